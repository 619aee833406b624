"""Results as leaderboards."""

from collections import Counter
from dataclasses import replace
from typing import Any

from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.matrix import Order
from dosebench.reports.overview import lead_sentences, left_out_notes, overview_of, standings_table, wins_table
from dosebench.reports.scores import ELSEWHERE_NOTE, board_notes, ideal_notes, legend, score_column, time_cell
from dosebench.reports.standing import standing_of_own
from dosebench.reports.table import Cell, Line, Table, count
from dosebench.reports.tuned import TunedColumn
from dosebench.results.collection import Results
from dosebench.results.decomposition import METRIC, PARTS, decompose
from dosebench.results.leaderboard import Board, Row, leaderboards
from dosebench.results.statistics import Sample

MAX_PROBLEMS = 20


def render_boards(results: Results, format: str, colour: bool = False, order: Order | None = None) -> str:
    if format == "json":
        return results.to_json()
    boards = in_order(leaderboards(results), order or Order())
    if format == "csv":
        return _csv(boards, results)
    blocks = [*board_tables(boards, results), *_across(boards, results), *decomposition(results)]
    return render([*blocks, *problems(results, MAX_PROBLEMS)], format, colour)


def render_standing(results: Results, colour: bool, full: bool) -> str:
    """For a terminal, after a run against other results. Without a rank to show, it gives every table."""
    standing = standing_of_own(results)
    if full or not standing:
        return render_boards(results, "table", colour) + ("\n" + render(standing, "table", colour) if standing else "")
    own = replace(
        results, fits=[fit for fit in results.fits if fit.method in results.own_methods and fit.status != "ok"]
    )
    return render([*standing, "--full prints every table.", *problems(own, 3)], "table", colour)


def in_order(boards: list[Board], order: Order) -> list[Board]:
    places = {dataset: place for place, dataset in enumerate(order.datasets)}
    return sorted(boards, key=lambda board: places.get(board.dataset, 0))


def board_tables(boards: list[Board], results: Results) -> list[Table | str]:
    if not boards:
        return ["There are no fits in these results."]
    blocks: list[Table | str] = [_table(board, results.metrics) for board in boards]
    if any(board.replicates > 1 for board in boards):
        blocks.append(f"Scores are the mean ± sd over replicates. {legend()}")
    else:
        blocks.append("* marks the best method. With one replicate there is no spread and no test.")
    rows = [(row, board) for board in boards for row in board.rows]
    if any(row.ok < board.replicates for row, board in rows):
        blocks.append("A row that lacks some replicates is not ranked, because its mean is not comparable.")
    blocks += [*board_notes(boards), *ideal_notes(results, results.metrics)]
    if any(row.elsewhere for row, _ in rows):
        blocks.append(ELSEWHERE_NOTE)
    return blocks


def _across(boards: list[Board], results: Results) -> list[Table | str]:
    """Between two methods, the marks already say who beats whom."""
    if not (overview := overview_of(boards, results)):
        return []
    if len(overview.boards) < 2 or len(overview.standings) < 2:
        return [*left_out_notes(overview)]
    tested = len(overview.standings) > 2 and any(board.replicates > 1 for board in boards)
    return [*([wins_table(overview)] if tested else []), standings_table(overview), *lead_sentences(overview)]


def _table(board: Board, metrics: list[str]) -> Table:
    tuned = TunedColumn([board])
    columns = [score_column(board.rows, metric) for metric in metrics]
    rows: list[Line] = [
        [
            Cell(str(row.rank or "-"), row.rank),
            row.method,
            *(column[index] for column in columns),
            *([_tuned(row, tuned)] if tuned else []),
            Cell(_fits(row, board.replicates), row.ok, alarm=row.failed > 0),
            time_cell(row.seconds, row.elsewhere),
        ]
        for index, row in enumerate(board.rows)
    ]
    return Table(
        f"{board.dataset}: {count(board.replicates, 'replicate')}",
        ["#", "method", *metrics, *(["tuned"] if tuned else []), "fits", "s/fit"],
        rows,
        "rl" + "r" * len(metrics) + ("l" if tuned else "") + "rr",
        tuned.notes,
        divisible=range(2, 2 + len(metrics)),
    )


def _tuned(row: Row, column: TunedColumn) -> str:
    """The criterion, and what the search cost."""
    criterion = column.name(row.tuned)
    return f"{criterion}, {row.tuning_seconds:,.0f} s" if row.tuning_seconds else criterion


def _fits(row: Row, replicates: int) -> str:
    if row.ok == replicates:
        return str(row.ok)
    causes = [f"{number} {status}" for number, status in ((row.failed, "failed"), (row.skipped, "skipped")) if number]
    return ", ".join([f"{row.ok}/{replicates}", *causes])


def decomposition(results: Results) -> list[Table]:
    def part(sample: Sample, signed: bool) -> Cell:
        ends = sample.interval()
        half = f" ± {ends[1] - sample.mean:.3f}" if ends and signed else ""
        return Cell(f"{sample.mean:{'+' if signed else ''}.3f}{half}", sample.mean)

    return [
        Table(
            f"{dataset}: where {METRIC} comes from",
            ["method", *PARTS, "total", "fits"],
            [
                [s.method, *(part(p, i > 0) for i, p in enumerate(s.parts)), part(s.total, False), str(s.total.n)]
                for s in splits
            ],
            "lrrrrr",
            ["uniform; shuffled - uniform; confounded - shuffled. ± is a paired 95% interval."],
        )
        for dataset, splits in decompose(results).items()
    ]


def problems(results: Results, limit: int | None = None) -> list[Table]:
    """Fits that failed or were skipped, or that a metric skipped, with their reasons."""
    lost = (fit for fit in results.fits if fit.status != "ok")
    counted = Counter[tuple[str, ...]](
        (fit.status, fit.dataset, fit.method, fit.error or fit.reason or "") for fit in lost
    )
    for fit in results.fits:
        for metric, reason in (fit.skipped_metrics or {}).items():
            if metric in results.metrics:
                counted["unscored", fit.dataset, fit.method, f"{metric}: {reason}"] += 1
    causes = sorted(counted.items())
    if not causes:
        return []
    rows: list[Line] = [
        [dataset, method, Cell(f"{number} {status}", number, alarm=status == "failed"), reason]
        for (status, dataset, method, reason), number in causes[:limit]
    ]
    notes = [f"And {len(causes) - len(rows)} more: see --format json."] if len(rows) < len(causes) else []
    return [Table("Fits without a score", ["dataset", "method", "fits", "reason"], rows, "llrl", notes)]


def _csv(boards: list[Board], results: Results) -> str:
    def scores(row: Row, metric: str) -> list[Any]:
        sample = row.samples.get(metric)
        return [sample and sample.mean, sample and sample.sd, row.marks.get(metric)]

    per_metric = [metric + suffix for metric in results.metrics for suffix in ("", "_sd", "_mark")]
    header = ["dataset", "method", "rank", *per_metric, "replicates", "ok", "failed", "skipped", "seconds", "tuned"]
    header += ["timed_elsewhere", "tuning_budget"]
    rows = (
        [
            *(board.dataset, row.method, row.rank),
            *(value for metric in results.metrics for value in scores(row, metric)),
            *(board.replicates, row.ok, row.failed, row.skipped, row.seconds, row.tuned and row.tuned.get("select")),
            row.elsewhere,
            row.tuned and row.tuned.get("budget"),
        ]
        for board in boards
        for row in board.rows
    )
    return to_csv(header, rows)

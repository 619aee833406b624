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
from dosebench.results.decomposition import METRIC, PARTS, ErrorParts, decompose
from dosebench.results.leaderboard import Board, Row, leaderboards
from dosebench.results.statistics import MeanEstimate

MAX_PROBLEMS = 20


def render_boards(results: Results, format: str, colour: bool = False, order: Order | None = None) -> str:
    """Render a leaderboard for each data set, and below them the tables that cover all data sets."""
    if format == "json":
        return results.to_json()
    boards = in_order(leaderboards(results), order or Order())
    if format == "csv":
        return _csv(boards, results)
    blocks = [
        *board_tables(boards, results),
        *_across_datasets(boards, results),
        *decomposition(results),
        *problems(results, MAX_PROBLEMS),
    ]
    return render(blocks, format, colour)


def render_standing(results: Results, colour: bool, full: bool) -> str:
    """Show in a terminal where the user's methods stand, after a run against other results.

    With `full`, or without a rank to show, it gives every table.
    """
    standing = standing_of_own(results)
    if not standing:
        return render_boards(results, "table", colour)
    if full:
        return render_boards(results, "table", colour) + "\n" + render(standing, "table", colour)

    without_score = [fit for fit in results.fits if fit.method in results.own_methods and fit.status != "ok"]
    own_problems = problems(replace(results, fits=without_score), 3)
    return render([*standing, "--full prints every table.", *own_problems], "table", colour)


def in_order(boards: list[Board], order: Order) -> list[Board]:
    """Sort the boards into the order in which the user listed their data sets."""
    places = {dataset: place for place, dataset in enumerate(order.datasets)}
    return sorted(boards, key=lambda board: places.get(board.dataset, 0))


def board_tables(boards: list[Board], results: Results) -> list[Table | str]:
    """Make a table of each board, followed by the notes that explain them."""
    if not boards:
        return ["There are no fits in these results."]
    blocks: list[Table | str] = [_table(board, results.metrics) for board in boards]
    if any(board.replicates > 1 for board in boards):
        blocks.append(f"Scores are the mean ± sd over replicates. {legend()}")
    else:
        blocks.append("* marks the best method. With one replicate there is no spread and no test.")
    if any(row.ok < board.replicates for board in boards for row in board.rows):
        blocks.append("A row that lacks some replicates is not ranked, because its mean is not comparable.")
    blocks += [*board_notes(boards), *ideal_notes(results, results.metrics)]
    if any(row.elsewhere for board in boards for row in board.rows):
        blocks.append(ELSEWHERE_NOTE)
    return blocks


def _across_datasets(boards: list[Board], results: Results) -> list[Table | str]:
    """Compare the methods across data sets: who beats whom, their standings, and who leads."""
    overview = overview_of(boards, results)
    if not overview:
        return []
    if len(overview.boards) < 2 or len(overview.standings) < 2:
        return [*left_out_notes(overview)]

    blocks: list[Table | str] = []
    # Between two methods, the marks already say who beats whom.
    if len(overview.standings) > 2 and any(board.replicates > 1 for board in boards):
        blocks.append(wins_table(overview))
    return [*blocks, standings_table(overview), *lead_sentences(overview)]


def _table(board: Board, metrics: list[str]) -> Table:
    tuned = TunedColumn([board])
    score_columns = [score_column(board.rows, metric) for metric in metrics]
    rows: list[Line] = []
    for index, row in enumerate(board.rows):
        line: list[Cell | str] = [Cell(str(row.rank or "-"), row.rank), row.method]
        line += [column[index] for column in score_columns]
        if tuned:
            line.append(_tuning_text(row, tuned))
        line.append(Cell(_fits_text(row, board.replicates), row.ok, alarm=row.failed > 0))
        line.append(time_cell(row.seconds, row.elsewhere))
        rows.append(line)

    header = ["#", "method", *metrics]
    align = "rl" + "r" * len(metrics)
    if tuned:
        header.append("tuned")
        align += "l"
    header += ["fits", "s/fit"]
    align += "rr"

    title = f"{board.dataset}: {count(board.replicates, 'replicate')}"
    return Table(title, header, rows, align, tuned.notes, divisible=range(2, 2 + len(metrics)))


def _tuning_text(row: Row, column: TunedColumn) -> str:
    """Name the criterion that a row was tuned by, and what the search cost."""
    criterion = column.name(row.tuned)
    return f"{criterion}, {row.tuning_seconds:,.0f} s" if row.tuning_seconds else criterion


def _fits_text(row: Row, replicates: int) -> str:
    """Count a row's successful fits, and say why any are missing, as in "3/5, 2 failed"."""
    if row.ok == replicates:
        return str(row.ok)
    causes = [f"{number} {status}" for number, status in ((row.failed, "failed"), (row.skipped, "skipped")) if number]
    return ", ".join([f"{row.ok}/{replicates}", *causes])


def decomposition(results: Results) -> list[Table]:
    """Tabulate where each method's error comes from, on each data set that was run in all assignment modes."""

    def level(sample: MeanEstimate) -> Cell:
        return Cell(f"{sample.mean:.3f}", sample.mean)

    def increase(sample: MeanEstimate) -> Cell:
        ends = sample.interval()
        half_width = f" ± {ends[1] - sample.mean:.3f}" if ends else ""
        return Cell(f"{sample.mean:+.3f}{half_width}", sample.mean)

    def row(split: ErrorParts) -> Line:
        surface, *increases = split.parts
        return [split.method, level(surface), *map(increase, increases), level(split.total), str(split.total.n)]

    return [
        Table(
            f"{dataset}: where {METRIC} comes from",
            ["method", *PARTS, "total", "fits"],
            [row(split) for split in splits],
            "lrrrrr",
            ["uniform; shuffled - uniform; confounded - shuffled. ± is a paired 95% interval."],
        )
        for dataset, splits in decompose(results).items()
    ]


def problems(results: Results, limit: int | None = None) -> list[Table]:
    """Tabulate the fits that failed or were skipped, or that a metric skipped, with their reasons."""
    counted = Counter[tuple[str, ...]]()
    for fit in results.fits:
        if fit.status != "ok":
            counted[fit.status, fit.dataset, fit.method, fit.error or fit.reason or ""] += 1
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
    """Write a line for each data set and method."""

    def line(board: Board, row: Row) -> list[Any]:
        values: list[Any] = [board.dataset, row.method, row.rank]
        for metric in results.metrics:
            sample = row.samples.get(metric)
            values += [sample and sample.mean, sample and sample.sd, row.marks.get(metric)]
        values += [board.replicates, row.ok, row.failed, row.skipped, row.seconds]
        values += [row.tuned and row.tuned.get("select"), row.elsewhere, row.tuned and row.tuned.get("budget")]
        return values

    header = ["dataset", "method", "rank"]
    for metric in results.metrics:
        header += [metric, f"{metric}_sd", f"{metric}_mark"]
    header += ["replicates", "ok", "failed", "skipped", "seconds"]
    header += ["tuned", "timed_elsewhere", "tuning_budget"]
    return to_csv(header, (line(board, row) for board in boards for row in board.rows))

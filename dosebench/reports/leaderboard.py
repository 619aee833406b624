"""Results as leaderboards."""

from collections import Counter
from typing import Any

from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Cell, Line, Table, count, figure
from dosebench.results.collection import Results
from dosebench.results.decomposition import METRIC, PARTS, decompose
from dosebench.results.leaderboard import Board, Row, leaderboards, overall, ranking_metric
from dosebench.results.statistics import Sample

MARKS = {"best": " *", "tied": " =", "": "  "}
MAX_PROBLEMS = 20


def render_results(results: Results, format: str, colour: bool = False) -> str:
    if format == "json":
        return results.to_json()
    if format == "csv":
        return _csv(results)
    return render([*document(results), *problems(results, MAX_PROBLEMS)], format, colour)


def document(results: Results) -> list[Table | str]:
    boards = leaderboards(results)
    if not boards:
        return ["There are no fits in these results."]
    blocks: list[Table | str] = [_table(board, results.metrics) for board in boards]
    if any(board.replicates > 1 for board in boards):
        blocks.append("Mean ± sd over replicates. * best; = tied with it (paired t-test, Holm, 5%).")
    else:
        blocks.append("* best. With one replicate there is no spread and no test.")
    if any(row.ok < board.replicates for board in boards for row in board.rows):
        blocks.append("A row that lacks some replicates is not ranked: its mean is not comparable.")
    return [*blocks, *_overall(boards, results), *decomposition(results)]


def _table(board: Board, metrics: list[str]) -> Table:
    tuned = any(row.tuned for row in board.rows)
    rows: list[Line] = [
        [
            Cell(str(row.rank or "-"), row.rank),
            row.method,
            *(_score(row, metric) for metric in metrics),
            *([str((row.tuned or {}).get("select", "no"))] if tuned else []),
            Cell(_fits(row, board.replicates), row.ok, alarm=row.failed > 0),
            Cell("" if row.seconds is None else f"{row.seconds:.2f}", row.seconds),
        ]
        for row in board.rows
    ]
    return Table(
        f"{board.dataset}: {count(board.replicates, 'replicate')}",
        ["#", "method", *metrics, *(["tuned"] if tuned else []), "fits", "s/fit"],
        rows,
        "rl" + "r" * len(metrics) + "l" * tuned + "rr",
        list(dict.fromkeys(_tuning(row.tuned) for row in board.rows if row.tuned)),
        divisible=range(2, 2 + len(metrics)),
    )


def _score(row: Row, metric: str) -> Cell:
    if metric not in row.samples:
        return Cell("-  ")
    sample, mark = row.samples[metric], row.marks.get(metric, "")
    spread = "" if sample.sd is None else f" ± {figure(sample.sd, like=sample.mean)}"
    partial = f" (of {sample.n})" if sample.n < row.ok else ""
    return Cell(figure(sample.mean) + spread + partial + MARKS[mark], sample.mean, strong=mark == "best")


def _fits(row: Row, replicates: int) -> str:
    if row.ok == replicates:
        return str(row.ok)
    causes = [f"{number} {status}" for number, status in ((row.failed, "failed"), (row.skipped, "skipped")) if number]
    return ", ".join([f"{row.ok}/{replicates}", *causes])


def _tuning(tuned: dict[str, Any]) -> str:
    select = tuned.get("select")
    criterion = "true error, which no real study has" if select == "oracle" else "validation error"
    budget = f"up to {tuned['budget']} settings" if tuned.get("budget") else "the full grid"
    return f"{select}: chosen from {budget} by {criterion}."


def _overall(boards: list[Board], results: Results) -> list[Table]:
    metric = ranking_metric(results)
    standings = overall(boards, metric) if metric and len(boards) > 1 else []
    if len(standings) < 2:
        return []
    rows: list[Line] = [
        [s.method, Cell(f"{s.mean_rank:.2f}", s.mean_rank), Cell(f"{s.wins} of {len(boards)}", s.wins)]
        for s in standings
    ]
    return [Table(f"Across data sets, by {metric}", ["method", "mean rank", "best or tied"], rows, "lrr")]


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


def _csv(results: Results) -> str:
    def scores(row: Row, metric: str) -> list[Any]:
        sample = row.samples.get(metric)
        return [sample and sample.mean, sample and sample.sd, row.marks.get(metric)]

    per_metric = [metric + suffix for metric in results.metrics for suffix in ("", "_sd", "_mark")]
    header = ["dataset", "method", "rank", *per_metric, "replicates", "ok", "failed", "skipped", "seconds", "tuned"]
    rows = (
        [
            *(board.dataset, row.method, row.rank),
            *(value for metric in results.metrics for value in scores(row, metric)),
            *(board.replicates, row.ok, row.failed, row.skipped, row.seconds, row.tuned and row.tuned.get("select")),
        ]
        for board in leaderboards(results)
        for row in board.rows
    )
    return to_csv(header, rows)

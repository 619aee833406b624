"""A comparison as a leaderboard of changes."""

import json
import math
from dataclasses import asdict
from typing import Any

from dosebench.errors import first_few
from dosebench.gate.comparison import Comparison, Difference
from dosebench.gate.evidence import BLOW_UP, GREAT
from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Cell, Line, Table, count, figure, percent

_ORDER = ("regressed", "inconclusive", "improved", "unchanged")
_FIELDS = (
    "dataset",
    "method",
    "metric",
    "pairs",
    "baseline",
    "current",
    "change",
    "low",
    "high",
    "verdict",
    "blown_up",
    "reference",
    "difference",
    "difference_low",
    "difference_high",
)
MAX_UNGATED = 20


def render_comparison(comparison: Comparison, format: str, colour: bool = False) -> str:
    rows = [_values(difference) for difference in comparison.differences]
    if format == "csv":
        unscored = [(loss.dataset, loss.method, loss.fits, loss.how) for loss in comparison.losses]
        unscored += [(dataset, method, 0, "ungated") for dataset, method in comparison.added]
        blanks = [None] * 5
        rows += [[dataset, method, None, fits, *blanks, how, *blanks] for dataset, method, fits, how in unscored]
        rows += [[None, None, metric, 0, *blanks, "ungated", *blanks] for metric in comparison.added_metrics]
        return to_csv(_FIELDS, rows)
    if format == "json":
        content = {
            **{"passed": comparison.passed, "tolerance": comparison.tolerance, "strict": comparison.strict},
            "changes": [dict(zip(_FIELDS, row, strict=True)) for row in rows],
            "lost": [asdict(loss) for loss in comparison.losses],
            "added": [{"dataset": dataset, "method": method} for dataset, method in comparison.added],
            "added_metrics": comparison.added_metrics,
        }
        return json.dumps(content, indent=1, allow_nan=False) + "\n"
    return render(_document(comparison), format, colour)


def _values(d: Difference) -> list[Any]:
    changes = (d.change.value, *(d.change.interval or (math.nan, math.nan)))
    finite = [value if math.isfinite(value) else None for value in changes]
    more = [d.blown_up, d.reference, *(_in_units(d) or [None] * 3)]
    return [d.dataset, d.method, d.metric, d.change.evidence.n, d.baseline, d.current, *finite, d.verdict, *more]


def _in_units(d: Difference) -> tuple[float, float | None, float | None] | None:
    """A change from a baseline of 0 is no fraction of it, so it is given in the metric's units, with its interval."""
    if d.baseline:
        return None
    low, high = d.change.evidence.interval() or (None, None)
    return d.change.evidence.mean, low, high


def _document(comparison: Comparison) -> list[Table | str]:
    by_dataset: dict[str, list[Difference]] = {}
    for difference in comparison.differences:
        by_dataset.setdefault(difference.dataset, []).append(difference)
    blocks: list[Table | str] = [*_ungated(comparison)]
    if comparison.added_metrics:
        blocks.append(f"UNGATED: these metrics have no baseline: {first_few(comparison.added_metrics, MAX_UNGATED)}.")
    for dataset, differences in by_dataset.items():
        differences.sort(key=lambda d: (_ORDER.index(d.verdict), -abs(d.change.value)))
        pairs = sorted({d.change.evidence.n for d in differences})
        fewest = f"{pairs[0]} to " if len(pairs) > 1 else ""
        title = f"{dataset}: {fewest}{count(pairs[-1], 'paired replicate')}"
        header = ["method", "metric", "before", "after", "change", "95% interval", "verdict"]
        notes = [
            f"{d.method} blew up on {count(d.blown_up, 'replicate')}: its {d.metric} is over {BLOW_UP:g} times worse."
            for d in differences
            if d.blown_up
        ]
        if any(d.verdict == "regressed" and math.prod(d.change.interval or ()) < 0 for d in differences):
            notes.append(f"A loss of over {comparison.tolerance + GREAT:.0%} fails even if it may be chance.")
        if any(d.verdict == "regressed" and abs(d.change.value) <= comparison.tolerance for d in differences):
            notes.append("No method can change most of this level, so the tolerance is a share of the scores' spread.")
        notes += dict.fromkeys(
            f"{d.method} is worse than it was in {d.reference}."
            for d in differences
            if d.reference and d.verdict == "regressed"
        )
        blocks.append(Table(title, header, [_row(d) for d in differences], "llrrrrl", notes))
    if comparison.losses:
        lost: list[Line] = [
            [loss.dataset, loss.method, Cell(str(loss.fits), alarm=True), loss.how] for loss in comparison.losses
        ]
        blocks.append(Table("Fits without a score", ["dataset", "method", "fits", "now"], lost, "llrl"))
    if any(d.reference for d in comparison.differences):
        blocks.append(
            "'before' is the best run since the row was last accepted, or the latest if that shows a loss more clearly."
        )
    tally = [f"{number} {verdict}" for verdict in _ORDER if (number := comparison.count(verdict))]  # type: ignore[arg-type]
    if comparison.losses:
        tally.insert(0, count(sum(loss.fits for loss in comparison.losses), "fit") + " lost")
    if ungated := len(comparison.added) + len(comparison.added_metrics):
        tally.append(f"{ungated} ungated")
    rule = f"tolerance {comparison.tolerance * 100:g}%"
    if comparison.strict:
        rule += ", strict"
    return [*blocks, f"{'PASS' if comparison.passed else 'FAIL'}: {', '.join(tally)} ({rule})."]


def _ungated(comparison: Comparison) -> list[Table]:
    datasets: dict[str, list[str]] = {}
    for dataset, method in comparison.added:
        datasets.setdefault(method, []).append(dataset)
    rows: list[Line] = [[Cell(method, alarm=True), first_few(own, 6)] for method, own in datasets.items()]
    notes = [f"And {len(rows) - MAX_UNGATED:,} more."] if rows[MAX_UNGATED:] else []
    notes.append("The gate cannot tell if they get worse. Make this run the baseline, or add it to the history.")
    title = "UNGATED: these methods have no baseline"
    return [Table(title, ["method", "on"], rows[:MAX_UNGATED], notes=notes)] if rows else []


def _row(d: Difference) -> list[Cell | str]:
    change = percent(d.change.value)
    interval = " to ".join(map(percent, d.change.interval)) if d.change.interval else "-"
    if in_units := _in_units(d):
        change, *ends = (f"{value:+.3g}" for value in in_units if value is not None)
        interval = " to ".join(ends) or "-"
    verdict = Cell(d.verdict, strong=d.verdict == "improved", alarm=d.verdict == "regressed")
    return [d.method, d.metric, figure(d.baseline), figure(d.current), change, interval, verdict]

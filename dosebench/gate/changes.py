"""A comparison as a leaderboard of changes."""

import json
import math
from dataclasses import asdict
from typing import Any

from dosebench.errors import first_few
from dosebench.gate.comparison import Comparison, Difference, Loss, Verdict
from dosebench.gate.evidence import BLOW_UP, GREAT
from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Cell, Line, Table, count, figure, percent

_ORDER: tuple[Verdict, ...] = ("regressed", "inconclusive", "improved", "unchanged")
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
    """Show a comparison as CSV, as JSON, or as tables in any other format."""
    if format == "csv":
        return _as_csv(comparison)
    if format == "json":
        return _as_json(comparison)
    return render(_document(comparison), format, colour)


def _as_csv(comparison: Comparison) -> str:
    """Give a line to each difference, each loss, and each method or metric that has no baseline."""
    rows = [_values(difference) for difference in comparison.differences]
    blanks = [None] * 5
    for loss in comparison.losses:
        rows.append([loss.dataset, loss.method, None, loss.fits, *blanks, loss.how, *blanks])
    for dataset, method in comparison.added:
        rows.append([dataset, method, None, 0, *blanks, "ungated", *blanks])
    for metric in comparison.added_metrics:
        rows.append([None, None, metric, 0, *blanks, "ungated", *blanks])
    return to_csv(_FIELDS, rows)


def _as_json(comparison: Comparison) -> str:
    content = {
        "passed": comparison.passed,
        "tolerance": comparison.tolerance,
        "strict": comparison.strict,
        "changes": [dict(zip(_FIELDS, _values(difference), strict=True)) for difference in comparison.differences],
        "lost": [asdict(loss) for loss in comparison.losses],
        "added": [{"dataset": dataset, "method": method} for dataset, method in comparison.added],
        "added_metrics": comparison.added_metrics,
    }
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def _values(difference: Difference) -> list[Any]:
    """List a difference's values in the order of `_FIELDS`."""
    change = difference.change
    low, high = change.interval or (math.nan, math.nan)
    fractions = [value if math.isfinite(value) else None for value in (change.value, low, high)]
    in_units = _in_units(difference) or (None, None, None)
    return [
        difference.dataset,
        difference.method,
        difference.metric,
        change.evidence.n,
        difference.baseline,
        difference.current,
        *fractions,
        difference.verdict,
        difference.blown_up,
        difference.reference,
        *in_units,
    ]


def _in_units(difference: Difference) -> tuple[float, float | None, float | None] | None:
    """Give a change from a baseline of 0 in the metric's units, with its interval, since it is no fraction of 0."""
    if difference.baseline:
        return None
    low, high = difference.change.evidence.interval() or (None, None)
    return difference.change.evidence.mean, low, high


def _document(comparison: Comparison) -> list[Table | str]:
    """Lay out what is ungated, a table for each data set, the fits that were lost, and the verdict."""
    blocks: list[Table | str] = []
    if comparison.added:
        blocks.append(_ungated_table(comparison.added))
    if comparison.added_metrics:
        blocks.append(f"UNGATED: these metrics have no baseline: {first_few(comparison.added_metrics, MAX_UNGATED)}.")

    by_dataset: dict[str, list[Difference]] = {}
    for difference in comparison.differences:
        by_dataset.setdefault(difference.dataset, []).append(difference)
    for dataset, differences in by_dataset.items():
        blocks.append(_dataset_table(dataset, differences, comparison.tolerance))

    if comparison.losses:
        blocks.append(_loss_table(comparison.losses))
    if any(difference.reference for difference in comparison.differences):
        blocks.append(
            "'before' is the best run since the row was last accepted, or the latest if that shows a loss more clearly."
        )
    return [*blocks, _verdict_line(comparison)]


def _ungated_table(added: list[tuple[str, str]]) -> Table:
    datasets_of: dict[str, list[str]] = {}
    for dataset, method in added:
        datasets_of.setdefault(method, []).append(dataset)
    rows: list[Line] = [[Cell(method, alarm=True), first_few(datasets, 6)] for method, datasets in datasets_of.items()]

    notes = []
    if len(rows) > MAX_UNGATED:
        notes.append(f"And {len(rows) - MAX_UNGATED:,} more.")
    notes.append("The gate cannot tell if they get worse. Make this run the baseline, or add it to the history.")
    return Table("UNGATED: these methods have no baseline", ["method", "on"], rows[:MAX_UNGATED], notes=notes)


def _dataset_table(dataset: str, differences: list[Difference], tolerance: float) -> Table:
    """Tabulate one data set's differences by their verdicts, and within those by their size."""
    differences = sorted(differences, key=lambda one: (_ORDER.index(one.verdict), -abs(one.change.value)))
    pairs = sorted({difference.change.evidence.n for difference in differences})
    fewest = f"{pairs[0]} to " if len(pairs) > 1 else ""
    title = f"{dataset}: {fewest}{count(pairs[-1], 'paired replicate')}"
    header = ["method", "metric", "before", "after", "change", "95% interval", "verdict"]
    rows = [_row(difference) for difference in differences]
    return Table(title, header, rows, "llrrrrl", _notes(differences, tolerance))


def _row(difference: Difference) -> Line:
    in_units = _in_units(difference)
    if in_units:
        change, *ends = (f"{value:+.3g}" for value in in_units if value is not None)
    else:
        change = percent(difference.change.value)
        ends = [percent(end) for end in difference.change.interval or ()]
    verdict = difference.verdict
    return [
        difference.method,
        difference.metric,
        figure(difference.baseline),
        figure(difference.current),
        change,
        " to ".join(ends) or "-",
        Cell(verdict, strong=verdict == "improved", alarm=verdict == "regressed"),
    ]


def _notes(differences: list[Difference], tolerance: float) -> list[str]:
    """Explain the verdicts that a table's figures do not explain by themselves."""
    notes = []
    for one in differences:
        if one.blown_up:
            replicates = count(one.blown_up, "replicate")
            notes.append(f"{one.method} blew up on {replicates}: its {one.metric} is over {BLOW_UP:g} times worse.")

    regressed = [one for one in differences if one.verdict == "regressed"]
    intervals = [one.change.interval for one in regressed if one.change.interval]
    if any(low * high < 0 for low, high in intervals):
        notes.append(f"A loss of over {tolerance + GREAT:.0%} fails even if it may be chance.")
    if any(abs(one.change.value) <= tolerance for one in regressed):
        notes.append("No method can change most of this level, so the tolerance is a share of the scores' spread.")
    notes += dict.fromkeys(
        f"{one.method} is worse than it was in {one.reference}." for one in regressed if one.reference
    )
    return notes


def _loss_table(losses: list[Loss]) -> Table:
    rows: list[Line] = [[loss.dataset, loss.method, Cell(str(loss.fits), alarm=True), loss.how] for loss in losses]
    return Table("Fits without a score", ["dataset", "method", "fits", "now"], rows, "llrl")


def _verdict_line(comparison: Comparison) -> str:
    """Say PASS or FAIL, with a count of each verdict and the rule that was applied."""
    tally = []
    if comparison.losses:
        lost_fits = sum(loss.fits for loss in comparison.losses)
        tally.append(f"{count(lost_fits, 'fit')} lost")
    tally += [f"{comparison.count(verdict)} {verdict}" for verdict in _ORDER if comparison.count(verdict)]
    ungated = len(comparison.added) + len(comparison.added_metrics)
    if ungated:
        tally.append(f"{ungated} ungated")

    rule = f"tolerance {comparison.tolerance * 100:g}%"
    if comparison.strict:
        rule += ", strict"
    return f"{'PASS' if comparison.passed else 'FAIL'}: {', '.join(tally)} ({rule})."

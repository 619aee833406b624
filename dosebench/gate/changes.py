"""A comparison as a leaderboard of changes."""

import json
import math
from dataclasses import asdict
from typing import Any

from dosebench.gate.comparison import Comparison, Difference
from dosebench.reports.formats import render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Cell, Line, Table, count, figure, percent

_ORDER = ("regressed", "inconclusive", "improved", "unchanged")
_FIELDS = ("dataset", "method", "metric", "pairs", "baseline", "current", "change", "low", "high", "verdict")


def render_comparison(comparison: Comparison, format: str, colour: bool = False) -> str:
    rows = [_values(difference) for difference in comparison.differences]
    if format == "csv":
        lost = ([loss.dataset, loss.method, None, loss.fits, *[None] * 5, loss.how] for loss in comparison.losses)
        return to_csv(_FIELDS, [*rows, *lost])
    if format == "json":
        content = {
            **{"passed": comparison.passed, "tolerance": comparison.tolerance, "strict": comparison.strict},
            "changes": [dict(zip(_FIELDS, row, strict=True)) for row in rows],
            "lost": [asdict(loss) for loss in comparison.losses],
            "added": [{"dataset": dataset, "method": method} for dataset, method in comparison.added],
        }
        return json.dumps(content, indent=1, allow_nan=False) + "\n"
    return render(_document(comparison), format, colour)


def _values(d: Difference) -> list[Any]:
    changes = (d.change.value, *(d.change.interval or (math.nan, math.nan)))
    finite = [value if math.isfinite(value) else None for value in changes]
    return [d.dataset, d.method, d.metric, d.change.evidence.n, d.baseline, d.current, *finite, d.verdict]


def _document(comparison: Comparison) -> list[Table | str]:
    by_dataset: dict[str, list[Difference]] = {}
    for difference in comparison.differences:
        by_dataset.setdefault(difference.dataset, []).append(difference)
    blocks: list[Table | str] = []
    for dataset, differences in by_dataset.items():
        differences.sort(key=lambda d: (_ORDER.index(d.verdict), -abs(d.change.value)))
        pairs = sorted({d.change.evidence.n for d in differences})
        fewest = f"{pairs[0]} to " if len(pairs) > 1 else ""
        title = f"{dataset}: {fewest}{count(pairs[-1], 'paired replicate')}"
        header = ["method", "metric", "before", "after", "change", "95% interval", "verdict"]
        blocks.append(Table(title, header, [_row(d) for d in differences], "llrrrrl"))
    if comparison.losses:
        lost: list[Line] = [
            [loss.dataset, loss.method, Cell(str(loss.fits), alarm=True), loss.how] for loss in comparison.losses
        ]
        blocks.append(
            Table("Fits of the baseline without a score now", ["dataset", "method", "fits", "now"], lost, "llrl")
        )
    if comparison.added:
        names = [f"{method} on {dataset}" for dataset, method in comparison.added]
        blocks.append(f"Not in the baseline: {', '.join(names[:10])}{', ...' if names[10:] else '.'}")
    tally = [f"{number} {verdict}" for verdict in _ORDER if (number := comparison.count(verdict))]  # type: ignore[arg-type]
    if comparison.losses:
        tally.insert(0, count(sum(loss.fits for loss in comparison.losses), "fit") + " lost")
    rule = f"tolerance {comparison.tolerance * 100:g}%"
    if comparison.strict:
        rule += ", strict"
    return [*blocks, f"{'PASS' if comparison.passed else 'FAIL'}: {', '.join(tally)} ({rule})."]


def _row(d: Difference) -> list[Cell | str]:
    interval = " to ".join(map(percent, d.change.interval)) if d.change.interval else "-"
    verdict = Cell(d.verdict, strong=d.verdict == "improved", alarm=d.verdict == "regressed")
    return [d.method, d.metric, figure(d.baseline), figure(d.current), percent(d.change.value), interval, verdict]

"""The page of a history. Its charts are plain SVG, since a history may have hundreds with a thousand points each."""

from dataclasses import dataclass
from typing import NamedTuple

from dosebench.gate.entries import Row
from dosebench.gate.movement import Movement
from dosebench.reports.html import render_page
from dosebench.reports.table import figure
from dosebench.results.statistics import Sample

# The area that a chart's data fills, in the units of the template's view box.
LEFT, RIGHT, TOP, BOTTOM = 58, 352, 12, 128
# Up to this many runs, each has a dot that names it.
DOTTED_RUNS = 60
# One run that blew up must not flatten the others, so the axis ends at this many times the median's upper limit.
HEADROOM = 3.0


class Mark(NamedTuple):
    x: float
    y: float
    kind: str
    text: str


@dataclass
class Chart:
    method: str
    lines: list[str]
    bands: list[str]
    """The points of one line and one band for each stretch of runs that has no gap, and the same data."""
    marks: list[Mark]
    accepted: list[float]
    low: str
    high: str


def history_page(movement: Movement) -> str:
    charts: dict[str, list[Chart]] = {}
    for row in movement.timeline.series:
        charts.setdefault(row[0], []).append(_chart(movement, row))
    runs = movement.timeline.runs
    return render_page(
        "history.html",
        movement=movement,
        charts=charts,
        ends=("run 1", f"run {len(runs)}"),
    )


def _x(place: int, runs: int) -> float:
    return round(LEFT + (RIGHT - LEFT) * (place / (runs - 1) if runs > 1 else 0.5), 1)


def _chart(movement: Movement, row: Row) -> Chart:
    runs, points = movement.timeline.runs, movement.timeline.series[row]
    scores = {place: list(line.scored(movement.metric).values()) for place, line in points.items()}
    samples = {place: Sample.of(values) for place, values in scores.items() if values}
    intervals = {place: sample.interval() or (sample.mean, sample.mean) for place, sample in samples.items()}
    lows, highs = (sorted(ends) for ends in zip(*intervals.values() or [(0.0, 0.0)], strict=True))
    usual = HEADROOM * max(abs(lows[len(lows) // 2]), abs(highs[(len(highs) - 1) // 2])) or max(-lows[0], highs[-1])
    floor = 0 if min((sample.mean for sample in samples.values()), default=0) >= 0 else -usual
    low, high = max(lows[0], floor), min(highs[-1], usual)

    def y(value: float) -> float:
        share = (min(max(value, low), high) - low) / (high - low) if high > low else 0.5
        return round(BOTTOM - (BOTTOM - TOP) * share, 1)

    stretches: list[list[int]] = []
    for place in samples:
        if place - 1 not in samples or not points[place - 1].is_comparable(points[place]):
            stretches.append([])
        stretches[-1].append(place)

    def outline(places: list[int], values: list[float]) -> str:
        return " ".join(f"{_x(place, len(runs))},{y(value)}" for place, value in zip(places, values, strict=True))

    lines = [outline(own, [samples[place].mean for place in own]) for own in stretches]
    bands = [
        outline(own + own[::-1], [intervals[p][0] for p in own] + [intervals[p][1] for p in own[::-1]])
        for own in stretches
    ]
    marks, alone = [], {own[0] for own in stretches if len(own) == 1}
    for place in points:
        finding, sample = movement.findings[place].get(row), samples.get(place)
        finding = movement.failing.get(row, finding) if place == len(runs) - 1 else finding
        if finding or len(runs) <= DOTTED_RUNS or place in alone:
            text = f"{movement.described(runs[place])}: {figure(sample.mean) if sample else 'no score'}."
            kind, text = (finding.verdict, f"{text} It {finding.words}.") if finding else ("run", text)
            if (place, row) in movement.accepted and finding:
                kind, text = "accepted", f"{text} That was accepted."
            marks.append(Mark(_x(place, len(runs)), y(sample.mean) if sample else TOP, kind, text))
    accepted = [_x(place, len(runs)) for place in points if (place, row) in movement.accepted]
    return Chart(points[max(points)].method, lines, bands, marks, accepted, figure(low), figure(high))

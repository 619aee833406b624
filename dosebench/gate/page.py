"""The page of a history. Its charts are plain SVG, since a history may have hundreds with a thousand points each."""

from dataclasses import dataclass
from typing import NamedTuple

from dosebench.gate.entries import Row, ScoreLine
from dosebench.gate.movement import Movement
from dosebench.reports.html import render_page
from dosebench.reports.table import figure
from dosebench.results.statistics import MeanEstimate

# The area that a chart's data fills, in the units of the template's view box.
LEFT = 58
RIGHT = 352
TOP = 12
BOTTOM = 128
# Up to this many runs, each has a dot that names it.
DOTTED_RUNS = 60
# One run that blew up must not flatten the others, so the axis ends at this many times the median's upper limit.
HEADROOM = 3.0


class Mark(NamedTuple):
    """The symbol of one run in a chart. Its `kind` chooses the shape, and `text` is its tooltip."""

    x: float
    y: float
    kind: str
    text: str


@dataclass
class Chart:
    """One method's scores on one data set over the runs, as the template draws them."""

    method: str
    lines: list[str]
    bands: list[str]
    """The points of one line and one band for each stretch of runs that has no gap, and the same data."""
    marks: list[Mark]
    accepted: list[float]
    """The x of each run in which the row was accepted."""
    low: str
    high: str
    """The labels of the vertical axis's ends."""


class _Axes(NamedTuple):
    """The scales of a chart, which turn a run's position and a score into coordinates."""

    runs: int
    low: float
    high: float

    def x(self, position: int) -> float:
        share = position / (self.runs - 1) if self.runs > 1 else 0.5
        return round(LEFT + (RIGHT - LEFT) * share, 1)

    def y(self, score: float) -> float:
        clipped = min(max(score, self.low), self.high)
        share = (clipped - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(BOTTOM - (BOTTOM - TOP) * share, 1)

    def svg_points(self, points: list[tuple[int, float]]) -> str:
        return " ".join(f"{self.x(position)},{self.y(score)}" for position, score in points)


def history_page(movement: Movement) -> str:
    charts: dict[str, list[Chart]] = {}
    for row in movement.timeline.series:
        dataset = row[0]
        charts.setdefault(dataset, []).append(_chart(movement, row))
    ends = ("run 1", f"run {len(movement.timeline.runs)}")
    return render_page("history.html", movement=movement, charts=charts, ends=ends)


def _chart(movement: Movement, row: Row) -> Chart:
    series = movement.timeline.series[row]
    scores = {position: list(line.scored(movement.metric).values()) for position, line in series.items()}
    samples = {position: MeanEstimate.of(values) for position, values in scores.items() if values}
    intervals = {position: sample.interval() or (sample.mean, sample.mean) for position, sample in samples.items()}
    low, high = _score_range([sample.mean for sample in samples.values()], list(intervals.values()))
    axes = _Axes(len(movement.timeline.runs), low, high)
    stretches = _stretches(series, samples)

    lines = []
    bands = []
    for stretch in stretches:
        lines.append(axes.svg_points([(position, samples[position].mean) for position in stretch]))
        lower_edge = [(position, intervals[position][0]) for position in stretch]
        upper_edge = [(position, intervals[position][1]) for position in reversed(stretch)]
        bands.append(axes.svg_points(lower_edge + upper_edge))

    isolated = {stretch[0] for stretch in stretches if len(stretch) == 1}
    marks = _marks(movement, row, samples, isolated, axes)
    accepted = [axes.x(position) for position in series if (position, row) in movement.accepted]
    latest = series[max(series)]
    return Chart(latest.method, lines, bands, marks, accepted, figure(low), figure(high))


def _score_range(means: list[float], intervals: list[tuple[float, float]]) -> tuple[float, float]:
    """Choose the ends of the vertical axis: those of all the intervals, but within `HEADROOM` of the usual ones."""
    intervals = intervals or [(0.0, 0.0)]
    lows = sorted(low for low, _ in intervals)
    highs = sorted(high for _, high in intervals)
    median_low = lows[len(lows) // 2]
    median_high = highs[(len(highs) - 1) // 2]
    ceiling = HEADROOM * max(abs(median_low), abs(median_high)) or max(-lows[0], highs[-1])
    floor = 0 if min(means, default=0) >= 0 else -ceiling
    return max(lows[0], floor), min(highs[-1], ceiling)


def _stretches(series: dict[int, ScoreLine], samples: dict[int, MeanEstimate]) -> list[list[int]]:
    """Split the positions of the scored runs at each gap, and where a run cannot be compared with the one before."""
    stretches: list[list[int]] = []
    for position in samples:
        if position - 1 not in samples or not series[position - 1].is_comparable(series[position]):
            stretches.append([])
        stretches[-1].append(position)
    return stretches


def _marks(
    movement: Movement, row: Row, samples: dict[int, MeanEstimate], isolated: set[int], axes: _Axes
) -> list[Mark]:
    """Mark the runs in which the gate found something, and those that no line shows. In a short history, mark all."""
    runs = movement.timeline.runs
    marks = []
    for position in movement.timeline.series[row]:
        finding = movement.findings[position].get(row)
        if position == len(runs) - 1:
            finding = movement.failing.get(row, finding)
        if not (finding or len(runs) <= DOTTED_RUNS or position in isolated):
            continue

        sample = samples.get(position)
        score = figure(sample.mean) if sample else "no score"
        text = f"{movement.described(runs[position])}: {score}."
        kind = "run"
        if finding:
            kind = finding.verdict
            text += f" It {finding.words}."
            if (position, row) in movement.accepted:
                kind = "accepted"
                text += " That was accepted."
        y = axes.y(sample.mean) if sample else TOP
        marks.append(Mark(axes.x(position), y, kind, text))
    return marks

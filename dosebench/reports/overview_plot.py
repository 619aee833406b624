"""Accuracy against time, across data sets."""

import math
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator
from matplotlib.transforms import Bbox

from dosebench.reports.figures import Looks, Plot, legend, log_axis, say_what_is_shown, short
from dosebench.reports.overview import MAX_RIVALS
from dosebench.reports.table import metric_title
from dosebench.results.overview import Overview, Standing

SECTION = "Overview"
# Where a name may stand, in points from its dot: the nearest first.
_OFFSETS = [(side * (5 + abs(rise) / 2), rise) for rise in (0, 8, -8, 16, -16, 26, -26, 36, -36) for side in (1, -1)]

_Point = tuple[float, float]
"""A method's seconds, and its relative error or its mean rank."""


def overview_plot(overview: Overview, looks: Looks) -> Plot | None:
    """Plot each method's error against its time, if at least two have both.

    It shows only methods that are ranked everywhere, since the others' means cover other data sets.
    """
    by_error = overview.has_ratios
    points: dict[Standing, _Point] = {}
    for standing in overview.complete[:MAX_RIVALS]:
        if standing.seconds:
            height = standing.relative if by_error and standing.relative else standing.mean_rank
            points[standing] = (standing.seconds + standing.tuning_seconds, height)
    if len(points) < 2:
        return None

    figure = Figure(figsize=(10.0, min(6.5, 3.4 + 0.1 * len(points))), layout="constrained")
    axis = figure.add_subplot()
    legend(figure, _draw_points(axis, points, looks, with_intervals=by_error))

    times = [seconds for seconds, _ in points.values()]
    axis.set(xscale="log", xlabel="seconds of training per fit, and of any tuning", ylabel="mean rank")
    axis.set_xlim(min(times) / 2, max(times) * 3)
    log_axis(axis.xaxis)
    if by_error:
        axis.set(yscale="log", ylabel=f"{short(metric_title(overview.metric))}, relative to the best")
        if math.log10(axis.get_ylim()[1]) < 1.3:  # so short an axis needs ticks between the powers of ten
            axis.yaxis.set_major_locator(LogLocator(subs=(1, 1.1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7)))
        log_axis(axis.yaxis)

    say_what_is_shown(
        figure, (len(points), len(overview.standings), "methods, the best that have a time and all ranks")
    )
    _name_points(figure, axis, [(looks.name(standing.method), point) for standing, point in points.items()])
    caption = "Geometric means over the data sets that all methods share."
    return Plot("overview", SECTION, caption, figure)


def _draw_points(axis: Any, points: dict[Standing, _Point], looks: Looks, with_intervals: bool) -> dict[str, Any]:
    """Draw the Pareto front and a dot for each method, and return the handles for the legend."""
    front_times, front_heights = zip(*_pareto_front(list(points.values())), strict=True)
    [front] = axis.step(front_times, front_heights, where="post", color="#dddddd", lw=1)
    handles = {"nothing is both faster and better": front}

    for standing, (seconds, height) in points.items():
        colour = looks.colour(standing.method)
        fill = "white" if standing.elsewhere else colour
        axis.plot(seconds, height, "o", color=colour, markersize=5, markerfacecolor=fill)
        if with_intervals and standing.interval:
            axis.plot([seconds, seconds], standing.interval, color=colour, linewidth=0.8, alpha=0.5)
            handles["95% interval"] = Line2D([], [], color="grey", marker="|", markersize=10, ls="")
        if standing.elsewhere:
            handles["timed on another machine"] = Line2D([], [], color="grey", marker="o", mfc="white", ls="")
    return handles


def _pareto_front(points: list[_Point]) -> list[_Point]:
    """Keep the points that are lower than every faster one, the fastest first."""
    fastest, *others = sorted(points)
    front = [fastest]
    for seconds, height in others:
        if height < front[-1][1]:
            front.append((seconds, height))
    return front


def _name_points(figure: Figure, axis: Any, points: list[tuple[str, _Point]]) -> None:
    """Write each name at the first place at which it covers no dot and no other name."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    pixels = axis.transData.transform([point for _, point in points])
    taken = [Bbox([pixel - 3, pixel + 3]) for pixel in pixels]

    for name, point in points:
        for offset in _OFFSETS:
            place = {"xytext": offset, "textcoords": "offset points", "ha": "left" if offset[0] > 0 else "right"}
            text = axis.annotate(name, point, **place, va="center", fontsize=7.5)
            box = text.get_window_extent(renderer)
            if not box.count_overlaps(taken) or offset == _OFFSETS[-1]:
                break
            text.remove()
        taken.append(box)
        if offset[1]:  # a name above or below its dot gets a line to it
            leader = {"arrowstyle": "-", "color": "#888888", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3}
            axis.annotate("", point, xytext=offset, textcoords="offset points", arrowprops=leader)

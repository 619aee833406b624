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
from dosebench.results.overview import Overview

SECTION = "Overview"
# Where a name may stand, in points from its dot: the nearest first.
_OFFSETS = [(side * (5 + abs(rise) / 2), rise) for rise in (0, 8, -8, 16, -16, 26, -26, 36, -36) for side in (1, -1)]


def overview_plot(overview: Overview, looks: Looks) -> Plot | None:
    """Only methods that are ranked everywhere: the others' means cover other data sets."""
    whole = overview.complete[:MAX_RIVALS]
    by_error = overview.has_ratios
    points = {
        s: (s.seconds + s.tuning_seconds, s.relative if by_error and s.relative else s.mean_rank)
        for s in whole
        if s.seconds
    }
    if len(points) < 2:
        return None
    figure = Figure(figsize=(10.0, min(6.5, 3.4 + 0.1 * len(points))), layout="constrained")
    axis, front = figure.add_subplot(), [min(points.values())]
    for point in sorted(points.values()):
        if point[1] < front[-1][1]:
            front.append(point)
    handles = {}
    [handles["nothing is both faster and better"]] = axis.step(
        *zip(*front, strict=True), where="post", color="#dddddd", lw=1
    )
    for standing, point in points.items():
        tint = looks.colour(standing.method)
        axis.plot(*point, "o", color=tint, markersize=5, markerfacecolor="white" if standing.elsewhere else tint)
        if by_error and standing.interval:
            axis.plot([point[0]] * 2, standing.interval, color=tint, linewidth=0.8, alpha=0.5)
            handles["95% interval"] = Line2D([], [], color="grey", marker="|", markersize=10, ls="")
        if standing.elsewhere:
            handles["timed on another machine"] = Line2D([], [], color="grey", marker="o", mfc="white", ls="")
    legend(figure, handles)
    axis.set(xscale="log", xlabel="seconds of training per fit, and of any tuning", ylabel="mean rank")
    axis.set_xlim(front[0][0] / 2, max(points.values())[0] * 3)
    log_axis(axis.xaxis)
    if by_error:
        axis.set(yscale="log", ylabel=f"{short(metric_title(overview.metric))}, relative to the best")
        if math.log10(axis.get_ylim()[1]) < 1.3:
            axis.yaxis.set_major_locator(LogLocator(subs=(1, 1.1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 7)))
        log_axis(axis.yaxis)
    say_what_is_shown(
        figure, (len(points), len(overview.standings), "methods, the best that have a time and all ranks")
    )
    _name_points(figure, axis, [(looks.name(standing.method), point) for standing, point in points.items()])
    caption = "Geometric means over the data sets that all methods share."
    return Plot("overview", SECTION, caption, figure)


def _name_points(figure: Figure, axis: Any, points: list[tuple[str, tuple[float, float]]]) -> None:
    """Each name takes the first place at which it covers no dot and no other name."""
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    taken = [Bbox([pixel - 3, pixel + 3]) for pixel in axis.transData.transform([point for _, point in points])]
    for name, point in points:
        for offset in _OFFSETS:
            place = {"xytext": offset, "textcoords": "offset points", "ha": "left" if offset[0] > 0 else "right"}
            text = axis.annotate(name, point, **place, va="center", fontsize=7.5)
            box = text.get_window_extent(renderer)
            if not box.count_overlaps(taken) or offset == _OFFSETS[-1]:
                break
            text.remove()
        taken.append(box)
        if offset[1]:
            leader = {"arrowstyle": "-", "color": "#888888", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3}
            axis.annotate("", point, xytext=offset, textcoords="offset points", arrowprops=leader)

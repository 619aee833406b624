"""Plots of a metric along a swept option."""

import math
from collections.abc import Iterator
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dosebench.names import spell
from dosebench.reports.figures import Looks, Plot, legend, log_axis, panels, say_what_is_shown, short
from dosebench.reports.table import metric_title
from dosebench.results.collection import Results, natural
from dosebench.results.sweeps import Point, Sweep, find_sweeps, is_number

MAX_PANELS = 6
MAX_LINES = 10


def sweep_plots(results: Results, metric: str, looks: Looks) -> Iterator[Plot]:
    """Yield for each swept option a plot of the metric, and one of any diagnostics, such as Theorem 1's gap and IPM."""
    by_option: dict[str, list[Sweep]] = {}
    for sweep in find_sweeps(results):
        by_option.setdefault(sweep.option, []).append(sweep)
    diagnostics = [name for name in results.scored() if results.better.get(name) == "neither" and name != metric]

    for option, sweeps in by_option.items():
        relative = all(sweep.reference for sweep in sweeps) and results.better.get(metric) != "neither"
        # The square of a root error is what the literature plots: MISE, not √MISE.
        power = 2 if relative and metric.startswith("sqrt_") else 1
        title = metric_title(metric)
        if power == 2:
            title = title.removeprefix("√")
        if relative:
            reference = " or ".join(dict.fromkeys(sweep.reference_name for sweep in sweeps))
            title += f" relative to {reference}"
        intervals = "paired 95% intervals" if relative else "95% intervals"
        caption = f"{title} along {option}, with {intervals}."
        yield Plot(f"sweep-{option}", "Sweeps", caption, _figure(sweeps, {metric: title}, relative, power, looks))

        if diagnostics:
            titles = {name: metric_title(name) for name in diagnostics[:4]}
            caption = f"Diagnostics along {option}: means with 95% intervals."
            figure = _figure(sweeps, titles, relative=False, power=1, looks=looks)
            yield Plot(f"sweep-{option}-diagnostics", "Sweeps", caption, figure)


def _figure(sweeps: list[Sweep], titles: dict[str, str], relative: bool, power: int, looks: Looks) -> Any:
    """Draw a panel for each data set and each metric of `titles`, with a line for each method.

    The scores are raised to `power`.
    """
    all_datasets = list(dict.fromkeys(sweep.dataset for sweep in sweeps))
    all_methods = _most_moved(sweeps, next(iter(titles)))
    datasets = all_datasets[:MAX_PANELS]
    methods = sorted(all_methods[:MAX_LINES], key=natural)

    grid = [(dataset, metric) for dataset in datasets for metric in titles]
    figure, axes = panels([dataset for dataset, _ in grid], columns=len(titles) if len(titles) > 1 else 3)
    say_what_is_shown(
        figure,
        (len(methods), len(all_methods), "methods, those that change most"),
        (len(datasets), len(all_datasets), "data sets"),
    )

    values = [value for sweep in sweeps for value, _ in sweep.fits]
    categories = [] if all(map(is_number, values)) else list(dict.fromkeys(map(spell, values)))
    handles: dict[str, Any] = {}
    for axis, (dataset, metric) in zip(axes, grid, strict=True):
        for sweep in sweeps:
            if sweep.dataset != dataset or sweep.method not in methods:
                continue
            points = sweep.points(metric, relative)
            shift = 0.7 * ((methods.index(sweep.method) + 0.5) / len(methods) - 0.5)
            line = _draw_sweep(axis, points, power, looks.colour(sweep.method), categories, shift)
            handles[looks.name(sweep.method, 40)] = line

        if relative:
            _draw_reference(axis)
        if categories:
            axis.set_xticks(range(len(categories)), [short(name, 14) for name in categories])
        else:
            _choose_scale(axis, values)
        axis.set(xlabel=short(sweeps[0].option), ylabel=short(titles[metric], 44))

    if categories:
        handles["95% interval"] = Line2D([], [], color="grey", marker="|", ms=10, ls="")
    else:
        handles["95% interval"] = Patch(color="#dddddd")
    legend(figure, handles)
    return figure


def _draw_sweep(axis: Any, points: list[Point], power: int, colour: str, categories: list[str], shift: float) -> Any:
    """Draw one method's means and intervals, and return the line for the legend.

    Categories are not joined, since nothing lies between two of them. There the methods stand side by side, each
    moved by its `shift`.
    """

    def raised(end: float) -> float:
        return (max(0, end) if power > 1 else end) ** power

    means = [point.mean**power for point in points]
    intervals = [point.interval or (point.mean, point.mean) for point in points]
    lows = [raised(low) for low, _ in intervals]
    highs = [raised(high) for _, high in intervals]

    if categories:
        x = [categories.index(spell(point.value)) + shift for point in points]
        [line] = axis.plot(x, means, "o", color=colour, markersize=3)
        axis.vlines(x, lows, highs, color=colour, linewidth=0.8)
    else:
        x = [point.value for point in points]
        [line] = axis.plot(x, means, "o-", color=colour, markersize=3)
        axis.fill_between(x, lows, highs, color=colour, alpha=0.18, linewidth=0)
    return line


def _draw_reference(axis: Any) -> None:
    """Draw a line at the ratio 1, and cut off a setting that ruins the fit, so that it does not flatten the rest."""
    axis.axhline(1, color="black", linewidth=0.7, linestyle=":")
    if axis.get_ylim()[1] > 3:
        lowest = min(min(line.get_ydata(), default=1) for line in axis.lines)
        axis.set_ylim(0.9 * lowest, 2)


def _most_moved(sweeps: list[Sweep], metric: str) -> list[str]:
    """List all methods, with those first whose means differ most along the sweep."""
    spans: dict[str, float] = {}
    for sweep in sweeps:
        means = [point.mean for point in sweep.points(metric, relative=False)] or [0]
        relative_span = (max(means) - min(means)) / (max(map(abs, means)) or 1)
        spans[sweep.method] = max(spans.get(sweep.method, 0), relative_span)
    return sorted(spans, key=lambda method: -spans[method])


def _choose_scale(axis: Any, values: list[float]) -> None:
    """Make the option's axis logarithmic if its values span a wide range. It stays linear near a value of 0."""
    positive = [value for value in values if value > 0]
    if min(values) < 0 or not positive or max(positive) < 15 * min(positive):
        return
    if min(values) == 0:
        decade = 10 ** math.floor(math.log10(min(positive)))
        axis.set_xscale("symlog", linthresh=decade, linscale=0.7)
        axis.set_xlim(-0.2 * decade, 1.3 * max(positive))
    else:
        axis.set_xscale("log")
    log_axis(axis.xaxis)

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
from dosebench.results.sweeps import Sweep, find_sweeps, is_number

MAX_PANELS = 6
MAX_LINES = 10


def sweep_plots(results: Results, metric: str, looks: Looks) -> Iterator[Plot]:
    """For each option, the ranking metric, and then any diagnostics, such as Theorem 1's gap and IPM."""
    by_option: dict[str, list[Sweep]] = {}
    for sweep in find_sweeps(results):
        by_option.setdefault(sweep.option, []).append(sweep)
    diagnostics = [name for name in results.scored() if results.better.get(name) == "neither" and name != metric]
    for option, sweeps in by_option.items():
        relative = all(sweep.reference for sweep in sweeps) and results.better.get(metric) != "neither"
        reference = " or ".join(dict.fromkeys(sweep.reference_name for sweep in sweeps))
        # The square of a root error is what the literature plots: MISE, not √MISE.
        power = 2 if relative and metric.startswith("sqrt_") else 1
        name = metric_title(metric).removeprefix("√" if power == 2 else "")
        name += f" relative to {reference}" if relative else ""
        intervals = "paired 95% intervals" if relative else "95% intervals"
        caption = f"{name} along {option}, with {intervals}."
        yield Plot(f"sweep-{option}", "Sweeps", caption, _figure(sweeps, {metric: name}, relative, power, looks))
        if diagnostics:
            caption = f"Diagnostics along {option}: means with 95% intervals."
            figure = _figure(sweeps, {name: metric_title(name) for name in diagnostics[:4]}, False, 1, looks)
            yield Plot(f"sweep-{option}-diagnostics", "Sweeps", caption, figure)


def _figure(sweeps: list[Sweep], metrics: dict[str, str], relative: bool, power: int, looks: Looks) -> Any:
    all_datasets, all_methods = (
        list(dict.fromkeys(sweep.dataset for sweep in sweeps)),
        _most_moved(sweeps, next(iter(metrics))),
    )
    datasets, methods = all_datasets[:MAX_PANELS], sorted(all_methods[:MAX_LINES], key=natural)
    grid = [(dataset, metric) for dataset in datasets for metric in metrics]
    figure, axes = panels([dataset for dataset, _ in grid], columns=len(metrics) if len(metrics) > 1 else 3)
    say_what_is_shown(
        figure,
        (len(methods), len(all_methods), "methods, those that change most"),
        (len(datasets), len(all_datasets), "data sets"),
    )
    values = [value for sweep in sweeps for value, _ in sweep.fits]
    categories = [] if all(map(is_number, values)) else list(dict.fromkeys(map(spell, values)))
    handles: dict[str, Any] = {}
    for axis, (dataset, metric) in zip(axes, grid, strict=True):
        for sweep in (s for s in sweeps if s.dataset == dataset and s.method in methods):
            points, place = sweep.points(metric, relative), methods.index(sweep.method)
            name, tint = looks.name(sweep.method, 40), looks.colour(sweep.method)
            means, ends = (
                [point.mean**power for point in points],
                [point.interval or (point.mean, point.mean) for point in points],
            )
            low, high = ([(max(0, end[side]) if power > 1 else end[side]) ** power for end in ends] for side in (0, 1))
            if categories:  # side by side, and not joined: nothing lies between two categories
                x = [
                    categories.index(spell(point.value)) + 0.7 * ((place + 0.5) / len(methods) - 0.5)
                    for point in points
                ]
                [handles[name]] = axis.plot(x, means, "o", color=tint, markersize=3)
                axis.vlines(x, low, high, color=tint, linewidth=0.8)
            else:
                x = [point.value for point in points]
                [handles[name]] = axis.plot(x, means, "o-", color=tint, markersize=3)
                axis.fill_between(x, low, high, color=tint, alpha=0.18, linewidth=0)
        if relative:
            axis.axhline(1, color="black", linewidth=0.7, linestyle=":")
            if axis.get_ylim()[1] > 3:  # a setting that ruins the fit must not flatten the rest
                axis.set_ylim(0.9 * min(min(line.get_ydata(), default=1) for line in axis.lines), 2)
        if categories:
            axis.set_xticks(range(len(categories)), [short(name, 14) for name in categories])
        else:
            _scale(axis, values)
        axis.set(xlabel=short(sweeps[0].option), ylabel=short(metrics[metric], 44))
    handles["95% interval"] = (
        Line2D([], [], color="grey", marker="|", ms=10, ls="") if categories else Patch(color="#dddddd")
    )
    legend(figure, handles)
    return figure


def _most_moved(sweeps: list[Sweep], metric: str) -> list[str]:
    """All methods, with those first whose means differ most along the sweep."""
    spans: dict[str, float] = {}
    for sweep in sweeps:
        means = [point.mean for point in sweep.points(metric, relative=False)] or [0]
        spans[sweep.method] = max(spans.get(sweep.method, 0), (max(means) - min(means)) / (max(map(abs, means)) or 1))
    return sorted(spans, key=lambda method: -spans[method])


def _scale(axis: Any, values: list[float]) -> None:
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

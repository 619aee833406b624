"""The plots of a benchmark's report."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dosebench.api.doses import UNIT, DoseRange, LogDoseRange
from dosebench.reports.figures import Looks, Plot, colour, legend, log_axis, panels, say_what_is_shown, short, style
from dosebench.reports.learning_plots import learning_plots
from dosebench.reports.overview import overview_of
from dosebench.reports.overview_plot import overview_plot
from dosebench.reports.sweep_plots import sweep_plots
from dosebench.reports.table import metric_title
from dosebench.results.collection import Results
from dosebench.results.decomposition import METRIC, PARTS, decompose
from dosebench.results.leaderboard import Board, Cells, cells, leaderboards, ranking_metric
from dosebench.results.record import Picture

MAX_DATASETS = 24
MAX_METHODS = 40
MAX_CURVES = 5


def make_plots(results: Results, looks: Looks) -> list[Plot]:
    grouped, metric = cells(results), ranking_metric(results) or next(iter(results.metrics), "")
    whole = leaderboards(results)
    overview = overview_of(whole, results)
    boards = [
        Board(board.dataset, board.replicates, rows)
        for board in whole
        if (rows := [row for row in board.rows if metric in row.samples])
    ]
    # Where there are many, the data sets without typed options come first.
    boards.sort(key=lambda board: board.dataset.count("="))
    with style():
        plots = [_spread(boards, metric, looks), _cost(boards, metric, looks)] if boards else []
        plots[1:1] = [plot for board in boards[:MAX_DATASETS] for plot in _curves(board, grouped, looks)]
        plots += [*study_plots(results, looks), *learning_plots(grouped, looks)]
        if overview and len(overview.boards) > 1 and (across := overview_plot(overview, looks)):
            plots.insert(0, across)
    used: set[str] = set()
    for plot in plots:
        plot.name = re.sub(r"[^\w.]+", "-", plot.name, flags=re.ASCII).strip("-")[:80]
        while plot.name in used:
            plot.name += "_"
        used.add(plot.name)
    return plots


def study_plots(results: Results, looks: Looks) -> list[Plot]:
    """Those of sweeps and of the error's parts, which only some runs have."""
    with style():
        return [
            *sweep_plots(results, ranking_metric(results) or next(iter(results.metrics), ""), looks),
            *_decomposition(results),
        ]


def _limited(every: list[Board]) -> tuple[list[Board], list[tuple[int, int, str]]]:
    """The boards that there is room for, with their best rows, and the shares that this leaves."""
    boards = [Board(board.dataset, board.replicates, board.rows[:MAX_METHODS]) for board in every[:MAX_DATASETS]]
    most = max(len(board.rows) for board in every)
    return boards, [(MAX_METHODS, most, "methods, the best on each data set"), (len(boards), len(every), "data sets")]


def _spread(every: list[Board], metric: str, looks: Looks) -> Plot:
    boards, shares = _limited(every)
    figure, axes = panels([board.dataset for board in boards], 1 + 0.22 * max(len(board.rows) for board in boards))
    for axis, board in zip(axes, boards, strict=True):
        for place, row in enumerate(board.rows):
            values = list(row.scores[metric].values())
            jitter = 0.25 * np.sin(2.4 * np.arange(len(values)))
            axis.plot(values, place + jitter, ".", color=looks.colour(row.method), alpha=0.6, markersize=4)
            axis.plot([row.samples[metric].mean] * 2, [place - 0.4, place + 0.4], color="black")
        axis.set_yticks(range(len(board.rows)), [looks.name(row.method) for row in board.rows])
        axis.set(ylim=(len(board.rows) - 0.4, -0.6), xlabel=short(metric_title(metric)))
    legend(figure, {"a replicate": Line2D([], [], color="grey", marker=".", ls=""), "the mean": axis.lines[-1]})
    say_what_is_shown(figure, *shares)
    return Plot("spread", "Spread over replicates", "Each dot is a replicate, and the bar is the mean.", figure)


def _cost(every: list[Board], metric: str, looks: Looks) -> Plot:
    boards = every[:MAX_DATASETS]
    figure, axes = panels([board.dataset for board in boards])
    by_place = sorted((place, row.method) for board in boards for place, row in enumerate(board.rows))
    present = list(dict.fromkeys(method for _, method in by_place))
    methods = present[:MAX_METHODS]
    say_what_is_shown(figure, (len(methods), len(present), "methods, the best"), (len(boards), len(every), "data sets"))
    handles = {}
    for axis, board in zip(axes, boards, strict=True):
        for row in (row for row in board.rows if row.method in methods):
            seconds = max((row.seconds or 0) + (row.tuning_seconds or 0), 1e-3)
            [handles[looks.name(row.method)]] = axis.plot(
                seconds, row.samples[metric].mean, looks.marker(row.method), color=looks.colour(row.method)
            )
        axis.set(xscale="log", xlabel="seconds of training per fit", ylabel=short(metric_title(metric)))
        low, high = axis.get_xlim()
        axis.set_xlim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
        log_axis(axis.xaxis)
    legend(figure, handles)
    return Plot("accuracy-time", "Accuracy against time", "Means over replicates. Times include any tuning.", figure)


def _curves(board: Board, grouped: Cells, looks: Looks) -> Iterator[Plot]:
    """The best method of each model first, so that the curves shown differ."""
    pictured = [fit for row in board.rows for fit in grouped[board.dataset][row.method] if fit.curves]
    pictured = [fit for fit in pictured if fit.draw == pictured[0].draw]
    leaders = {re.split(r"[+\[]", fit.method)[0]: fit.method for fit in reversed(pictured)}.values()
    chosen = sorted(pictured, key=lambda fit: fit.method not in leaders)[:MAX_CURVES]
    pictures = {fit.method: fit.curves for fit in chosen if fit.curves}
    if not pictures:
        return
    first = next(iter(pictures.values()))
    types, units = min(len(first.true), 4), len(first.true[0])
    scale = dose_scale(first)
    figure = Figure(figsize=(max(6.0, 2.7 * units), 2.9 * types + 0.6), layout="constrained")
    grid = figure.subplots(2 * types, units, sharex=True, height_ratios=[4, 1] * types, squeeze=False)
    if isinstance(scale, LogDoseRange) and scale.offset:
        grid[0, 0].set_xscale("symlog", linthresh=scale.offset)
    elif isinstance(scale, LogDoseRange):
        grid[0, 0].set_xscale("log")
    handles: dict[str, Any] = {}
    for w, unit in np.ndindex(types, units):
        top, bottom = grid[2 * w, unit], grid[2 * w + 1, unit]
        [handles["truth"]] = top.plot(
            scale.from_unit(np.array(first.doses)), first.true[w][unit], color="black", linewidth=2.4
        )
        for method, picture in pictures.items():
            if np.shape(picture.estimated)[:2] == np.shape(first.true)[:2]:
                line = scale.from_unit(np.array(picture.doses)), picture.estimated[w][unit]
                [handles[looks.name(method)]] = top.plot(*line, color=looks.colour(method), lw=1.2)
        top.set_ylabel("" if unit else "outcome")
        top.set_title((f"test unit {unit}" if unit else "population") + (f", treatment {w}" if types > 1 else ""))
        handles["observed doses"] = bottom.stairs(
            first.histogram[w],
            scale.from_unit(np.linspace(0, 1, len(first.histogram[w]) + 1)),
            fill=True,
            color="#bbbbbb",
        )
        bottom.set(yticks=[], xlabel="dose" if w == types - 1 else "")
    legend(figure, handles)
    say_what_is_shown(
        figure, (len(chosen), len(pictured), "methods, the best models"), (types, len(first.true), "treatment types")
    )
    caption = f"{board.dataset}, replicate {chosen[0].replicate}. The grey histogram shows where doses were observed."
    yield Plot(f"curves-{board.dataset}", "True and estimated curves", caption, figure)


def dose_scale(picture: Picture) -> DoseRange:
    low, high = picture.dose_range or (0, 1)
    if low >= high:
        return UNIT
    if picture.log_offset is None or picture.log_offset < 0 or low + picture.log_offset <= 0:
        return DoseRange(low, high)
    return LogDoseRange(low, high, picture.log_offset)


def _decomposition(results: Results) -> Iterator[Plot]:
    every = decompose(results)
    families = dict(list(every.items())[:MAX_DATASETS])
    if not families:
        return
    figure, axes = panels(list(families), 1 + 0.36 * min(MAX_METHODS, max(map(len, families.values()))))
    handles = {}
    for axis, splits in zip(axes, families.values(), strict=True):
        splits = splits[:MAX_METHODS]
        places, left = np.arange(len(splits)), np.zeros(len(splits))
        for index, part in enumerate(PARTS):  # a waterfall, since a part may be negative
            widths = np.array([split.parts[index].mean for split in splits])
            handles[part] = axis.barh(places + 0.27 * (index - 1), widths, 0.27, left, color=colour((8, 0, 1)[index]))
            left += widths
        axis.set_yticks(places, [short(split.method, 28) for split in splits])
        axis.use_sticky_edges = False
        axis.set(xlabel=metric_title(METRIC), xlim=(0, None))
        axis.invert_yaxis()
    legend(figure, handles)
    most = max(map(len, families.values()))
    say_what_is_shown(figure, (MAX_METHODS, most, "methods"), (len(families), len(every), "data sets"))
    caption = "Each bar starts where the one above it ends. One that runs to the left lowers the error."
    yield Plot("decomposition", "Where the error comes from", caption, figure)

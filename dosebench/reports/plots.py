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
from dosebench.results.record import Picture, Record

MAX_DATASETS = 24
MAX_METHODS = 40
MAX_CURVES = 5


def make_plots(results: Results, looks: Looks) -> list[Plot]:
    """Draw every plot that the results allow, in the order of a report. Each has a name of its own for its files."""
    grouped = cells(results)
    metric = _plotted_metric(results)
    whole_boards = leaderboards(results)
    overview = overview_of(whole_boards, results)

    boards = []
    for board in whole_boards:
        scored_rows = [row for row in board.rows if metric in row.samples]
        if scored_rows:
            boards.append(Board(board.dataset, board.replicates, scored_rows))
    # Where there are many, the data sets without typed options come first.
    boards.sort(key=lambda board: board.dataset.count("="))

    plots = []
    with style():
        if boards:
            plots.append(_spread(boards, metric, looks))
            for board in boards[:MAX_DATASETS]:
                plots += _curves(board, grouped, looks)
            plots.append(_accuracy_against_time(boards, metric, looks))
        plots += study_plots(results, looks)
        plots += learning_plots(grouped, looks)
        if overview and len(overview.boards) > 1:
            across = overview_plot(overview, looks)
            if across:
                plots.insert(0, across)
    _give_file_names(plots)
    return plots


def _plotted_metric(results: Results) -> str:
    """Choose the metric that ranks, or else the first diagnostic."""
    return ranking_metric(results) or next(iter(results.metrics), "")


def _give_file_names(plots: list[Plot]) -> None:
    """Make the plots' names short, distinct and safe as the stems of files."""
    used: set[str] = set()
    for plot in plots:
        plot.name = re.sub(r"[^\w.]+", "-", plot.name, flags=re.ASCII).strip("-")[:80]
        while plot.name in used:
            plot.name += "_"
        used.add(plot.name)


def study_plots(results: Results, looks: Looks) -> list[Plot]:
    """Draw the plots of sweeps and of the error's parts, which only some runs have."""
    with style():
        return [*sweep_plots(results, _plotted_metric(results), looks), *_decomposition(results)]


def _spread(all_boards: list[Board], metric: str, looks: Looks) -> Plot:
    """Plot the score of every replicate, for the best methods on each data set."""
    boards = [Board(board.dataset, board.replicates, board.rows[:MAX_METHODS]) for board in all_boards[:MAX_DATASETS]]
    height = 1 + 0.22 * max(len(board.rows) for board in boards)
    figure, axes = panels([board.dataset for board in boards], height)

    for axis, board in zip(axes, boards, strict=True):
        for place, row in enumerate(board.rows):
            values = list(row.scores[metric].values())
            jitter = 0.25 * np.sin(2.4 * np.arange(len(values)))
            axis.plot(values, place + jitter, ".", color=looks.colour(row.method), alpha=0.6, markersize=4)
            axis.plot([row.samples[metric].mean] * 2, [place - 0.4, place + 0.4], color="black")
        axis.set_yticks(range(len(board.rows)), [looks.name(row.method) for row in board.rows])
        axis.set(ylim=(len(board.rows) - 0.4, -0.6), xlabel=short(metric_title(metric)))

    legend(figure, {"a replicate": Line2D([], [], color="grey", marker=".", ls=""), "the mean": axes[-1].lines[-1]})
    most_methods = max(len(board.rows) for board in all_boards)
    say_what_is_shown(
        figure,
        (MAX_METHODS, most_methods, "methods, the best on each data set"),
        (len(boards), len(all_boards), "data sets"),
    )
    return Plot("spread", "Spread over replicates", "Each dot is a replicate, and the bar is the mean.", figure)


def _accuracy_against_time(all_boards: list[Board], metric: str, looks: Looks) -> Plot:
    """Plot each method's mean score against its time, in a panel for each data set."""
    boards = all_boards[:MAX_DATASETS]
    by_place = sorted((place, row.method) for board in boards for place, row in enumerate(board.rows))
    all_methods = list(dict.fromkeys(method for _, method in by_place))
    methods = all_methods[:MAX_METHODS]

    figure, axes = panels([board.dataset for board in boards])
    say_what_is_shown(
        figure, (len(methods), len(all_methods), "methods, the best"), (len(boards), len(all_boards), "data sets")
    )

    handles = {}
    for axis, board in zip(axes, boards, strict=True):
        for row in board.rows:
            if row.method not in methods:
                continue
            seconds = max((row.seconds or 0) + (row.tuning_seconds or 0), 1e-3)
            mean = row.samples[metric].mean
            [dot] = axis.plot(seconds, mean, looks.marker(row.method), color=looks.colour(row.method))
            handles[looks.name(row.method)] = dot
        axis.set(xscale="log", xlabel="seconds of training per fit", ylabel=short(metric_title(metric)))
        low, high = axis.get_xlim()
        axis.set_xlim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
        log_axis(axis.xaxis)
    legend(figure, handles)
    return Plot("accuracy-time", "Accuracy against time", "Means over replicates. Times include any tuning.", figure)


def _curves(board: Board, grouped: Cells, looks: Looks) -> Iterator[Plot]:
    """Yield a plot of the true and a few estimated curves on one replicate, if any fit has kept its curves."""
    pictured = [fit for row in board.rows for fit in grouped[board.dataset][row.method] if fit.curves]
    pictured = [fit for fit in pictured if fit.draw == pictured[0].draw]
    chosen = _best_of_each_model_first(pictured)[:MAX_CURVES]
    pictures = {fit.method: fit.curves for fit in chosen if fit.curves}
    if not pictures:
        return

    # Each treatment type has a row of curves, and below it a row of histograms. The first column is the population's.
    first = next(iter(pictures.values()))
    types = min(len(first.true), 4)
    units = len(first.true[0])
    figure = Figure(figsize=(max(6.0, 2.7 * units), 2.9 * types + 0.6), layout="constrained")
    grid = figure.subplots(2 * types, units, sharex=True, height_ratios=[4, 1] * types, squeeze=False)

    scale = dose_scale(first)
    if isinstance(scale, LogDoseRange) and scale.offset:
        grid[0, 0].set_xscale("symlog", linthresh=scale.offset)
    elif isinstance(scale, LogDoseRange):
        grid[0, 0].set_xscale("log")

    handles: dict[str, Any] = {}
    for treatment, unit in np.ndindex(types, units):
        top = grid[2 * treatment, unit]
        doses = scale.from_unit(np.array(first.doses))
        [line] = top.plot(doses, first.true[treatment][unit], color="black", linewidth=2.4)
        handles["truth"] = line
        for method, picture in pictures.items():
            if np.shape(picture.estimated)[:2] == np.shape(first.true)[:2]:
                doses = scale.from_unit(np.array(picture.doses))
                [line] = top.plot(doses, picture.estimated[treatment][unit], color=looks.colour(method), lw=1.2)
                handles[looks.name(method)] = line
        top.set_ylabel("" if unit else "outcome")
        whose = f"test unit {unit}" if unit else "population"
        top.set_title(f"{whose}, treatment {treatment}" if types > 1 else whose)

        bottom = grid[2 * treatment + 1, unit]
        counts = first.histogram[treatment]
        edges = scale.from_unit(np.linspace(0, 1, len(counts) + 1))
        handles["observed doses"] = bottom.stairs(counts, edges, fill=True, color="#bbbbbb")
        bottom.set(yticks=[], xlabel="dose" if treatment == types - 1 else "")

    legend(figure, handles)
    say_what_is_shown(
        figure, (len(chosen), len(pictured), "methods, the best models"), (types, len(first.true), "treatment types")
    )
    caption = f"{board.dataset}, replicate {chosen[0].replicate}. The grey histogram shows where doses were observed."
    yield Plot(f"curves-{board.dataset}", "True and estimated curves", caption, figure)


def _best_of_each_model_first(best_first: list[Record]) -> list[Record]:
    """Move the best method of each model to the front, so that the curves shown differ."""
    best_of: dict[str, str] = {}
    for fit in best_first:
        model = re.split(r"[+\[]", fit.method)[0]
        best_of.setdefault(model, fit.method)
    return sorted(best_first, key=lambda fit: fit.method not in best_of.values())


def dose_scale(picture: Picture) -> DoseRange:
    """Return the scale from a picture's doses to the data set's units, or a plainer one if it is not valid."""
    low, high = picture.dose_range or (0, 1)
    if low >= high:
        return UNIT
    if picture.log_offset is None or picture.log_offset < 0 or low + picture.log_offset <= 0:
        return DoseRange(low, high)
    return LogDoseRange(low, high, picture.log_offset)


def _decomposition(results: Results) -> Iterator[Plot]:
    """Yield a plot of the error's parts, if some data set was run in all assignment modes.

    It is a waterfall, since a part may be negative.
    """
    all_families = decompose(results)
    families = dict(list(all_families.items())[:MAX_DATASETS])
    if not families:
        return
    most_methods = max(map(len, families.values()))
    figure, axes = panels(list(families), 1 + 0.36 * min(MAX_METHODS, most_methods))

    colours = [colour(8), colour(0), colour(1)]  # grey, blue and vermilion
    thickness = 0.27
    handles = {}
    for axis, all_splits in zip(axes, families.values(), strict=True):
        splits = all_splits[:MAX_METHODS]
        places = np.arange(len(splits))
        left = np.zeros(len(splits))
        for index, part in enumerate(PARTS):
            widths = np.array([split.parts[index].mean for split in splits])
            handles[part] = axis.barh(places + thickness * (index - 1), widths, thickness, left, color=colours[index])
            left += widths
        axis.set_yticks(places, [short(split.method, 28) for split in splits])
        axis.use_sticky_edges = False
        axis.set(xlabel=metric_title(METRIC), xlim=(0, None))
        axis.invert_yaxis()

    legend(figure, handles)
    say_what_is_shown(figure, (MAX_METHODS, most_methods, "methods"), (len(families), len(all_families), "data sets"))
    caption = "Each bar starts where the one above it ends. One that runs to the left lowers the error."
    yield Plot("decomposition", "Where the error comes from", caption, figure)

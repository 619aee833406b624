"""Training and validation loss by epoch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from dosebench.reports.figures import Looks, Plot, legend, log_axis, panels, say_what_is_shown
from dosebench.results.leaderboard import Cells
from dosebench.results.record import Losses, Record

MAX_DATASETS = 24
MAX_METHODS = 12


def learning_plots(grouped: Cells, looks: Looks) -> Iterator[Plot]:
    """Yield a plot for each data set that has learning curves, with a panel for each method."""
    by_dataset = {dataset: _fits_with_losses(methods) for dataset, methods in grouped.items()}
    traced = [(dataset, fits) for dataset, fits in by_dataset.items() if fits]
    for dataset, all_fits in traced[:MAX_DATASETS]:
        fits = all_fits[:MAX_METHODS]
        titles = [looks.name(fit.method, 26) + (" (failed)" if fit.status == "failed" else "") for fit in fits]
        figure, axes = panels(titles, 1.9, columns=4)

        handles: dict[str, Any] = {
            "training": Line2D([], [], color="grey", ls="--"),
            "validation": Line2D([], [], color="grey"),
        }
        for axis, fit in zip(axes, fits, strict=True):
            handles |= _draw_losses(axis, fit.learning or [], looks.colour(fit.method))
        legend(figure, handles)
        say_what_is_shown(figure, (len(fits), len(all_fits), "methods"))

        caption = (
            f"{dataset}, replicate {fits[0].replicate}. The factual loss on standardised outcomes, without penalties."
        )
        yield Plot(f"learning-{dataset}", "Learning curves", caption, figure)


def _fits_with_losses(methods: dict[str, list[Record]]) -> list[Record]:
    """Pick each method's first fit that has learning curves.

    Failed fits come first: theirs are the curves that someone will look for.
    """
    firsts = [next((fit for fit in fits if fit.learning), None) for fits in methods.values()]
    return sorted((fit for fit in firsts if fit), key=lambda fit: fit.status == "ok")


def _draw_losses(axis: Any, phases: list[Losses], colour: str) -> dict[str, Any]:
    """Draw one fit's losses, with a dot at the best epoch of each phase, and return the handles for the legend."""
    handles = {}
    for phase in phases:
        axis.plot(phase.epochs, phase.training, "--", color=colour, lw=1.2)
        axis.plot(phase.epochs, phase.validation, color=colour, lw=1.2)
        best = int(np.argmin(phase.validation))
        [dot] = axis.plot(phase.epochs[best], phase.validation[best], "k.")
        handles["best"] = dot
    for phase in phases[1:]:
        handles["a new phase"] = axis.axvline(phase.epochs[0], color="#999999", lw=0.8, ls=":")

    losses = [loss for phase in phases for loss in (*phase.training, *phase.validation)]
    if min(losses) > 0 and max(losses) > 10 * min(losses):
        axis.set_yscale("log")
        log_axis(axis.yaxis)
    axis.set(xlabel="epoch", ylabel="loss")
    return handles

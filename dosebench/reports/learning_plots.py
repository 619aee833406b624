"""Training and validation loss by epoch."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from dosebench.reports.figures import Looks, Plot, legend, log_axis, panels, say_what_is_shown
from dosebench.results.leaderboard import Cells

MAX_DATASETS = 24
MAX_METHODS = 12


def learning_plots(grouped: Cells, looks: Looks) -> Iterator[Plot]:
    """Failed fits come first: theirs are the curves that someone will look for."""
    traced = {
        dataset: sorted(fits, key=lambda fit: fit.status == "ok")
        for dataset, methods in grouped.items()
        if (fits := [first for own in methods.values() if (first := next((f for f in own if f.learning), None))])
    }
    for dataset, every in list(traced.items())[:MAX_DATASETS]:
        fits = every[:MAX_METHODS]
        titles = [looks.name(fit.method, 26) + (" (failed)" if fit.status == "failed" else "") for fit in fits]
        figure, axes = panels(titles, 1.9, columns=4)
        handles: dict[str, Any] = {"training": Line2D([], [], color="grey", ls="--")}
        handles["validation"] = Line2D([], [], color="grey")
        for axis, fit in zip(axes, fits, strict=True):
            phases = fit.learning or []
            for phase in phases:
                axis.plot(phase.epochs, phase.training, "--", color=looks.colour(fit.method), lw=1.2)
                axis.plot(phase.epochs, phase.validation, color=looks.colour(fit.method), lw=1.2)
                best = int(np.argmin(phase.validation))
                [handles["best"]] = axis.plot(phase.epochs[best], phase.validation[best], "k.")
            for phase in phases[1:]:
                handles["a new phase"] = axis.axvline(phase.epochs[0], color="#999999", lw=0.8, ls=":")
            losses = [loss for phase in phases for loss in (*phase.training, *phase.validation)]
            if min(losses) > 0 and max(losses) > 10 * min(losses):
                axis.set_yscale("log")
                log_axis(axis.yaxis)
            axis.set(xlabel="epoch", ylabel="loss")
        legend(figure, handles)
        say_what_is_shown(figure, (len(fits), len(every), "methods"))
        caption = (
            f"{dataset}, replicate {fits[0].replicate}. The factual loss on standardised outcomes, without penalties."
        )
        yield Plot(f"learning-{dataset}", "Learning curves", caption, figure)

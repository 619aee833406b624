"""The README's picture: three patients' true curves, and what two methods estimated for them."""

import numpy as np
from matplotlib.figure import Figure

from contrasts import grouped

TITLES = {"boosting": "Boosted trees", "gp": "A Gaussian process"}
COLOURS = ("#0072B2", "#D55E00", "#009E73")


def draw() -> Figure:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    panels = figure.subplots(1, len(TITLES), sharey=True)
    for panel, (method, title) in zip(panels, TITLES.items(), strict=True):
        [curves] = [fit.curves for fit in grouped("field")["warfarin"][method] if fit.curves]
        doses = np.interp(curves.doses, [0, 1], curves.dose_range)
        units = zip(curves.true[0][1:], curves.estimated[0][1:], COLOURS, strict=False)  # 0 is the population
        for true, estimated, colour in units:
            panel.plot(doses, true, color=colour)
            panel.plot(doses, estimated, color=colour, linestyle="--")
        panel.set(title=title, xlabel="dose of warfarin, mg a week")
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("outcome: clotting time, INR")
    panels[0].plot([], [], color="black", label="a patient's true curve")
    panels[0].plot([], [], color="black", linestyle="--", label="its estimate")
    panels[0].legend(frameon=False)
    return figure

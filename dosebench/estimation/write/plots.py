"""The plots of an estimate: the curve over the observed doses, and the balance of the covariates."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from dosebench.estimation.diagnose.balance import USUAL_LINE, Balance
from dosebench.estimation.diagnose.overlap import Overlap
from dosebench.estimation.infer import Arm
from dosebench.estimation.write.words import Words
from dosebench.reports.figures import Plot, colour, legend, short, style

SHOWN_COVARIATES = 20
CURVE_SIZE = (8, 5.4)
PHONE_SIZE = (3.4, 4.6)


def curve_plot(words: Words, arm: Arm, overlap: Overlap, size: tuple[float, float] = CURVE_SIZE) -> Plot:
    figure = Figure(figsize=size, layout="constrained")
    legend(figure, _draw_curve(figure, words, arm, overlap))
    return Plot("curve", "", f"The curve{words.of(arm)}, over the observed doses.", figure)


def curves_figure(words: Words) -> Figure:
    """Draw all the curves of an estimate, two abreast."""
    arms = words.findings.arms
    across = min(2, len(arms))
    down = math.ceil(len(arms) / 2)
    handles: dict[str, Any] = {}
    with style():
        figure = NotebookFigure(figsize=(4 + 4 * across, CURVE_SIZE[1] * down), layout="constrained")
        panels = figure.subfigures(down, across, squeeze=False).flat
        for panel, (arm, overlap) in zip(panels, arms, strict=False):
            handles |= _draw_curve(panel, words, arm, overlap)
        legend(figure, handles)
    return figure


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return Plot("curve", "", "", self).save("png")


def _draw_curve(figure: Figure | SubFigure, words: Words, arm: Arm, overlap: Overlap) -> dict[str, Any]:
    """Draw an arm's curve above its overlap and its doses, and return what the legend should list."""
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[5, 1.2, 1.2])
    marker = "o" if len(arm.doses) < 15 else ""
    handles: dict[str, Any] = {}

    [handles["adjusted"]] = top.plot(arm.doses, arm.band.mean, marker=marker, color=colour(0), linewidth=2)
    if words.study.request.band:
        handles["95% band"] = top.fill_between(arm.doses, *arm.band[1:], color=colour(0), alpha=0.2, linewidth=0)
    if arm.group is None:
        [handles["naive"]] = top.plot(arm.doses, arm.naive, marker=marker, linestyle="--", color=colour(1))
    part = overlap.part
    if part:
        [handles["units that overlap"]] = top.plot(part.doses, part.band.mean, marker=marker, color=colour(6))

    edges = np.concatenate([arm.doses[:1], (arm.doses[1:] + arm.doses[:-1]) / 2, arm.doses[-1:]])
    for index in np.flatnonzero(overlap.thin):
        for axis in (top, middle, bottom):
            handles["thin overlap"] = axis.axvspan(*edges[index : index + 2], color="#e8e8e8", linewidth=0, zorder=0)

    middle.plot(arm.doses, 100 * overlap.share, marker=marker, color=colour(2))
    bottom.hist(words.study.doses[arm.weights > 0], edges if len(arm.doses) > 1 else 1, color="#999999")
    top.set(ylabel=short(words.roles.outcome), title=short(words.of(arm).strip(), 70))
    middle.set(ylabel="overlap, %", ylim=(0, 105))
    bottom.set(xlabel=short(words.roles.dose), ylabel="rows")
    return handles


def balance_plot(words: Words, arm: Arm, balance: list[Balance]) -> Plot:
    """Plot the least balanced covariates' correlations with the dose, before and after weighting."""
    shown = balance[:SHOWN_COVARIATES]
    figure = Figure(figsize=(7, 1.3 + 0.24 * len(shown)), layout="constrained")
    axis = figure.subplots()

    places = np.arange(len(shown))
    before, after = np.array([(one.before, one.after) for one in shown]).T
    axis.hlines(places, before, after, color="#cccccc", zorder=0)
    handles = {
        "before weighting": axis.plot(before, places, "o", color=colour(1), markerfacecolor="white")[0],
        "after": axis.plot(after, places, "o", color=colour(0))[0],
        f"the usual line, {USUAL_LINE}": axis.axvline(USUAL_LINE, color="#777777", linestyle=":"),
    }
    axis.set_yticks(places, [short(one.covariate, 30) for one in shown])
    axis.set(xlabel="absolute correlation with the dose", xlim=(0, None), ylim=(len(shown) - 0.4, -0.6))
    legend(figure, handles)

    above = sum(one.after > USUAL_LINE for one in balance)
    leaning = ", and for those the curve leans on the outcome model" if above else ""
    caption = (
        f"Balance{words.of(arm)}: {above} of {len(balance)} covariates stay above the line{leaning}. "
        f"The weights leave {arm.effective_rows:,.0f} effective rows of {(arm.weights > 0).sum():,}."
    )
    return Plot("balance", "", caption, figure)

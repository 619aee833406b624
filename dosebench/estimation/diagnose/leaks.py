"""Warnings about covariates that may be effects of the dose, or the outcome under another name.

No data can tell such a column from a strong confounder, and leaving out a confounder is the worse mistake. So each of
them stays in, and only one that follows from the dose is offered for --ignore.
"""

import shlex
from collections.abc import Iterator

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations
from dosebench.estimation.design.design import Design
from dosebench.estimation.design.doses import FEW_DOSES
from dosebench.estimation.least_squares import (
    LeastSquares,
    closest,
    dose_shapes,
    sample_of,
    standard_ranks,
    standardised,
)

# Shares of a column's variance.
FOLLOWS, DETERMINED = 0.9, 0.97
# A covariate is suspect if it leaves less than this of a clear effect, and explains much of the outcome.
ERASED, CLEAR_EFFECT, EXPLAINS = 0.5, 0.2, 0.3
KEEP_OR_DROP = (
    "It stays in, as it must if it was fixed before the dose was chosen. Only a column that the dose could have "
    "changed should be left out."
)


def leak_warnings(design: Design) -> Iterator[str]:
    adjustment, used = design.adjustment, sample_of(design.cases.observed)
    if not adjustment.columns:
        return
    rows, sources = design.cases.rows.take(used), np.array(adjustment.sources)
    x, y, ranks = standardised(rows.x), standardised(rows.y), standard_ranks(rows.y)
    for name in dict.fromkeys(sources[_follow_from_dose(rows, design.cases.cluster[used])].tolist()):
        yield (
            f"'{name}' nearly repeats the dose, or follows from it, so their effects cannot be told apart. If it was "
            f"not known before the dose was chosen, give --ignore {shlex.quote(name)}."
        )
    closeness = np.maximum(np.abs(y @ x), np.abs(ranks @ standard_ranks(x))) / len(y)
    kept = closest(x, y, ranks)
    x, copy, sources = x[:, kept], sources[closeness.argmax()], sources[kept]
    if suspects := [copy] if closeness.max() ** 2 > DETERMINED else _determining(x, y, sources):
        listed = " and ".join(f"'{name}'" for name in suspects)
        yield f"The outcome is nearly determined by {listed}, which leaves the dose little to explain. {KEEP_OR_DROP}"
    elif adjustment.named is None:
        yield from _erasing(dose_shapes(rows.dose, rows.treatment), x, y, sources)


def _follow_from_dose(rows: Observations, cluster: np.ndarray) -> np.ndarray:
    """Which columns hardly change from one row to the next in the order of the doses, whatever their shape."""
    order = np.lexsort((rows.dose, rows.treatment))
    unexplained = np.diff(standardised(rows.x[order]), axis=0) ** 2 / 2  # pairs of neighbours × columns
    apart, new_dose = np.diff(cluster[order]) != 0, np.diff(rows.dose[order]) != 0
    follows = (unexplained[apart].mean(0) < 1 - FOLLOWS) & (np.ptp(rows.x, axis=0) > 0)
    if new_dose.sum() >= FEW_DOSES:  # rows with the same dose may be one unit's, which agree in everything
        follows &= unexplained[new_dose].mean(0) < 0.5
    return follows


def _determining(x: Floats, y: Floats, sources: np.ndarray) -> list[str]:
    """Those without which the outcome is no longer determined."""
    fit = LeastSquares(x, y)
    if fit.unexplained > 1 - DETERMINED:
        return []
    losses = {name: fit.without(sources == name)[1] for name in _single_measures(sources)}
    least = max(0.5 * max(losses.values(), default=0), 5 * fit.unexplained)
    return sorted((name for name, loss in losses.items() if loss > least), key=lambda name: -losses[name])[:3]


def _erasing(shapes: Floats, x: Floats, y: Floats, sources: np.ndarray) -> Iterator[str]:
    fit, terms = LeastSquares(np.hstack([shapes, x]), y), shapes.shape[1]
    adjusted = shapes @ fit.coefficients[:terms]
    for name in _single_measures(sources):
        coefficients, loss = fit.without(np.r_[np.zeros(terms, bool), sources == name])
        plain = shapes @ coefficients[:terms]
        clear = plain.std() > max(CLEAR_EFFECT, 4 * np.sqrt(terms / len(y)))
        if clear and adjusted.std() < ERASED * plain.std() and loss > EXPLAINS * (loss + fit.unexplained):
            yield (
                f"'{name}' accounts for {1 - adjusted.std() / plain.std():.0%} of the link between dose and outcome. "
                f"{KEEP_OR_DROP} Naming the covariates with --covariates ends this warning."
            )


def _single_measures(sources: np.ndarray) -> list[str]:
    """A column of many categories is a place or a kind, and no later measure."""
    return [name for name in dict.fromkeys(sources.tolist()) if (sources == name).sum() <= 2]

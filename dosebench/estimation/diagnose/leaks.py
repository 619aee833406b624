"""Warnings about covariates that may be effects of the dose, or the outcome under another name.

All are judged by one least-squares fit of the outcome on the covariates and a cubic in the dose.
"""

import shlex
from collections.abc import Iterator

import numpy as np
from scipy.stats import rankdata

from dosebench.api.component import Floats
from dosebench.estimation.design.design import Design

MAX_ROWS = 20_000
MAX_COLUMNS = 300
DEGREE = 3
COPY = 0.95
DETERMINED = 0.97
# A covariate is suspect if it leaves less than this of a clear effect, and explains much of the outcome.
ERASED, CLEAR_EFFECT, EXPLAINS = 0.5, 0.2, 0.3


def leak_warnings(design: Design) -> Iterator[str]:
    adjustment, rows = design.adjustment, design.cases.rows
    if not adjustment.columns:
        return
    used = np.random.default_rng(0).permutation(np.flatnonzero(design.cases.observed))[:MAX_ROWS]
    x, y, dose = _standardised(rows.x[used]), _standardised(rows.y[used]), _standardised(rows.dose[used])
    sources = np.array(adjustment.sources)
    if (closeness := np.abs(dose @ x) / len(y)).max() > COPY:
        name = sources[closeness.argmax()]
        yield (
            f"'{name}' nearly repeats the dose. If it was not known before the dose was chosen, give "
            f"{_ignoring([name])}."
        )
    closeness = np.maximum(
        np.abs(y @ x), np.abs(_standardised(rankdata(y)) @ _standardised(rankdata(x, axis=0)))
    ) / len(y)
    kept = np.argsort(-closeness)[: min(MAX_COLUMNS, len(y) // 5)]
    x, sources = x[:, kept], sources[kept]
    if suspects := [sources[0]] if closeness.max() > DETERMINED**0.5 else _determining(x, y, sources):
        listed = " and ".join(f"'{name}'" for name in suspects)
        yield (
            f"The outcome is nearly determined by {listed}, which leaves the dose nothing to explain. Leave out what "
            f"was measured after the dose was chosen, as in {_ignoring(suspects[:1])}."
        )
    elif adjustment.named is None:
        ranks = 2 * (rankdata(dose) - 0.5) / len(dose) - 1
        types = np.eye(rows.treatments)[rows.treatment[used]]
        shapes = (types[:, :, None] * np.polynomial.legendre.legvander(ranks, DEGREE)[:, None]).reshape(len(y), -1)
        yield from _erasing(_standardised(shapes), x, y, sources)


def _determining(x: Floats, y: Floats, sources: np.ndarray) -> list[str]:
    """Those without which the outcome is no longer determined."""
    fit = _Fit(x, y)
    if fit.unexplained > 1 - DETERMINED:
        return []
    losses = {name: fit.without(sources == name)[1] for name in dict.fromkeys(sources.tolist())}
    # Many categories are places or kinds, and no later measure.
    losses = {name: loss * ((sources == name).sum() <= 2) for name, loss in losses.items()}
    return sorted(
        (name for name, loss in losses.items() if loss > max(0.5 * max(losses.values()), 5 * fit.unexplained)),
        key=lambda name: -losses[name],
    )[:3]


def _erasing(shapes: Floats, x: Floats, y: Floats, sources: np.ndarray) -> Iterator[str]:
    fit, terms = _Fit(np.hstack([shapes, x]), y), shapes.shape[1]
    adjusted = (shapes @ fit.coefficients[:terms]).std()
    for name in dict.fromkeys(sources.tolist()):
        if (sources == name).sum() > 2:
            continue
        coefficients, loss = fit.without(np.r_[np.zeros(terms, bool), sources == name])
        plain = (shapes @ coefficients[:terms]).std()
        clear = plain > max(CLEAR_EFFECT, 4 * np.sqrt(terms / len(y)))
        if clear and adjusted < ERASED * plain and loss > EXPLAINS * (loss + fit.unexplained):
            yield (
                f"Adjusting for '{name}' removes {1 - adjusted / plain:.0%} of the dose's effect. That is right if "
                "it was known before the dose was chosen: then name it in --covariates. If it came later, give "
                f"{_ignoring([name])}."
            )


class _Fit:
    def __init__(self, x: Floats, y: Floats) -> None:
        self.inverse = np.linalg.inv(x.T @ x / len(y) + 1e-7 * np.eye(x.shape[1]))
        self.coefficients = self.inverse @ (x.T @ y) / len(y)
        self.unexplained = float(((y - x @ self.coefficients) ** 2).sum() / (len(y) - x.shape[1]))

    def without(self, columns: np.ndarray) -> tuple[Floats, float]:
        """The coefficients, and the rise in the mean squared error, if those columns are left out."""
        pull = np.linalg.solve(self.inverse[np.ix_(columns, columns)], self.coefficients[columns])
        return self.coefficients - self.inverse[:, columns] @ pull, float(self.coefficients[columns] @ pull)


def _standardised(values: Floats) -> Floats:
    return (values - values.mean(0)) / np.maximum(values.std(0), 1e-300) * (np.ptp(values, axis=0) > 0)


def _ignoring(names: list[str]) -> str:
    return f"--ignore {shlex.quote(','.join(names))}"

"""The population's curve and its band, against the mean of μ over all the replicate's units.

The doses are the middle 90% of those observed, and treatment types count equally.
"""

import numpy as np

from dosebench import Curves, Floats, Metric, Skip


def middle_doses(curves: Curves) -> Floats:
    tail = round(0.05 * len(curves.marginal_doses))
    return curves.marginal_doses[tail:-tail]


def bands(curves: Curves) -> tuple[Floats, Floats]:
    """Return the low and the high ends of the model's band, each treatments × doses."""
    estimates = [curves.population(w, middle_doses(curves)) for w in range(curves.treatments)]
    ends = [(curve.low, curve.high) for curve in estimates if curve.low is not None and curve.high is not None]
    if len(ends) < curves.treatments:
        raise Skip("the model gives no band for the population's curve")
    low, high = np.stack(ends, axis=1)
    return low, high


def truth(curves: Curves) -> Floats:
    """Return the population's true curves, treatments × doses."""
    return np.array([curves.true_population(w, middle_doses(curves)) for w in range(curves.treatments)])


class Coverage(Metric):
    """The share of doses at which the model's 95% band holds the population's true curve."""

    name = "coverage"
    better = "higher"
    ideal = 0.95

    def score(self, curves: Curves) -> float:
        low, high = bands(curves)
        true = truth(curves)
        return float(np.mean((low <= true) & (true <= high)))


class BandWidth(Metric):
    """The mean distance from the band's low end to its high end. Read it beside coverage."""

    name = "band_width"

    def score(self, curves: Curves) -> float:
        low, high = bands(curves)
        return float(np.mean(high - low))


class PopulationError(Metric):
    """Root mean squared error of the population's curve: the model's own, or else the mean of its units' curves."""

    name = "population_rmse"

    def score(self, curves: Curves) -> float:
        means = [curves.population(w, middle_doses(curves)).mean for w in range(curves.treatments)]
        return float(np.sqrt(np.mean((means - truth(curves)) ** 2)))

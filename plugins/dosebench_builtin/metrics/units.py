"""The 95% bands of the test units' curves, against the true curves. Doses count by how common they are, as in MISE."""

import numpy as np

from dosebench import Curves, Floats, Metric

MISS_RATE = 0.05  # of a 95% band


def bands_and_truth(curves: Curves) -> Floats:
    """Return the low ends, high ends and true values, for each type, unit and dose whose truth is known."""
    doses = curves.marginal_doses
    by_type = [[*curves.band(w, doses), curves.true(w, doses)] for w in range(curves.treatments)]
    values = np.stack(by_type, axis=1)  # (3, types, units, doses)
    is_known = ~np.isnan(values[2])
    return values[:, is_known]


class UnitCoverage(Metric):
    """The share of units and doses at which the model's 95% band holds the unit's true curve."""

    name = "unit_coverage"
    better = "higher"
    ideal = 1 - MISS_RATE

    def score(self, curves: Curves) -> float:
        low, high, true = bands_and_truth(curves)
        return float(np.mean((low <= true) & (true <= high)))


class UnitBandWidth(Metric):
    """The mean distance from the low end of a unit's band to its high end. Read it beside unit_coverage."""

    name = "unit_band_width"

    def score(self, curves: Curves) -> float:
        low, high, _ = bands_and_truth(curves)
        return float(np.mean(high - low))


class IntervalScore(Metric):
    """The width of a unit's band, plus 40 times the distance by which the truth lies outside it.

    Neither a wider band nor a narrower one can do better than the honest one.
    """

    name = "interval_score"
    citation = "Gneiting and Raftery (2007)"

    def score(self, curves: Curves) -> float:
        low, high, true = bands_and_truth(curves)
        distance_outside = np.abs(true - np.clip(true, low, high))
        return float(np.mean(high - low + 2 / MISS_RATE * distance_outside))

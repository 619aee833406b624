"""Errors of whole curves. e is the estimate minus μ on test units; treatment types count equally."""

import numpy as np

from dosebench import Curves, Metric, Skip

# Where the truth has gaps, an average curve needs this many test units at a dose, on average.
UNITS_PER_DOSE = 5


class MISE(Metric):
    """Root mean integrated squared error of individual curves, over the observed doses.

    √ mean e², over units and s ~ p(s).
    """

    name = "sqrt_mise"

    def score(self, curves: Curves) -> float:
        return float(np.sqrt(np.nanmean(curves.errors(curves.marginal_doses) ** 2)))


class AMSE(Metric):
    """Root mean squared error of the population's average curve.

    √ mean over s ~ p(s) of (mean of e over units)². A model with only a population curve is held to all units.
    """

    name = "sqrt_amse"

    def score(self, curves: Curves) -> float:
        doses = curves.marginal_doses
        if not curves.individual:
            types = range(curves.treatments)
            errors = np.array([curves.population(w, doses).mean - curves.true_population(w, doses) for w in types])
            return float(np.sqrt(np.mean(errors**2)))

        errors = curves.errors(doses)
        known_units = (~np.isnan(errors)).sum(1)
        if curves.has_gaps and known_units.mean() < UNITS_PER_DOSE:
            raise Skip("too few test units share a dose to give an average curve")
        mean_errors = np.nanmean(errors, axis=1)
        return float(np.sqrt(np.average(mean_errors**2, weights=known_units)))


class UniformMISE(Metric):
    """Root mean integrated squared error, with every dose in [0, 1] counting equally."""

    name = "sqrt_mise_uniform"
    citation = "Schwab, Linhardt, Bauer, Buhmann and Karlen (2020)"

    def score(self, curves: Curves) -> float:
        squared_errors = curves.errors(curves.uniform_doses) ** 2
        return float(np.sqrt(np.nanmean(squared_errors, axis=1).mean()))

import numpy as np

import dosebench
from dosebench import Curves, Floats, Metric, Skip, option
from dosebench_builtin.citations import PAPER


class PEHE(Metric):
    """Root mean squared error of the individual effect of one (treatment, dose) against another.

    √ mean (e(w1, s1) - e(w2, s2))², the error that Theorem 2 bounds.
    """

    name = "sqrt_pehe"
    citation = PAPER

    class Options(dosebench.Options):
        dose1: float | None = option(None, "First dose; by default the lower quartile", ge=0, le=1)
        dose2: float | None = option(None, "Second dose; by default the upper quartile", ge=0, le=1)
        treatment1: int | None = option(None, "First treatment type; by default each in turn", ge=0)
        treatment2: int | None = option(None, "Second treatment type; by default each in turn", ge=0)

    def score(self, curves: Curves) -> float:
        options = self.options
        first = self._errors(curves, options.treatment1, options.dose1, 0.25)
        second = self._errors(curves, options.treatment2, options.dose2, 0.75)
        return float(np.sqrt(np.mean((first - second) ** 2)))

    @staticmethod
    def _errors(curves: Curves, treatment: int | None, dose: float | None, quantile: float) -> Floats:
        """Return the errors at one dose, by default that quantile, for one treatment type or for all."""
        if treatment is not None and treatment >= curves.treatments:
            raise Skip(f"the data set has no treatment type {treatment}")
        if dose is None:
            dose = curves.dose_quantile(quantile)
        errors = curves.errors(np.array([dose]))
        return errors if treatment is None else errors[[treatment]]

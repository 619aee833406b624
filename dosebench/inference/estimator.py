"""The doubly robust curve as an estimator, for benchmarks."""

from functools import partial

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, PopulationCurve
from dosebench.errors import InputError
from dosebench.inference.cases import Cases
from dosebench.inference.crossfit import Mixture, candidates, folds
from dosebench.registry.building import make_estimator

GRID = np.linspace(0, 1, 51)


class DoublyRobustEstimator(Estimator):
    """A cross-fitted population curve with a 95% band, on the best mixture of the methods that `uses()` names.

    Training and validation rows are pooled. A unit's curve is the mixture's, plus the population's correction.
    """

    def fit(self, train: Observations, validation: Observations) -> None:
        # These bring in scikit-learn, and the plugin is loaded by commands that never fit it.
        from dosebench.inference.assignment import Assignment
        from dosebench.inference.curve import Correction, HeldOut

        if not (methods := list(self.uses())):
            raise InputError(f"{type(self).__name__} must name its outcome models in uses(self)")
        self.cases = cases = Cases.independent(train.joined(validation), self.seed)
        prepare = getattr(self.options, "prepare", None)  # None leaves each outcome model its own default
        fits = []
        for fold in folds(cases):
            make = partial(make_estimator, seed=fold.seed, device=self.device, prepare=prepare)
            makers = [partial(make, method) for method in methods]
            fits.append(
                [fold.fit(candidate, makers[candidate.method]) for candidate in candidates(len(methods), cases)]
            )
        self.mixture = Mixture(cases, fits)
        assignment, everyone = Assignment(cases), np.ones(len(cases.rows), bool)
        self.corrections = {
            w: Correction(assignment, w, everyone, HeldOut(self.mixture.own, GRID, self._held_out(w, GRID)))
            for w in assignment.dose_models
        }

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve | None:
        if treatment not in self.corrections:
            return None
        curve = self.corrections[treatment].curve(doses, self._held_out(treatment, doses))
        return PopulationCurve(*self.cases.band(curve.mean, curve.half_width))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        curves = self.mixture.averaged(lambda model: model.predict(x, treatment, doses))
        return self._corrected(curves, treatment, doses)

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        outcomes = self.mixture.averaged(lambda model: model.predict_each(x, treatment, dose))
        return self._corrected(outcomes, treatment, dose)

    def _corrected(self, outcomes: Floats, treatment: int, doses: Floats) -> Floats:
        if treatment in self.corrections:
            outcomes = outcomes + self.corrections[treatment].shift(doses)
        return np.clip(outcomes, *self.cases.limits)

    def _held_out(self, treatment: int, doses: Floats) -> Floats:
        return self.mixture.held_out(lambda model, rows: model.predict(self.cases.rows.x[rows], treatment, doses))

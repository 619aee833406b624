"""The doubly robust curve as an estimator, for benchmarks."""

from functools import partial

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, PopulationCurve
from dosebench.errors import InputError
from dosebench.seeds import derive_seed

GRID = np.linspace(0, 1, 51)


class DoublyRobustEstimator(Estimator):
    """A cross-fitted population curve with a 95% band, on the best mixture of the methods that `uses()` names.

    Training and validation rows are pooled. A unit's curve is the mixture's, plus the population's correction.
    """

    def fit(self, train: Observations, validation: Observations) -> None:
        # Here and not above, because the plugin is loaded by commands that never fit it.
        from dosebench.api.predictions import predict_observed
        from dosebench.inference.assignment import Assignment
        from dosebench.inference.cases import FOLDS, Cases
        from dosebench.inference.curve import Correction, HeldOut
        from dosebench.inference.outcomes import outcome_shares, variants
        from dosebench.training.building import make_estimator

        if not (methods := list(self.uses())):
            raise InputError(f"{type(self).__name__} must name its outcome models in uses(self)")
        self.cases = cases = Cases.independent(train.joined(validation), self.seed)
        kinds, rows = variants(len(methods), cases), cases.rows
        predictions, fitted = np.empty((len(rows), len(kinds))), []
        for fold in range(FOLDS):
            own, seed = cases.fold == fold, derive_seed(self.seed, "fold", fold)
            fitted.append(
                [kind(partial(make_estimator, methods[i], seed=seed, device=self.device)) for i, kind in kinds]
            )
            for column, model in enumerate(fitted[fold]):
                model.fit(*cases.training_and_validation(fold))
                predictions[own, column] = predict_observed(model, rows.x[own], rows.treatment[own], rows.dose[own])
        shares = outcome_shares(cases, predictions)
        self.folds = [[pair for pair in zip(shares, models, strict=True) if pair[0]] for models in fitted]
        assignment, everyone = Assignment(cases), np.ones(len(rows), bool)
        self.corrections = {
            w: Correction(assignment, w, everyone, HeldOut(predictions @ shares, GRID, self._held_out(w, GRID)))
            for w in assignment.dose_models
        }

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve | None:
        if treatment not in self.corrections:
            return None
        curve = self.corrections[treatment].curve(doses, self._held_out(treatment, doses))
        return PopulationCurve(*self.cases.band(curve.mean, curve.half_width))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        curves = np.mean([self._mixed(fold, x, treatment, doses) for fold in range(len(self.folds))], axis=0)
        return np.clip(curves + self._shift(treatment, doses), *self.cases.limits)

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        parts = [share * model.predict_each(x, treatment, dose) for models in self.folds for share, model in models]
        return np.clip(np.sum(parts, axis=0) / len(self.folds) + self._shift(treatment, dose), *self.cases.limits)

    def _shift(self, treatment: int, doses: Floats) -> Floats:
        if treatment not in self.corrections:
            return np.zeros(len(doses))
        return self.corrections[treatment].shift(doses)

    def _mixed(self, fold: int, x: Floats, treatment: int, doses: Floats) -> Floats:
        return np.sum([share * model.predict(x, treatment, doses) for share, model in self.folds[fold]], axis=0)

    def _held_out(self, treatment: int, doses: Floats) -> Floats:
        curves = np.empty((len(self.cases.rows), len(doses)))
        for fold in range(len(self.folds)):
            own = self.cases.fold == fold
            curves[own] = self._mixed(fold, self.cases.rows.x[own], treatment, doses)
        return curves

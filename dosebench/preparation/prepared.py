"""Any estimator, fitted to prepared rows and asked in the original units."""

from dataclasses import replace
from typing import Any

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import (
    Estimator,
    Observations,
    PopulationCurve,
    checked_band,
    predict_observed,
    recorded_epochs,
)
from dosebench.api.predictions import checked_prediction
from dosebench.preparation.choice import choose_inputs, choose_outcome
from dosebench.preparation.inputs import InputWarps
from dosebench.preparation.outcomes import LogOutcome, PlainOutcome
from dosebench.preparation.pilot import Terms, most_predictive_columns

# Fewer rows than this cannot carry a choice of transforms.
FEWEST_ROWS = 40
# More rows than this would not change the choice.
MAX_ROWS = 10_000
# What a model declares, and the wrapper would otherwise inherit defaults of.
_DECLARED = ("citation", "grid", "multi_treatment", "cpu_only", "holds_out_validation", "prepare_by_default", "uses")


def prepared(estimator: Estimator) -> Estimator:
    """Wrap an estimator so that it is fitted to prepared rows.

    The wrapper has the methods that the estimator has, since the harness asks a class what it can do.
    """
    cls = type(estimator)
    if cls.estimate_population is Estimator.estimate_population:
        return PreparedCurves(estimator)
    if cls.predict is Estimator.predict:
        return PreparedPopulation(estimator)
    return PreparedBoth(estimator)


class Prepared(Estimator):
    """The base of the wrappers: it chooses the transforms, and fits the inner estimator to the transformed rows.

    An attribute that it does not have itself, such as a fitted model's weights, is the inner estimator's.
    """

    def __init__(self, inner: Estimator) -> None:
        self.inner = inner
        self.seed = inner.seed
        self.device = inner.device
        self.warps = InputWarps()
        self.outcome = PlainOutcome()
        vars(self).update({name: getattr(inner, name) for name in _DECLARED})

    def __getattr__(self, name: str) -> Any:
        if name == "inner":  # while it is unpickled
            raise AttributeError(name)
        return getattr(self.inner, name)

    def fit(self, train: Observations, validation: Observations) -> None:
        rows = train.joined(validation)
        if len(rows) > MAX_ROWS:
            order = np.random.default_rng(self.seed).permutation(len(rows))
            rows = rows.take(order[:MAX_ROWS])
        if len(rows) < FEWEST_ROWS:
            self._fit_inner(train, validation)
            return

        covariates = most_predictive_columns(rows)
        self._choose(rows, covariates)
        self._fit_inner(self._transformed(train), self._transformed(validation))

        if isinstance(self.outcome, LogOutcome):
            rows = self.warps.of_rows(rows)
            predicted = predict_observed(self.inner, rows.x, rows.treatment, rows.dose)
            self.outcome.calibrate(rows, Terms(rows, covariates), predicted)

    def _choose(self, rows: Observations, covariates: Integers) -> None:
        """Choose the outcome's transform on warped inputs, and the warps on the transformed outcome."""
        proposed = InputWarps.proposed(rows)
        warped = proposed.of_rows(rows)
        self.outcome = self._outcome_for(warped, covariates)
        with_new_outcome = replace(rows, y=self.outcome.forward(warped))
        self.warps = choose_inputs(with_new_outcome, covariates, proposed)
        if self.warps != proposed:
            self.outcome = self._outcome_for(self.warps.of_rows(rows), covariates)

    def _outcome_for(self, rows: Observations, covariates: Integers) -> PlainOutcome:
        return choose_outcome(Terms(rows, covariates), rows)

    def _transformed(self, rows: Observations) -> Observations:
        warped = self.warps.of_rows(rows)
        return replace(warped, y=self.outcome.forward(warped))

    def _fit_inner(self, train: Observations, validation: Observations) -> None:
        self.inner.seed = self.seed
        self.inner.device = self.device
        try:
            self.inner.fit(train, validation)
        finally:
            self.epochs = self.inner.epochs
            recorded_epochs(self)[:] = recorded_epochs(self.inner)

    def represent(self, x: Floats) -> Floats | None:
        return self.inner.represent(self.warps.of_x(x))


class PreparedCurves(Prepared):
    """Wraps an estimator of units' curves."""

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        x = self.warps.of_x(x)
        doses = self.warps.of_doses(doses)
        predicted = self.inner.predict(x.copy(), treatment, doses.copy())
        curves = checked_prediction("predict", predicted, (len(x), len(doses)))
        return self.outcome.back(curves, lambda pilot: pilot.predict(x, treatment, doses))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        x = self.warps.of_x(x)
        dose = self.warps.of_doses(dose)
        outcomes = predict_observed(self.inner, x, np.full(len(x), treatment), dose)
        return self.outcome.back(outcomes, lambda pilot: pilot.predict_each(x, treatment, dose))

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        x = self.warps.of_x(x)
        doses = self.warps.of_doses(doses)
        band = checked_band(self.inner, x, treatment, doses)
        if band is None:
            return None
        low, high = self.outcome.back(np.array(band), lambda pilot: pilot.predict(x, treatment, doses))
        return low, high


class PreparedPopulation(Prepared):
    """Wraps an estimator of the population's curve.

    Its outcome stays as it is, because a band on another scale would not be one for the mean.
    """

    def _outcome_for(self, rows: Observations, covariates: Integers) -> PlainOutcome:
        return PlainOutcome()

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve | None:
        return self.inner.estimate_population(treatment, self.warps.of_doses(doses))


class PreparedBoth(PreparedPopulation, PreparedCurves):
    """Wraps an estimator of both the units' curves and the population's."""

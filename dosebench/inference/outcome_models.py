"""The models of the outcome that are cross-fitted behind a population's curve, and how they are weighed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, predict_observed
from dosebench.inference.bounds import Bounds, Positive, Proportion
from dosebench.inference.cases import NEGLIGIBLE_SHARE, Cases
from dosebench.inference.crossfit import Mixture, cross_fit
from dosebench.inference.glm import LinkRegression, weighted
from dosebench.inference.outcomes import Make, Standardised, TwoPart, WithinBounds
from dosebench.inference.scales import LEAST_EXPECTED, Transform
from dosebench.inference.stacking import stacking_weights
from dosebench.seeds import derive_seed

_REGRESSIONS = {Bounds: "a weighted regression", Proportion: "a logistic regression", Positive: "a Poisson regression"}


class OutcomeModel(NamedTuple):
    """One of the methods on some scale, or the regression of the outcome's link."""

    method: int
    """Its place among the methods that were given."""
    transform: Transform
    bounds: Bounds

    def build(self, make: Make) -> Estimator:
        if self.transform == "regression":
            return LinkRegression(self.bounds)
        if self.transform == "logarithms":
            return TwoPart(make)
        return Standardised(make) if self.bounds == Bounds() else WithinBounds(make, self.bounds)

    def label(self, method: str) -> str:
        if self.transform == "regression":
            return _REGRESSIONS[type(self.bounds)]
        return f"{method} on logarithms" if self.transform == "logarithms" else method


def outcome_models(methods: int, cases: Cases) -> list[OutcomeModel]:
    """List the models that suit these outcomes, for that many methods."""
    models = cases.scale.outcome_models(methods, weighted=bool(np.ptp(cases.weight)))
    return [OutcomeModel(method, transform, cases.bounds) for method, transform in models]


@dataclass(frozen=True)
class FoldRows:
    """All that a fit without one fold needs, so that it can travel to a worker."""

    seed: int
    train: Observations
    validation: Observations
    held_out: Observations
    bounds: Bounds
    weights: Floats | None
    """Those of the training rows and then the validation rows, unless they are all the same."""

    @classmethod
    def of(cls, cases: Cases, fold: int) -> "FoldRows":
        train, validation = cases.training_and_validation(fold)
        return cls(
            seed=derive_seed(cases.seed, "fold", fold),
            train=cases.rows.take(train),
            validation=cases.rows.take(validation),
            held_out=cases.rows.take(cases.fold == fold),
            bounds=cases.bounds,
            weights=cases.unequal_weights(np.r_[train, validation]),
        )

    def fit(self, model: Estimator) -> tuple[Estimator, Floats]:
        """Fit the model, and predict each held-out row at its own treatment and dose."""
        model = weighted(model, self.bounds, self.weights)
        model.fit(self.train, self.validation)
        return model, predict_observed(model, self.held_out.x, self.held_out.treatment, self.held_out.dose)


def cross_fit_outcomes(
    cases: Cases,
    fit: Callable[[int, Any], Any],
    learners: Sequence[Any],
    map: Callable[..., Iterable[Any]] = map,
) -> Mixture[Any]:
    """Call `cross_fit` with the folds, the outcomes and the weights of these cases."""
    return cross_fit(fit, learners, cases.fold, cases.rows.y, weigh=partial(_weights, cases), map=map)


def _weights(cases: Cases, residuals: Floats) -> Floats:
    """Stack the models by their errors on the outcome's scale, under the rows' weights."""
    y = cases.rows.y[cases.observed]
    expected = y + np.median(residuals, axis=1)
    factors = np.sqrt(cases.weight[cases.observed]) / cases.scale.unit(expected, LEAST_EXPECTED * y.mean())
    return stacking_weights(residuals * factors[:, None], NEGLIGIBLE_SHARE)

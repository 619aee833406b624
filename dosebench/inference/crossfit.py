"""Cross-fitting: each candidate model is fitted without each fold, and the candidates are mixed by held-out error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, predict_observed
from dosebench.inference.bounds import Bounds, Positive, Proportion
from dosebench.inference.cases import FOLDS, NEGLIGIBLE_SHARE, Cases
from dosebench.inference.glm import LinkRegression, weighted
from dosebench.inference.outcomes import Make, Standardised, TwoPart, WithinBounds
from dosebench.inference.scales import LEAST_EXPECTED
from dosebench.inference.stacking import stacking_weights
from dosebench.seeds import derive_seed

Model = TypeVar("Model")
"""A fitted estimator or, where that stays in a worker, the predictions that it made there."""


class OutcomeModel(NamedTuple):
    """An outcome model: one of the methods on some scale, or the regression of the outcome's link."""

    method: int
    """Its place among the methods that were given."""
    kind: Literal["plain", "logarithms", "regression"]
    bounds: Bounds

    def build(self, make: Make) -> Estimator:
        if self.kind == "regression":
            return LinkRegression(self.bounds)
        if self.kind == "logarithms":
            return TwoPart(make)
        return Standardised(make) if self.bounds == Bounds() else WithinBounds(make, self.bounds)

    def label(self, method: str) -> str:
        if self.kind == "regression":
            return f"a {({Proportion: 'logistic', Positive: 'Poisson'}).get(type(self.bounds), 'weighted')} regression"
        return f"{method} on logarithms" if self.kind == "logarithms" else method


def candidates(methods: int, cases: Cases) -> list[OutcomeModel]:
    models = cases.scale.outcome_models(methods, weighted=bool(np.ptp(cases.weight)))
    return [OutcomeModel(method, transform, cases.bounds) for method, transform in models]


class FoldFit(NamedTuple, Generic[Model]):
    model: Model
    own: Floats
    """For each held-out row, at its own treatment and dose."""


@dataclass(frozen=True)
class Fold:
    seed: int
    train: Observations
    validation: Observations
    held_out: Observations
    bounds: Bounds
    weights: Floats | None
    """Of the training rows and then the validation rows, unless they are all the same."""

    def fit(self, model: Estimator) -> FoldFit[Estimator]:
        rows, model = self.held_out, weighted(model, self.bounds, self.weights)
        model.fit(self.train, self.validation)
        return FoldFit(model, predict_observed(model, rows.x, rows.treatment, rows.dose))


def folds(cases: Cases) -> Iterator[Fold]:
    for fold in range(FOLDS):
        seed, (train, validation) = derive_seed(cases.seed, "fold", fold), cases.training_and_validation(fold)
        take, weights = cases.rows.take, cases.unequal_weights(np.r_[train, validation])
        yield Fold(seed, take(train), take(validation), take(cases.fold == fold), cases.bounds, weights)


class Mixture(Generic[Model]):
    """The best mixture of cross-fitted candidates."""

    def __init__(self, cases: Cases, fits: Sequence[Sequence[FoldFit[Model]]]) -> None:
        """`fits` is folds × candidates."""
        self._fold = cases.fold
        predictions = np.empty((len(cases.rows), len(fits[0])))  # rows × candidates
        for fold, of_fold in enumerate(fits):
            predictions[cases.fold == fold] = np.column_stack([fit.own for fit in of_fold])
        self.shares = _shares(cases, predictions)
        self.own: Floats = predictions @ self.shares
        """For every row, at its own treatment and dose, from fits that never saw it."""
        self._models = [
            [(share, fit.model) for share, fit in zip(self.shares, of_fold, strict=True) if share] for of_fold in fits
        ]

    def held_out(self, predict: Callable[[Model, np.ndarray], Floats]) -> Floats:
        """For every row, from the fold that held it out. `predict` is given a model and the mask of those rows."""
        parts = []
        for fold, models in enumerate(self._models):
            parts.append(sum(share * predict(model, self._fold == fold) for share, model in models))
        place_in_parts = np.argsort(np.argsort(self._fold, kind="stable"))
        return np.concatenate(parts)[place_in_parts]

    def averaged(self, predict: Callable[[Model], Floats]) -> Floats:
        """For new rows: the mean over the folds."""
        return np.mean(self.by_fold(predict), axis=0)

    def by_fold(self, predict: Callable[[Model], Floats]) -> list[Floats]:
        return [np.asarray(sum(share * predict(model) for share, model in models)) for models in self._models]


def _shares(cases: Cases, predictions: Floats) -> Floats:
    """With a long tail, errors count relative to what is expected."""
    seen = predictions[cases.observed]
    y, scale = cases.rows.y[cases.observed], np.sqrt(cases.weight[cases.observed])
    scale = scale / cases.scale.unit(np.median(seen, axis=1), LEAST_EXPECTED * y.mean())
    return stacking_weights((seen - y[:, None]) * scale[:, None], NEGLIGIBLE_SHARE)

"""Cross-fitting: each candidate model is fitted without each fold, and the candidates are mixed by held-out error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations, predict_observed
from dosebench.inference.cases import FOLDS, NEGLIGIBLE_SHARE, Cases
from dosebench.inference.outcomes import Make, Standardised, TwoPart
from dosebench.inference.stacking import stacking_weights
from dosebench.seeds import derive_seed

Model = TypeVar("Model")
"""A fitted estimator or, where that stays in a worker, the predictions that it made there."""


class Candidate(NamedTuple):
    method: int
    """Its place among the methods that were given."""
    scale: type[Standardised | TwoPart]


def candidates(methods: int, cases: Cases) -> list[Candidate]:
    """With a long tail, each method is fitted to logarithms, and the first also stays on the plain scale."""
    if cases.long_tailed:
        return [*(Candidate(index, TwoPart) for index in range(methods)), Candidate(0, Standardised)]
    return [Candidate(index, Standardised) for index in range(methods)]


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

    def fit(self, candidate: Candidate, make: Make) -> FoldFit[Standardised | TwoPart]:
        model, rows = candidate.scale(make), self.held_out
        model.fit(self.train, self.validation)
        return FoldFit(model, predict_observed(model, rows.x, rows.treatment, rows.dose))


def folds(cases: Cases) -> Iterator[Fold]:
    for fold in range(FOLDS):
        seed = derive_seed(cases.seed, "fold", fold)
        yield Fold(seed, *cases.training_and_validation(fold), cases.rows.take(cases.fold == fold))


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
        return np.mean([sum(share * predict(model) for share, model in models) for models in self._models], axis=0)


def _shares(cases: Cases, predictions: Floats) -> Floats:
    """With a long tail, errors count relative to what is expected."""
    seen = predictions[cases.observed]
    y, scale = cases.rows.y[cases.observed], np.sqrt(cases.weight[cases.observed])
    if cases.long_tailed:
        scale = scale / np.maximum(np.median(seen, axis=1), 0.05 * y.mean())
    return stacking_weights((seen - y[:, None]) * scale[:, None], NEGLIGIBLE_SHARE)

"""Cross-fitting: each model is fitted without each fold, and the models are mixed by their held-out errors."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.inference.stacking import stacking_weights

Model = TypeVar("Model")
"""A fitted model or, where that stays in a worker, the predictions that it made there."""


@dataclass(frozen=True)
class Mixture(Generic[Model]):
    """What `cross_fit` gives: fitted models with the weights that mix them.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> y, fold = np.arange(6.0), np.arange(6) % 2
    >>> def fit(k, summary):
    ...     level = summary(y[fold != k])
    ...     return level, np.full(3, level)
    >>> dosebench.cross_fit(fit, [np.mean], fold, y).averaged(float)
    np.float64(2.5)
    """

    weights: Floats
    """One for each learner. They sum to 1."""
    models: list[list[Model]]
    """For each learner, its model of each fold. One that was dropped has only those of the first folds."""
    predictions: Floats
    """The mixture's prediction for each row, from the models that never saw it. It is NaN where the fold is -1."""
    fold: Integers
    """Each row's fold."""

    def by_fold(self, predict: Callable[[Model], Floats]) -> list[Floats]:
        """For each fold, the weighted sum of what `predict` gives for its models."""
        return [self._mixed(fold, predict) for fold in range(self.fold.max() + 1)]

    def averaged(self, predict: Callable[[Model], Floats]) -> Floats:
        """The mean of `by_fold`, for new rows."""
        return np.mean(self.by_fold(predict), axis=0)

    def held_out(self, predict: Callable[[Model, np.ndarray], Floats]) -> Floats:
        """A prediction for each held-out row, from its fold. `predict` gets a model and that fold's mask."""
        parts = [self._mixed(fold, predict, self.fold == fold) for fold in range(self.fold.max() + 1)]
        return in_row_order(parts, self.fold[self.fold >= 0])

    def without_idle_models(self) -> "Mixture[Model]":
        """The same mixture without the models of weight 0, to keep or to save."""
        return replace(
            self, models=[own if weight else [] for weight, own in zip(self.weights, self.models, strict=True)]
        )

    def _mixed(self, fold: int, predict: Callable[..., Floats], *more: Any) -> Floats:
        pairs = zip(self.weights, self.models, strict=True)
        return np.asarray(sum(weight * predict(own[fold], *more) for weight, own in pairs if weight))


def cross_fit(
    fit: Callable[[int, Any], Any],
    learners: Sequence[Any],
    fold: Integers,
    y: Floats,
    *,
    weigh: Callable[[Floats], Floats] = stacking_weights,
    keep: Callable[[int, Floats], Iterable[bool]] | None = None,
    map: Callable[..., Iterable[Any]] = map,
) -> Mixture[Any]:
    """Fit each learner without each fold, and mix the learners by their errors on the rows that they never saw.

    Parameters
    ----------
    fit
        `fit(k, learner)` fits without fold k. It returns the model, and its predictions for that fold's rows.
    learners
        Whatever `fit` needs to know of each kind of model, such as its name.
    fold
        Each row's fold, numbered from 0. A row of -1 is never held out.
    y
        What is predicted. A row of NaN has no say in the weights.
    weigh
        Gives the weights from the residuals, which are rows × learners.
    keep
        `keep(k, residuals)` is asked before each fold but the first. It marks the learners that are worth going on
        with. Those that it has dropped have no column in later residuals, and get a weight of 0.
    map
        Calls `fit` for each fold and learner, as the built-in `map` does. Give an executor's to fit in parallel.

    Returns
    -------
    Mixture
        The models, their weights, and the held-out predictions.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, fold = np.linspace(0, 1, 50), np.arange(50) % 5
    >>> def fit(k, degree):
    ...     model = np.polynomial.Polynomial.fit(x[fold != k], x[fold != k] ** 2, degree)
    ...     return model, model(x[fold == k])
    >>> dosebench.cross_fit(fit, [0, 2], fold, x**2).weights.round(2)
    array([0., 1.])
    """
    models: list[list[Any]] = [[] for _ in learners]
    predictions = np.full((len(fold), len(learners)), np.nan)
    running = list(range(len(learners)))

    def residuals(folds_done: int) -> Floats:
        rows = (fold >= 0) & (fold < folds_done) & ~np.isnan(y)
        return predictions[rows][:, running] - y[rows, None]

    # Without `keep`, no fit waits for another, so all go to `map` at once.
    count = int(fold.max()) + 1
    rounds = [[k] for k in range(count)] if keep else [list(range(count))]
    for folds in rounds:
        if keep and folds[0] > 0:
            running = list(itertools.compress(running, keep(folds[0], residuals(folds[0]))))
        pairs = list(itertools.product(folds, running))
        results = map(fit, [k for k, _ in pairs], [learners[place] for _, place in pairs])
        for (k, place), (model, predicted) in zip(pairs, results, strict=True):
            models[place].append(model)
            predictions[fold == k, place] = predicted

    weights = np.zeros(len(learners))
    weights[running] = weigh(residuals(count))
    return Mixture(weights, models, predictions[:, running] @ weights[running], fold)


def in_row_order(parts: Sequence[np.ndarray], group: Integers, axis: int = 0) -> np.ndarray:
    """Join arrays that each have the rows of one group, such as a fold, in the rows' own order."""
    place_in_parts = np.argsort(np.argsort(group, kind="stable"))
    return np.concatenate(parts, axis).take(place_in_parts, axis)

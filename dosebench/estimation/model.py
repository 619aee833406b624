"""`dosebench.DoseResponse`: any method as a scikit-learn regressor, in a table's own units."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Estimator, Observations, checked_band, has_individual_curves, predict_observed
from dosebench.api.goal import Goal
from dosebench.api.predictions import checked_prediction
from dosebench.errors import InputError, whole_number
from dosebench.estimation.dosing.training_rows import TrainingRows, feasible_doses
from dosebench.estimation.encoder import TrainingTable, as_doses, as_outcomes, as_table, as_weights, warn
from dosebench.estimation.saving import from_saved, to_saved
from dosebench.estimation.study.columns import check_target
from dosebench.global_state import borrowed, seed_globally, under_torch_settings
from dosebench.inference.bounds import Bounds
from dosebench.inference.cases import Cases
from dosebench.inference.glm import weighted
from dosebench.registry.building import estimator_and_entries

VALIDATION_EVERY = 4


class InvalidValue(InputError, ValueError):
    """scikit-learn and its users expect a ValueError for bad input."""


@contextmanager
def _as_value_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InvalidValue(str(error)) from None


class DoseResponse(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn regressor of individual dose-response curves, for a table that has the dose as a column.

    All other columns are covariates, which may be text and may have gaps. They are encoded as `estimate` encodes them.
    As there, rows that lack a confounder do not shape the curves.

    Parameters
    ----------
    dose
        The dose's column, by name or counted from 0.
    method
        Any model with any regularizers, such as "gp" or "vcnet[lr=0.01]+hsic", or a model's class.
    treatment
        The column of treatment types, if there are several.
    categorical
        Columns whose numbers stand for categories.
    seed
        The seed of the training, and of the random quarter of the rows that become validation rows.
    device
        The torch device, for methods that can use one.

    Attributes
    ----------
    estimator_
        The fitted low-level estimator.
    treatments_
        The names of the treatment types. It is empty without the parameter `treatment`.
    covariates_
        The names of the encoded covariates.

    Examples
    --------
    >>> import dosebench
    >>> table = dosebench.export("warfarin")
    >>> X, y = table[["age", "cyp2c9_2", "cyp2c9_3", "vkorc1_a", "dose"]], table["y"]
    >>> model = dosebench.DoseResponse(dose="dose", method="linear").fit(X, y)
    >>> model.curves(X, [10, 20, 40]).shape
    (1000, 3)
    """

    _training_rows: TrainingRows | None = None
    """None in a model that was saved without its rows."""

    def __init__(
        self,
        dose: str | int = "dose",
        method: str | type = "ensemble",
        *,
        treatment: str | int | None = None,
        categorical: Sequence[str | int] = (),
        seed: int = 0,
        device: str = "cpu",
    ) -> None:
        self.dose = dose
        self.method = method
        self.treatment = treatment
        self.categorical = categorical
        self.seed = seed
        self.device = device

    @_as_value_errors()
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn from the rows of `X` and their outcomes `y`. Rows without a dose or a type are left out.

        `sample_weight` holds sampling weights, so that the curves are those of the population.
        """
        seed = whole_number(self.seed, "seed", 0, 2**32 - 1)
        table = as_table(X)
        outcomes = as_outcomes(y, len(table))
        weights = as_weights(sample_weight, len(table))
        estimator, built_in = self._unfitted(seed)
        training_table = TrainingTable(table, self.dose, self.treatment, self.categorical)
        study, encoder = training_table.study(outcomes, weights, seed)
        if len(study.names) > 1 and not estimator.multi_treatment:
            raise InputError(f"This method handles one treatment type, and X has {len(study.names)}.")

        with borrowed(self.device), under_torch_settings({}) if built_in else nullcontext():
            seed_globally(seed, self.device)
            self.estimator_, error = _fitted(estimator, study.cases)

        bounds = Bounds.of(study.y)
        self._limits = (bounds.low, bounds.high)
        self._encoder = encoder
        self._training_rows = TrainingRows(replace(study.cases.rows, y=study.y), study.weight, seed, error)
        self.treatments_ = encoder.types
        self.covariates_ = encoder.adjustment.columns
        self.n_features_in_ = table.shape[1]
        if all(isinstance(name, str) for name in table.columns):
            self.feature_names_in_ = np.array(table.columns, dtype=object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    @_as_value_errors()
    def predict(self, X: Any) -> Floats:
        """(n,): the expected outcome of each row at its own dose and type. It is NaN where either is missing."""
        check_is_fitted(self)
        reader = self._encoder.read(X)
        x = self._encoder.x(reader)
        types = self._encoder.types_of(reader)
        doses = self._encoder.doses_of(reader)
        known = (types >= 0) & ~np.isnan(doses)
        if not known.all():
            warn(f"Rows of X without a dose or a treatment type are predicted as NaN: {(~known).sum():,}.")
        scaled = self._encoder.scaled(doses[known], types[known])
        outcomes = np.full(len(x), np.nan)
        outcomes[known] = predict_observed(self.estimator_, x[known], types[known], scaled)
        return np.clip(outcomes, *self._limits)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², over the rows that have a dose and a type."""
        predicted = self.predict(X)
        known = ~np.isnan(predicted)
        outcomes = as_outcomes(y, len(predicted))
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        return float(r2_score(outcomes[known], predicted[known], sample_weight=weights))

    @_as_value_errors()
    def curves(self, X: Any, doses: Any, treatment: Any = None) -> Floats:
        """(n, doses): the expected outcome of each row at each dose. `X` need not have the dose.

        `treatment` puts every row under that type. By default each row has its own.
        """
        doses = as_doses(doses)
        x, types = self._units(X, treatment)
        curves = np.full((len(x), len(doses)), np.nan)
        for w, own in _by_type(types):
            curves[own] = self._curves(x[own], w, doses)
        return np.clip(curves, *self._limits)

    @_as_value_errors()
    def bands(self, X: Any, doses: Any, treatment: Any = None) -> tuple[Floats, Floats]:
        """The low and the high ends of the 95% bands of `curves`, each (n, doses).

        They are for a row's expected outcome, without its noise. `gp`, `bart`, `curvenet` and `ensemble` have them.
        """
        doses = as_doses(doses)
        x, types = self._units(X, treatment)
        ends = np.full((2, len(x), len(doses)), np.nan)
        for w, own in _by_type(types):
            band = checked_band(self.estimator_, x[own], w, self._encoder.scaled(doses, np.full(len(doses), w)))
            if band is None:
                raise InputError("This model gives no band for a unit. Fit it with a method that does, such as 'gp'.")
            ends[:, own] = band
        low, high = np.clip(ends, *self._limits)
        return low, high

    @_as_value_errors()
    def best_dose(
        self,
        X: Any,
        best: str | None = None,
        treatment: Any = None,
        *,
        target: float | None = None,
        dose_cost: float | None = None,
    ) -> Floats:
        """(n,): each row's best dose, for a goal as in `Goal`. `X` need not have the dose.

        It is a dose that similar rows got, and the least of those that do about as well. Only `estimate` can tell
        whether such doses beat one dose for all.
        """
        goal = Goal(best, target, dose_cost)
        x, types = self._units(X, treatment)
        if self._training_rows:
            check_target(goal, self._training_rows.rows.y, "y")
        chosen = np.full(len(x), np.nan)
        reached = False
        for w, own in _by_type(types):
            scale = self._encoder.scales[w]
            curves = np.clip(self._curves(x[own], w, scale.choices), *self._limits)
            feasible = feasible_doses(self._training_rows, x[own], w, scale, goal.merit(curves, scale.choices))
            chosen[own] = scale.choices[feasible.least_as_good(0)]
            reached |= target is None or curves.min() <= target <= curves.max()
        if target is not None and not reached:
            warn(f"No dose brings any row of X to the target of {target:g}. Each gets the one that comes nearest.")
        return chosen

    def _unfitted(self, seed: int) -> tuple[Estimator, bool]:
        """Build the estimator, and say whether all its parts are built in."""
        estimator, entries = estimator_and_entries(self.method, seed, self.device)
        if not has_individual_curves(estimator):
            raise InputError("This method gives only the population's curve, and DoseResponse needs individual ones.")
        return estimator, all(entry.built_in for entry in entries)

    def _units(self, X: Any, treatment: Any) -> tuple[Floats, Integers]:
        check_is_fitted(self)
        reader = self._encoder.read(X, needs_dose=False, needs_type=treatment is None)
        x = self._encoder.x(reader)
        if treatment is not None:
            return x, np.full(len(x), self._encoder.type_named(treatment))
        types = self._encoder.types_of(reader)
        if (types < 0).any():
            warn(f"Rows of X without a treatment type are predicted as NaN: {(types < 0).sum():,}.")
        return x, types

    def _curves(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        scaled = self._encoder.scaled(doses, np.full(len(doses), treatment))
        return checked_prediction("predict", self.estimator_.predict(x, treatment, scaled), (len(x), len(doses)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return to_saved(super().__getstate__())

    @_as_value_errors()
    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(from_saved(state))


def _fitted(estimator: Estimator, cases: Cases) -> tuple[Estimator, float]:
    """Fit the estimator to the rows whose outcomes count. Returns it with the standard error of the mean outcome."""
    rows = cases.rows.take(cases.observed)
    weights = cases.weight[cases.observed]
    validating = _validation_rows(rows, cases.seed)
    if np.ptp(weights):
        estimator = weighted(estimator, cases.bounds, np.r_[weights[~validating], weights[validating]])
    estimator.fit(rows.take(~validating), rows.take(validating))
    held_out = rows.take(validating)  # a new copy, since the estimator may have changed its own
    errors = predict_observed(estimator, held_out.x, held_out.treatment, held_out.dose) - held_out.y
    return estimator, float(errors.std() / np.sqrt(len(rows)))


def _validation_rows(rows: Observations, seed: int) -> np.ndarray:
    """Mark a random quarter of each treatment type."""
    order = np.lexsort((np.random.default_rng(seed).permutation(len(rows)), rows.treatment))
    return np.argsort(order) % VALIDATION_EVERY == VALIDATION_EVERY - 1


def _by_type(types: Integers) -> Iterator[tuple[int, np.ndarray]]:
    for treatment in np.unique(types[types >= 0]).tolist():
        yield treatment, types == treatment

"""The Estimator kind: NumPy in, NumPy out, any library inside."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dosebench.api.component import Component, Floats, Integers
from dosebench.api.doses import check_doses
from dosebench.api.predictions import BadPrediction, checked_prediction


@dataclass(frozen=True)
class Observations:
    """Observed rows, which are all that an estimator is ever given.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    >>> rows = dosebench.Observations(x[:, None], np.zeros(100, int), dose, x + 2 * dose)
    >>> len(rows.take(np.arange(10)).joined(rows))
    110
    """

    x: Floats
    """Units × covariates."""
    treatment: Integers
    """Each unit's treatment type, counted from 0."""
    dose: Floats
    """Each unit's dose, in [0, 1]."""
    y: Floats
    """Each unit's noisy outcome."""
    treatments: int = 1
    """The number of treatment types, whether or not all occur in these rows."""

    def __post_init__(self) -> None:
        check_doses(self.dose)

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: NDArray[Any]) -> "Observations":
        """Copy the rows that an array of indices or a mask selects."""
        return Observations(self.x[rows], self.treatment[rows], self.dose[rows], self.y[rows], self.treatments)

    def joined(self, other: "Observations") -> "Observations":
        """Return these rows, followed by the other's."""
        return Observations(
            np.concatenate([self.x, other.x]),
            np.concatenate([self.treatment, other.treatment]),
            np.concatenate([self.dose, other.dose]),
            np.concatenate([self.y, other.y]),
            self.treatments,
        )


@dataclass(frozen=True)
class PopulationCurve:
    """The mean outcome if every unit got a dose, with or without a 95% band for one dose at a time.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> mean = np.array([1.0, 2.0])
    >>> dosebench.PopulationCurve(mean, low=mean - 0.5, high=mean + 0.5).high
    array([1.5, 2.5])
    """

    mean: Floats
    """One value for each dose."""
    low: Floats | None = None
    """The band's lower end at each dose."""
    high: Floats | None = None
    """The band's upper end at each dose."""


class Estimator(Component):
    """The base of a method that learns individual curves from NumPy arrays, with any library inside.

    A subclass defines `fit` and `predict`.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    >>> rows = dosebench.Observations(x[:, None], np.zeros(100, int), dose, x + 2 * dose)
    >>> class Line(dosebench.Estimator):
    ...     name = "line"
    ...
    ...     def fit(self, train, validation):
    ...         self.slope, self.level = np.polyfit(train.dose, train.y, 1)
    ...
    ...     def predict(self, x, treatment, doses):
    ...         return np.tile(self.level + self.slope * doses, (len(x), 1))
    >>> estimator = Line()
    >>> estimator.fit(rows, rows)
    >>> estimator.predict(rows.x, 0, np.array([0.0, 0.5, 1.0])).shape
    (100, 3)
    """

    kind = "model"
    takes_regularizers: ClassVar[bool] = False
    multi_treatment: ClassVar[bool] = True
    """Set it to False if the method handles only one treatment type. Other data is then skipped."""
    prepare_by_default: ClassVar[bool] = False
    """The default of the option `prepare`, with which dosebench transforms rough data for the model."""
    cpu_only: ClassVar[bool | None] = None
    """Set it to True if the method needs no GPU. Otherwise it is offered one, as `device`."""
    holds_out_validation: ClassVar[bool] = False
    """Set it to True if the validation rows serve only to stop or to choose. Results then have the error on them."""

    seed: int = 0
    """dosebench sets it before `fit`. Take all randomness from it."""
    device: str = "cpu"
    """The torch device that this fit may use. dosebench sets it before `fit`."""
    epochs: int | None = None
    """Set it in `fit` to have the number of epochs recorded."""

    def fit(self, train: Observations, validation: Observations) -> None:
        """Learn from `train`. `validation` is for early stopping and other choices."""
        raise NotImplementedError(f"{type(self).__name__} must define fit(self, train, validation)")

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Predict the expected outcome of every row of `x` at every dose, as units × doses."""
        raise NotImplementedError(f"{type(self).__name__} must define predict(self, x, treatment, doses)")

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        """Predict the expected outcome of each row at its own dose. Override it if that can be done faster."""
        # `predict` gives every row at every dose, of which only the diagonal is needed. So it gets few rows at a time.
        parts = []
        for start in range(0, len(x), 16):
            rows = slice(start, start + 16)
            curves = self.predict(x[rows], treatment, dose[rows])
            count = len(dose[rows])
            parts.append(checked_prediction("predict", curves, (count, count)).diagonal())
        return np.concatenate(parts)

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        """Optional: return the low and the high ends of a 95% band for each unit's expected outcome.

        Each is units × doses.
        """
        return None

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve | None:
        """Optional: estimate the curve of the population that it was fitted to. With it, `predict` may be left out."""
        return None

    def represent(self, x: Floats) -> Floats | None:
        """Optional: return the dose-free representation φ(x), for metrics of balance."""
        return None

    def uses(self) -> Sequence[str]:
        """Optional: name the methods that this one builds with `dosebench.make_estimator`.

        They are checked before any training, and an edit to one costs this one a refit.
        """
        return ()

    def record_epoch(self, training: float, validation: float, phase: str = "main") -> None:
        """Record an epoch's two losses. Call it in `fit` to have the report plot a learning curve."""
        recorded_epochs(self).append((float(training), float(validation), str(phase)))


def has_individual_curves(estimator: Estimator | type[Estimator]) -> bool:
    """Say whether the estimator predicts units' curves, and not only the population's.

    One that defines neither counts as predicting them, and is told what it lacks when it is asked.
    """
    cls = estimator if isinstance(estimator, type) else type(estimator)
    return cls.predict is not Estimator.predict or cls.estimate_population is Estimator.estimate_population


def checked_band(estimator: Estimator, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
    """Ask the estimator for its band, if it has one, and refuse a band that is malformed."""
    band = estimator.predict_band(x.copy(), treatment, doses.copy())
    if band is None:
        return None
    if not (isinstance(band, tuple | list) and len(band) == 2):
        raise BadPrediction("predict_band should return a pair, (low, high)")
    low, high = (checked_prediction("predict_band", end, (len(x), len(doses))) for end in band)
    if (low > high).any():
        raise BadPrediction("predict_band gave a low end that is above its high end")
    return low, high


def recorded_epochs(estimator: Estimator) -> list[tuple[float, float, str]]:
    """Return the estimator's own list of each epoch's training loss, validation loss and phase."""
    return vars(estimator).setdefault("_dosebench_epochs", [])


def predict_observed(estimator: Estimator, x: Floats, treatment: Integers, dose: Floats) -> Floats:
    """Predict each row at its own treatment type and dose.

    Parameters
    ----------
    estimator
        A fitted estimator.
    x, treatment, dose
        The rows, as in `Observations`.

    Returns
    -------
    Floats
        One expected outcome for each row.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    >>> rows = dosebench.Observations(x[:, None], np.zeros(100, int), dose, x + 2 * dose)
    >>> estimator = dosebench.make_estimator("mean")
    >>> estimator.fit(rows, rows)
    >>> dosebench.predict_observed(estimator, rows.x, rows.treatment, rows.dose).shape
    (100,)
    """
    prediction = np.empty(len(x))
    for w in np.unique(treatment).tolist():
        own = treatment == w
        values = estimator.predict_each(x[own], w, dose[own])
        prediction[own] = checked_prediction("predict_each", values, (int(own.sum()),))
    return prediction

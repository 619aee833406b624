"""Predictions are checked where they leave a plugin, so that a wrong shape never broadcasts into a score."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dosebench.api.component import Floats, Integers

if TYPE_CHECKING:
    from dosebench.api.estimator import Estimator


class BadPrediction(ValueError):
    pass


def checked_prediction(method: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.array(values, dtype=float)
    if array.shape != shape:
        meaning = "units × doses" if len(shape) == 2 else "one value a unit"
        raise BadPrediction(f"{method} returned shape {array.shape}, not {shape}, {meaning}")
    if not np.isfinite(array).all():
        raise BadPrediction(f"{method} returned NaN or infinity")
    return array


def predict_observed(estimator: "Estimator", x: Floats, treatment: Integers, dose: Floats) -> Floats:
    """The estimate for each row at its own treatment type and dose."""
    prediction = np.empty(len(x))
    for w in np.unique(treatment).tolist():
        own = treatment == w
        values = estimator.predict_each(x[own], w, dose[own])
        prediction[own] = checked_prediction("predict_each", values, (int(own.sum()),))
    return prediction

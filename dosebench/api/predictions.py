"""Predictions are checked where they leave a plugin, so that a wrong shape never broadcasts into a score."""

from typing import Any

import numpy as np

from dosebench.api.component import Floats


class BadPrediction(ValueError):
    """An estimator returned something other than its method promises."""


def checked_prediction(method: str, values: Any, shape: tuple[int, ...]) -> Floats:
    """Copy what `method` returned into an array of floats, which must be finite and have this shape."""
    array = np.array(values, dtype=float)
    if array.shape != shape:
        meaning = "units × doses" if len(shape) == 2 else "one value a unit"
        raise BadPrediction(f"{method} returned shape {array.shape}, not {shape}, {meaning}")
    if not np.isfinite(array).all():
        raise BadPrediction(f"{method} returned NaN or infinity")
    return array

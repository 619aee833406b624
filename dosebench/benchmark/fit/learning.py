"""A fit's losses by epoch, thinned for the results file."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from dosebench.api.estimator import Estimator, recorded_epochs

POINTS = 30


class _Epoch(NamedTuple):
    number: int
    training: float
    validation: float
    phase: str


def learning_curve(estimator: Estimator) -> list[dict[str, Any]] | None:
    """Give the losses of each phase of training, with the epochs counted through all phases.

    Each phase keeps its first, its best and its last epoch, among those whose losses are finite.
    """
    epochs = [_Epoch(number, *epoch) for number, epoch in enumerate(recorded_epochs(estimator), 1)]
    finite = [epoch for epoch in epochs if math.isfinite(epoch.training) and math.isfinite(epoch.validation)]
    phases = []
    for name, of_phase in itertools.groupby(finite, key=lambda epoch: epoch.phase):
        kept = _thinned(list(of_phase))
        phases.append(
            {
                "phase": name,
                "epochs": [epoch.number for epoch in kept],
                "training": [float(f"{epoch.training:.4g}") for epoch in kept],
                "validation": [float(f"{epoch.validation:.4g}") for epoch in kept],
            }
        )
    return phases or None


def _thinned(epochs: list[_Epoch]) -> list[_Epoch]:
    """Keep up to POINTS epochs, and the best. Losses fall fastest at first, so the points lie closest there."""
    spread = np.round(np.linspace(0, 1, POINTS) ** 2 * (len(epochs) - 1)).astype(int)
    best = int(np.argmin([epoch.validation for epoch in epochs]))
    return [epochs[index] for index in sorted({*spread.tolist(), best})]

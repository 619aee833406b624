"""A fit's losses by epoch, thinned for the results file."""

import itertools
import math
from typing import Any

import numpy as np

from dosebench.api.estimator import Estimator, recorded_epochs

POINTS = 30


def learning_curve(estimator: Estimator) -> list[dict[str, Any]] | None:
    """One entry a phase, with epochs counted through all. Each keeps its first, best and last finite epoch."""
    numbered = [(number, *epoch) for number, epoch in enumerate(recorded_epochs(estimator), 1)]
    finite = [epoch for epoch in numbered if math.isfinite(epoch[1]) and math.isfinite(epoch[2])]
    phases = []
    for name, epochs in itertools.groupby(finite, key=lambda epoch: epoch[3]):
        numbers, training, validation, _ = zip(*epochs, strict=True)
        # Losses fall fastest at first, so the points lie closest there.
        spread = np.round(np.linspace(0, 1, POINTS) ** 2 * (len(numbers) - 1)).astype(int)
        kept = sorted({*spread.tolist(), int(np.argmin(validation))})
        phases.append(
            {
                "phase": name,
                "epochs": [numbers[index] for index in kept],
                "training": [float(f"{training[index]:.4g}") for index in kept],
                "validation": [float(f"{validation[index]:.4g}") for index in kept],
            }
        )
    return phases or None

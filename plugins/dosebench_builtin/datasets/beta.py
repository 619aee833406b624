"""Drawing doses from a Beta distribution with a given mode."""

import numpy as np

from dosebench import Floats


def beta_with_mode(mode: Floats, alpha: float, rng: np.random.Generator) -> Floats:
    """Draw from Beta(α, β) with β = (α - 1)/mode + 2 - α, or β = 1 where the mode is 1 or more."""
    beta = (alpha - 1) / np.clip(mode, 1e-9, 1) + 2 - alpha
    return rng.beta(alpha, beta)

"""Fitting any estimator, seeded and timed."""

import random
import time

import numpy as np

from dosebench.api.estimator import Estimator, Observations


def seed_globally(seed: int) -> None:
    """For plugins that forget `self.seed`."""
    import torch

    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.manual_seed(seed)


def timed_fit(estimator: Estimator, train: Observations, validation: Observations) -> float:
    """Seconds spent training."""
    seed_globally(estimator.seed)
    start = time.perf_counter()
    estimator.fit(train, validation)
    return time.perf_counter() - start

"""Fitting any estimator, seeded and timed."""

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dosebench.api.estimator import Estimator, Observations


def seed_globally(seed: int) -> None:
    """For plugins that forget `self.seed`."""
    import torch

    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    torch.manual_seed(seed)


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """For a fit in the caller's own process, whose random numbers go on afterwards as if nothing had happened."""
    import torch

    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            seed_globally(seed)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def timed_fit(estimator: Estimator, train: Observations, validation: Observations) -> float:
    """Seconds spent training."""
    seed_globally(estimator.seed)
    start = time.perf_counter()
    estimator.fit(train, validation)
    return time.perf_counter() - start

"""The time that a method takes, wherever it does its work."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from dosebench.global_state import IN_A_WORKER, under_torch_settings


class Stopwatch:
    """Adds up the time of an estimator's calls, each of which goes inside `running`.

    It is not only `fit` that counts: a pretrained model does nearly all its work in `predict`.
    """

    def __init__(self, resets_torch: bool = False) -> None:
        """Start at 0.

        `resets_torch` is for a built-in method, which the torch settings of a data set or a metric must not reach.
        """
        self.seconds = 0.0
        self._resets_torch = resets_torch

    @contextmanager
    def running(self) -> Iterator[None]:
        with under_torch_settings(IN_A_WORKER) if self._resets_torch else nullcontext():
            start = time.perf_counter()
            try:
                yield
            finally:
                self.seconds += time.perf_counter() - start

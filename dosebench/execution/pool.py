"""Fanning jobs over this machine's worker processes."""

import queue
import warnings
from collections.abc import Generator, Iterable, Sequence
from typing import Any

import cloudpickle
import joblib

from dosebench.discovery.bundle import Bundle
from dosebench.execution.slot import Slot
from dosebench.execution.worker import Job


class LocalPool:
    """joblib's threads each take a job and a free worker, so a device gets work as fast as it finishes it."""

    remote = False

    def __init__(self, bundle: Bundle, seats: Sequence[str], timeout: float | None = None) -> None:
        self.timeout = timeout
        self.slots = [Slot(bundle, device) for device in seats]  # each starts its process when first used
        self._free: queue.LifoQueue[Slot] = queue.LifoQueue()
        for slot in reversed(self.slots):
            self._free.put(slot)

    def map(self, jobs: Iterable[Job]) -> Generator[tuple[int, Any], None, None]:
        """Each job's position with its result or Failure, as they finish."""
        parallel = joblib.Parallel(len(self.slots), backend="threading", return_as="generator_unordered")
        yield from drain(parallel(joblib.delayed(self._run)(index, job) for index, job in enumerate(jobs)))

    def _run(self, index: int, job: Job) -> tuple[int, Any]:
        slot = self._free.get()
        try:
            return index, slot.run(cloudpickle.dumps(job), self.timeout)
        finally:
            self._free.put(slot)

    def close(self) -> None:
        for slot in self.slots:
            slot.close()


def drain(results: Generator[Any, None, None]) -> Generator[Any, None, None]:
    """joblib's results, without its warning when the consumer stops early, as it does at Ctrl-C."""
    try:
        for result in results:  # noqa: UP028 (`yield from` would close `results` outside the filter)
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):
            results.close()

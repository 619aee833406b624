"""Running jobs on this machine: fanned out by joblib or, for a debugger, in this process."""

import bdb
import threading
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import cloudpickle

from dosebench.global_state import borrowed, one_thread
from dosebench.workers.jobs import Finished, Job, PackedJob, Worker, WorkerSetup, failure_of, is_cpu_only, warm_up
from dosebench.workers.slots import SlotPool


class LocalPool:
    """Runs jobs in worker processes on this machine.

    joblib's threads each take the next job and a free slot, so a device gets work as fast as it finishes it.
    """

    def __init__(
        self, setup: WorkerSetup, devices: Sequence[str], timeout: float | None = None, per_gpu: int | None = None
    ) -> None:
        """There is a worker for each entry of `devices`. At most `per_gpu` of a GPU's workers use it."""
        self._devices = devices
        self._slots = SlotPool(cloudpickle.dumps(setup), devices, timeout, per_gpu)

    def map(self, jobs: Iterable[Job]) -> Finished:
        import joblib

        backlog = _Backlog(jobs, gpus=len(set(self._devices) - {"cpu"}))
        # The caller may fill caches in what the jobs hold, which would trip a pickler. So the two take turns.
        turn = threading.Lock()

        def run_next() -> tuple[int, Any]:
            with backlog.next() as (index, job):
                with turn:
                    packed = PackedJob.of(job)
                return index, self._slots.run(packed)

        fan_out = joblib.Parallel(len(self._devices), backend="threading", return_as="generator_unordered")
        finished = fan_out(joblib.delayed(run_next)() for _ in range(backlog.size))
        try:
            for outcome in finished:
                with turn:
                    yield outcome
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib warns of jobs that the caller no longer wants
                finished.close()

    def close(self) -> None:
        self._slots.close()


class _Backlog:
    """The jobs that have not begun. One at a time keeps each GPU busy, and those that need none go before the rest."""

    def __init__(self, jobs: Iterable[Job], gpus: int) -> None:
        self._for_gpu: deque[tuple[int, Job]] = deque()
        self._for_cpu: deque[tuple[int, Job]] = deque()
        for index, job in enumerate(jobs):
            waiting = self._for_gpu if gpus and not is_cpu_only(job) else self._for_cpu
            waiting.append((index, job))
        self.size = len(self._for_gpu) + len(self._for_cpu)
        self._idle_gpus = gpus
        self._lock = threading.Lock()

    @contextmanager
    def next(self) -> Iterator[tuple[int, Job]]:
        """Take the job to run now, with its position. Stay in the context until it has ended."""
        with self._lock:
            on_gpu = bool(self._for_gpu) and (self._idle_gpus > 0 or not self._for_cpu)
            waiting = self._for_gpu if on_gpu else self._for_cpu
            chosen = waiting.popleft()
            self._idle_gpus -= on_gpu
        yield chosen
        with self._lock:
            self._idle_gpus += on_gpu


class InProcess:
    """Runs jobs in this process, with the same figures as in a worker."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker

    def map(self, jobs: Iterable[Job]) -> Finished:
        for index, job in enumerate(jobs):
            try:
                warm_up(job, self.worker)
                with borrowed(), one_thread():
                    result = job(self.worker)
            except bdb.BdbQuit:
                raise KeyboardInterrupt from None
            except (Exception, SystemExit) as error:
                result = failure_of(error)
            yield index, result

    def close(self) -> None:
        """There is nothing to stop."""

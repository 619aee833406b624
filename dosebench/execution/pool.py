"""Running jobs on this machine: in worker processes or, for a debugger, in this one."""

import bdb
import itertools
import queue
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol

import cloudpickle

from dosebench.execution.bundle import Bundle
from dosebench.execution.slot import Slot
from dosebench.execution.worker import Job, Worker, failure_of
from dosebench.training import building

Finished = Generator[tuple[int, Any], None, None]
"""Each job's position with its result or Failure, as they finish."""


class Pool(Protocol):
    def map(self, jobs: Iterable[Job]) -> Finished: ...

    def close(self) -> None: ...


class LocalPool:
    """Threads each take a job and a free worker, so a device gets work as fast as it finishes it."""

    def __init__(self, bundle: Bundle, seats: Sequence[str], timeout: float | None = None) -> None:
        self.timeout = timeout
        self.slots = [Slot(bundle, device) for device in seats]  # each starts its process when first used
        self._threads = ThreadPoolExecutor(len(seats))
        self._free: queue.LifoQueue[Slot] = queue.LifoQueue()
        for slot in reversed(self.slots):
            self._free.put(slot)

    def map(self, jobs: Iterable[Job]) -> Finished:
        waiting = enumerate(jobs)
        running: dict[Future[Any], int] = {}
        while True:
            for index, job in itertools.islice(waiting, 2 * len(self.slots) - len(running)):
                running[self._threads.submit(self._run, job)] = index
            if not running:
                return
            # In spells, because on Windows an endless wait is deaf to Ctrl-C.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def _run(self, job: Job) -> Any:
        slot = self._free.get()
        try:
            return slot.run(cloudpickle.dumps(job), self.timeout)
        finally:
            self._free.put(slot)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for slot in self.slots:
            slot.close()


class InProcess:
    """One thread for the numerical libraries, as in a worker, so that the figures are the same."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker

    def map(self, jobs: Iterable[Job]) -> Finished:
        from threadpoolctl import threadpool_limits

        building.active_registry = self.worker.registry
        for index, job in enumerate(jobs):
            try:
                with threadpool_limits(1):
                    result = job(self.worker)
            except bdb.BdbQuit:
                raise KeyboardInterrupt from None
            except (Exception, SystemExit) as error:
                result = failure_of(error)
            yield index, result

    def close(self) -> None:
        building.active_registry = None

"""Running jobs on this machine: in worker processes or, for a debugger, in this one."""

import bdb
import itertools
import queue
from collections.abc import Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import cloudpickle

from dosebench.workers.jobs import Finished, Job, Setup, Worker, failure_of
from dosebench.workers.process import WorkerProcess


class LocalPool:
    """Threads each take a job and a free worker, so a device gets work as fast as it finishes it."""

    def __init__(self, setup: Setup, devices: Sequence[str], timeout: float | None = None) -> None:
        """One worker for each entry of `devices`. Each starts when it is first used."""
        self.timeout = timeout
        self.processes = [WorkerProcess(cloudpickle.dumps(setup), device) for device in devices]
        self._threads = ThreadPoolExecutor(len(devices))
        self._free: queue.LifoQueue[WorkerProcess] = queue.LifoQueue()
        for process in reversed(self.processes):
            self._free.put(process)

    def map(self, jobs: Iterable[Job]) -> Finished:
        waiting = enumerate(jobs)
        running: dict[Future[Any], int] = {}
        while True:
            for index, job in itertools.islice(waiting, 2 * len(self.processes) - len(running)):
                running[self._threads.submit(self._run, job)] = index
            if not running:
                return
            # In short waits, because on Windows an endless wait is deaf to Ctrl-C.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()

    def _run(self, job: Job) -> Any:
        process = self._free.get()
        try:
            return process.run(cloudpickle.dumps(job), self.timeout)
        finally:
            self._free.put(process)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self.processes:
            process.close()


class InProcess:
    """One thread for the numerical libraries, as in a worker, so that the figures are the same."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker

    def map(self, jobs: Iterable[Job]) -> Finished:
        from threadpoolctl import threadpool_limits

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
        """There is nothing to stop."""

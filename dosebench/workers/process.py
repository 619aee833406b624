"""One worker process that runs one job at a time, and is replaced when it dies, overruns or meets a CUDA error.

When a worker of a shared loky pool dies, every pending task fails with it, and a pool cannot stop one task alone.
So each worker is a pool of its own, which also lets each have its own device.
"""

import os
import re
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from joblib.externals import loky

from dosebench.workers import child
from dosebench.workers.jobs import Failure

_THREADS = ("OMP", "MKL", "OPENBLAS", "BLIS", "NUMEXPR")
ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in _THREADS},
    "VECLIB_MAXIMUM_THREADS": "1",
    # By default glibc hands each step's n × n temporaries back to the kernel, and faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20 - 1),
    "MALLOC_TRIM_THRESHOLD_": str(256 * 2**20),
}


class WorkerProcess:
    def __init__(self, setup: bytes, device: str) -> None:
        self.setup, self.device = setup, device
        self._executor: Any = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: bytes, timeout: float | None) -> Any:
        """The job's result, or a Failure."""
        try:
            try:
                problem = self._submit(child.warm_up).result()
            except BrokenExecutor:  # it died while idle, which is no fault of this job
                self._kill()
                problem = self._submit(child.warm_up).result()
            if problem:
                return problem
            result, must_replace = self._submit(child.perform, job).result(timeout)
            if must_replace:
                self._kill()
            return result
        except TimeoutError:
            self._kill()
            return Failure(f"timed out: it ran past the limit of {timeout:g} s")
        except (BrokenExecutor, RuntimeError) as error:
            self._kill()
            cause = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))
            return Failure(f"the worker process died: {cause[1] if cause else 'cause unknown'}")

    def close(self) -> None:
        self._closed = True
        self._kill()

    def _submit(self, *call: Any) -> "Future[Any]":
        with self._lock:
            if self._closed:
                raise RuntimeError("the run has ended")
            if self._executor is None:
                arguments = (self.setup, self.device, os.getpid())
                self._executor = loky.ProcessPoolExecutor(
                    1, initializer=child.start, initargs=arguments, env=ENVIRONMENT
                )
            if not hasattr(signal, "pthread_sigmask"):
                return self._submit_and_wait(call)
            # A new process inherits the mask, so Ctrl-C cannot hit it before it has set its own handler.
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # its first start would lift the mask
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            try:
                return self._submit_and_wait(call)
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def _submit_and_wait(self, call: tuple[Any, ...]) -> "Future[Any]":
        """loky's own thread fails with a traceback if the pool is killed before that thread has taken the call."""
        future = self._executor.submit(*call)
        while not (future.running() or future.done()):
            time.sleep(1e-4)
        return future

    def _kill(self) -> None:
        with self._lock:
            executor, self._executor = self._executor, None
            if executor is not None:
                executor.shutdown(wait=True, kill_workers=True)

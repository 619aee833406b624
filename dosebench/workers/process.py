"""One worker process, as a loky executor of its own.

In an executor of several workers, one's death fails the jobs of all, and no job can be stopped alone.
"""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from dosebench.workers.launching import Launcher  # it imports loky first, and says why

# isort: split
import loky
from loky.process_executor import LokyRecursionError

from dosebench.workers import child
from dosebench.workers.jobs import Failure, failure_of
from dosebench.workers.killing import kill_with_descendants

_THREADED_LIBRARIES = ("OMP", "MKL", "OPENBLAS", "BLIS", "NUMEXPR")
ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in _THREADED_LIBRARIES},
    "VECLIB_MAXIMUM_THREADS": "1",
    # By default glibc hands each step's n × n temporaries back to the kernel, and faults them in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20 - 1),
    "MALLOC_TRIM_THRESHOLD_": str(256 * 2**20),
}
_FOR_LOKY = {
    # loky replaces a worker that has grown by this much. Its own 300 MB are no more than importing torch takes.
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(4 * 2**30),
    # A module that starts a run when it is imported would otherwise start workers without end.
    "LOKY_MAX_DEPTH": "3",
}
POLL_SECONDS = 0.5
"""The longest single wait for a reply. On Windows an endless wait is deaf to Ctrl-C."""


class WorkerProcess:
    """Runs one job at a time. The process starts with the first, and `kill` may be called from any thread."""

    def __init__(self, setup: bytes, device: str) -> None:
        self._launcher = Launcher()
        # The worker exits when this process's end of the pipe is closed.
        self._lifeline = multiprocessing.Pipe(duplex=False)
        # Without a safe path, it would import a file of the working directory that is named like a module of Python's.
        safe_path = {"PYTHONSAFEPATH": os.environ.get("PYTHONSAFEPATH") or child.ONLY_FOR_THE_START}
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            context=self._launcher,
            initializer=child.start,
            initargs=(setup, device, list(map(str, sys.path)), self._lifeline[0]),
            env=ENVIRONMENT | _FOR_LOKY | safe_path,
        )
        self._replies = self._executor._result_queue
        self._killed = False
        self._lock = threading.Lock()

    @property
    def is_alive(self) -> bool:
        return not self._killed and self._launcher.process.exitcode is None

    def run(self, job: bytes, timeout: float | None) -> Any:
        """Run a pickled job, and return its result or a Failure."""
        try:
            if timeout is not None:
                self._call(child.prepare, job)
            reply = self._call(child.run, job, timeout)
        except TimeoutError:
            self.kill()
            return Failure(f"timed out: it ran past the limit of {timeout:g} s")
        except loky.BrokenProcessPool:
            self.kill()
            return Failure(f"the worker process died: {_exit_cause(self._launcher.process.exitcode)}")
        except BaseException:
            self.kill()
            raise

        if reply.spent:
            self.kill()
        try:
            return pickle.loads(reply.content)
        except Exception as error:
            return failure_of(error)

    def kill(self) -> None:
        """Kill the process and all of its children."""
        with self._lock:
            process = self._launcher.process
            if process and self.is_alive:
                self._stop_reading()
                kill_with_descendants(process.pid)
                process.join()
            self._killed = True
            self._executor.shutdown(kill_workers=True)
            for end in self._lifeline:
                end.close()

    def _call(self, function: Callable[[bytes], Any], job: bytes, timeout: float | None = None) -> Any:
        """Call a function on the job in the worker, and wait for its result, the worker's death or the time limit."""
        with self._lock:
            future = self._executor.submit(function, job)
        deadline = time.monotonic() + (timeout or float("inf"))
        while (left := deadline - time.monotonic()) > 0:
            process = self._launcher.process
            had_died = process.exitcode is not None
            with contextlib.suppress(TimeoutError):
                return future.result(min(left, POLL_SECONDS))
            if had_died and process is self._launcher.process:
                # loky misses a death in the middle of a reply, and one whose pipes a job's own child holds open.
                self._stop_reading()
                raise loky.BrokenProcessPool
        raise TimeoutError

    def _stop_reading(self) -> None:
        """Close this side's writing end of the replies' pipe.

        Without this, loky would wait for ever for the rest of a reply whose sender has died.
        """
        self._replies._writer.close()


def start_failure(error: Exception) -> Failure:
    """Return the Failure of a job whose process could not be started."""
    if isinstance(error, LokyRecursionError):
        return Failure("workers keep starting workers: put the call of dosebench under `if __name__ == '__main__'`")
    return failure_of(error)


def _exit_cause(code: int) -> str:
    """Name an exit code, as in "SIGKILL(-9)" or "EXIT(3)"."""
    names = {-number: number.name for number in signal.Signals}
    return f"{names.get(code, 'EXIT')}({code})"

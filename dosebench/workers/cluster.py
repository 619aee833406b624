"""The client's side of a Dask cluster, with no shared file system assumed."""

import contextlib
import itertools
import logging
import pickle
import platform
import queue
import threading
import time
import uuid
import warnings
import weakref
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import cloudpickle

from dosebench.errors import InputError, describe
from dosebench.workers import on_dask
from dosebench.workers.connections import Connection
from dosebench.workers.jobs import Failure, Finished, Job, PackedJob, WorkerSetup

log = logging.getLogger("dosebench")

POLL_SECONDS = 1


class ClusterPool:
    """Runs jobs on a Dask cluster.

    It uses Dask's own futures, because joblib's back end hangs on a task that Dask gives up.
    """

    def __init__(self, connection: Connection, setup: WorkerSetup, device: str, timeout: float | None) -> None:
        self.connection = connection
        self.client = connection.client
        self.address = connection.address
        self._futures: weakref.WeakSet[Any] = weakref.WeakSet()
        self.run = uuid.uuid4().hex
        self._setup = cloudpickle.dumps(setup)
        self._device = device
        self._timeout = timeout

    @cached_property
    def device_kind(self) -> str:
        """The kind of device that all fits of the run get, so that no score depends on which worker was free."""
        with self._explained():
            if not self.client.nthreads():
                log.info("Waiting for a worker to join %s.", self.address)
                # An adaptive cluster starts workers only for tasks.
                list(self._gather(iter([(0, (platform.python_version,))]), window=1))
            if self._device == "cpu":
                return "cpu"
            answers = self.client.run(on_dask.has_gpu, on_error="return")

        have_gpu = [answer is True for answer in answers.values()]
        if any(have_gpu) and not all(have_gpu):
            log.info("Using the CPU, because only %d of the %d Dask workers have a GPU.", sum(have_gpu), len(have_gpu))
        return "cuda" if have_gpu and all(have_gpu) else "cpu"

    @cached_property
    def arguments(self) -> tuple[str, str, bytes]:
        """The arguments of `on_dask.run_job` that all jobs share."""
        settings = pickle.dumps((self._setup, self.device_kind, self._timeout))
        return self.run, on_dask.python_version(), settings

    def ask(self, job: Job) -> dict[str, Any]:
        """Run a job on every worker, and return their answers.

        A cluster on which it fails is refused. Workers that join later fail their own jobs.
        """
        with self._explained():
            # Only functions that travel by name: another Python's bytecode would crash a worker.
            answers = self.client.run(on_dask.run_job_in_thread, *self.arguments, *PackedJob.of(job), on_error="return")

        # An OSError is from a worker that has just left.
        answers = {name: answer for name, answer in answers.items() if not isinstance(answer, OSError)}
        for name, answer in answers.items():
            if isinstance(answer, Failure | Exception):
                problem = answer.message if isinstance(answer, Failure) else _cause(answer)
                raise InputError(f"The Dask worker {name} cannot run this plan: {problem}.")
        return answers

    def map(self, jobs: Iterable[Job]) -> Finished:
        from distributed import KilledWorker

        calls = enumerate((on_dask.run_job, *self.arguments, *PackedJob.of(job)) for job in jobs)
        given_up = []
        with self._explained():
            for index, call, answer in self._gather(calls, self.connection.jobs):
                if isinstance(answer, KilledWorker):
                    given_up.append((index, call, answer))
                else:
                    yield index, _result(answer)
            # Dask also gives up on the tasks that only shared a worker with the one that killed it.
            if len(given_up) > 1:
                retries = ((index, call) for index, call, _ in given_up)
                given_up = list(self._gather(retries, window=1))
        for index, _, answer in given_up:
            yield index, _result(answer)

    def _gather(self, calls: Iterator[tuple[int, Any]], window: int | None) -> Iterator[tuple[int, Any, Any]]:
        """Submit numbered calls, and yield each one's number, the call, and its result or exception as they finish.

        At most `window` are in flight. By default that is enough for the cluster to grow.
        """
        running: dict[Any, tuple[int, Any, Any]] = {}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        wait_seconds = self.connection.wait_seconds
        threads = 0
        polled = 0.0
        last_had_workers = time.monotonic()
        while True:
            now = time.monotonic()
            if now - polled > POLL_SECONDS:
                if self.client.status != "running":
                    raise ConnectionError("the connection was lost")
                threads = sum(self.client.nthreads().values())
                polled = now
                if threads:
                    last_had_workers = now
                if now - last_had_workers > wait_seconds:
                    raise InputError(f"{self.address} has had no worker for {wait_seconds:g} s. Start `dask worker`.")

            room = (window or max(32, 4 * threads)) - len(running)
            for index, call in itertools.islice(calls, max(0, room)):
                future = self._submit(index, call)
                running[future.key] = index, call, future
                future.add_done_callback(partial(_fetch_in_background, done))
            if not running:
                return

            with contextlib.suppress(queue.Empty):
                key, answer = done.get(timeout=POLL_SECONDS)
                index, call, future = running.pop(key)
                if future.cancelled():
                    raise ConnectionError("the connection was lost")
                if isinstance(answer, Exception) and future.status != "error":
                    raise answer
                future.release()
                yield index, call, answer

    def _submit(self, index: int, call: Any) -> Any:
        """Submit a function with its arguments, and return the future. Earlier calls have priority."""
        options = {"priority": -index, **self.connection.submit_options, "key": f"job-{uuid.uuid4().hex}"}
        with warnings.catch_warnings(action="ignore"):  # Dask warns of a large task, but jobs carry their data
            future = self.client.submit(*call, **options)
        self._futures.add(future)
        return future

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn any error of the cluster into an InputError that says how to resume."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {self.address} failed: {describe(error)}. Run the same command again to resume."
            ) from error

    def close(self) -> None:
        """End the run on the cluster. The client may be the caller's, and must be free for their next task."""
        with contextlib.suppress(Exception):
            for future in list(self._futures):
                future.release()
            self.client.run(on_dask.end, self.run, on_error="ignore", callback_timeout=1)


def _fetch_in_background(done: queue.SimpleQueue[Any], future: Any) -> None:
    """Put a future's key and result into `done`, from another thread, so that the run goes on meanwhile.

    A result may be slow to arrive, or be computed again if its worker has died.
    """

    def fetch() -> None:
        try:
            done.put((future.key, future.result()))
        except BaseException as error:
            done.put((future.key, error))

    threading.Thread(target=fetch, daemon=True).start()


def _result(answer: Any) -> Any:
    return Failure(_cause(answer)) if isinstance(answer, Exception) else answer


def _cause(error: Exception) -> str:
    from distributed import KilledWorker

    if isinstance(error, KilledWorker):
        return "Dask gave it up, because each worker that took it died; it may need more memory"
    if "No module named 'dosebench" in str(error):
        return "it lacks this version of dosebench: install the same one there"
    return describe(error)

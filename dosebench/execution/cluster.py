"""Fanning jobs over a Dask cluster, with no shared file system assumed.

Each Dask worker thread runs its jobs in a child process, as a local run does. So the time limit holds, a crashing
plugin spares the Dask worker, and a cluster that outlives a run never serves stale code.
"""

import asyncio
import contextlib
import logging
import multiprocessing
import threading
import uuid
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import joblib

from dosebench.discovery.bundle import Bundle
from dosebench.discovery.fingerprint import Fingerprints
from dosebench.errors import InputError, describe
from dosebench.execution.pool import drain
from dosebench.execution.slot import Slot
from dosebench.execution.worker import Failure, Job, Worker
from dosebench.plan.fits import Part

log = logging.getLogger("dosebench")

CONNECT_SECONDS = 5
WAIT_SECONDS = 600
IDLE_SECONDS = 60


@dataclass(frozen=True)
class Errand:
    """What a Dask worker needs, besides the job."""

    run: str
    bundle: Bundle
    device: str
    timeout: float | None
    harness: str


@dataclass(frozen=True)
class Preflight:
    parts: Sequence[Part]

    def __call__(self, worker: Worker) -> None:
        for part in self.parts:
            worker.find(part)


class ClusterPool:
    remote = True

    def __init__(self, address: str, bundle: Bundle, device: str, timeout: float | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask. Install dosebench with its [dask] extra.") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures are reported here, in one line
        self.address = address
        self.errand = Errand(uuid.uuid4().hex, bundle, device, timeout, Fingerprints().harness)
        try:
            self.client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({describe(error)}). Start one with `dask scheduler`."
            ) from error

    def check(self, parts: Sequence[Part]) -> None:
        """Refuse a cluster on which some worker could not run the plan. Later joiners fail their own fits."""
        if not self.client.nthreads():
            log.info("Waiting for a worker to join %s.", self.address)
            try:
                self.client.wait_for_workers(1, timeout=WAIT_SECONDS)
            except TimeoutError:
                raise InputError(f"No worker joined {self.address} in {WAIT_SECONDS} s. Start `dask worker`.") from None
        payload = cloudpickle.dumps((self.errand, cloudpickle.dumps(Preflight(parts))))

        async def preflight() -> Any:  # defined here so that it travels whole, even to a worker without dosebench
            import pickle

            from dosebench.execution.cluster import run_here

            errand, job = pickle.loads(payload)
            return await asyncio.to_thread(run_here, errand, job)

        for name, answer in self.client.run(preflight, on_error="return").items():
            if answer is not None and not isinstance(answer, OSError):  # a worker that just left is no fault
                problem = answer.message if isinstance(answer, Failure) else describe(answer)
                raise InputError(f"The Dask worker {name} cannot run this plan: {problem}.")

    def map(self, jobs: Iterable[Job]) -> Generator[tuple[int, Any], None, None]:
        calls = (joblib.delayed(_numbered)(i, self.errand, cloudpickle.dumps(job)) for i, job in enumerate(jobs))
        try:
            with joblib.parallel_config(backend="dask", client=self.client, wait_for_workers_timeout=WAIT_SECONDS):
                window = max(32, 4 * sum(self.client.nthreads().values()))  # room for workers that join later
                parallel = joblib.Parallel(-1, batch_size=1, pre_dispatch=window, return_as="generator_unordered")
                yield from drain(parallel(calls))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The cluster at {self.address} failed: {describe(error)}. Run the same command again to resume."
            ) from error

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self.client.run(_release, self.errand.run, on_error="ignore", callback_timeout=1)
        with contextlib.suppress(Exception):
            self.client.close(timeout=1)


class _Bench:
    """On a Dask worker: the child processes of one run."""

    def __init__(self) -> None:
        self.all: list[Slot] = []
        self.free: list[Slot] = []
        self.timer: threading.Timer | None = None


_benches: dict[str, _Bench] = {}
_lock = threading.Lock()


def run_here(errand: Errand, payload: bytes) -> Any:
    with _lock:
        if errand.run not in _benches and Fingerprints().harness != errand.harness:
            return Failure("the worker has another version of dosebench: install the same one there")
        bench = _benches.setdefault(errand.run, _Bench())
        if bench.timer:
            bench.timer.cancel()
        if not bench.free:
            multiprocessing.current_process()._config["daemon"] = False  # type: ignore[attr-defined]  # or it may not have children
            bench.all.append(Slot(errand.bundle, errand.device))
            bench.free.append(bench.all[-1])
        slot = bench.free.pop()
    try:
        return slot.run(payload, errand.timeout)
    finally:
        with _lock:
            bench.free.append(slot)
            if len(bench.free) == len(bench.all):  # in case the client is killed and never says goodbye
                bench.timer = threading.Timer(IDLE_SECONDS, _release, [errand.run])
                bench.timer.daemon = True
                bench.timer.start()


def _numbered(index: int, errand: Errand, payload: bytes) -> tuple[int, Any]:
    return index, run_here(errand, payload)


def _release(run: str) -> None:
    with _lock:
        bench = _benches.pop(run, _Bench())
    for slot in bench.all:
        slot.close()

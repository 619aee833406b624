"""What runs inside a Dask worker.

Each of its threads runs its jobs in a child process, as a local run does. So the time limit holds, a crashing job
spares the Dask worker, and a cluster that outlives a run never serves stale code.
"""

import asyncio
import pickle
import sys
import threading
from dataclasses import dataclass
from typing import Any

import distributed

from dosebench.workers import devices
from dosebench.workers.jobs import Failure, PackedJob
from dosebench.workers.slot import ENDED
from dosebench.workers.slots import SlotPool

IDLE_SECONDS = 60


@dataclass
class _Run:
    """What one run has on this worker."""

    slots: SlotPool
    running: int = 0
    idle_timer: threading.Timer | None = None


_runs: dict[str, _Run] = {}
_ended: set[str] = set()
_lock = threading.Lock()


def python_version() -> str:
    return f"{sys.version_info.major}.{sys.version_info.minor}"


async def has_gpu() -> bool:
    return await asyncio.to_thread(devices.available, ["auto"]) != ["cpu"]


def run_job(name: str, client_python: str, settings: bytes, *job: Any, dask_worker: Any = None) -> Any:
    """Run a job for the run of this name, and return its result or a Failure.

    `job` has the fields of a PackedJob. They are plain, so that nothing is unpickled under the wrong Python.
    """
    python = python_version()
    if client_python != python:
        return Failure(f"the worker has Python {python}, and this run {client_python}: use the same minor version")

    with _lock:
        if name in _ended:
            return ENDED
        if name not in _runs:
            _runs[name] = _Run(_new_slots(settings, dask_worker or distributed.get_worker()))
        run = _runs[name]
        if run.idle_timer:
            run.idle_timer.cancel()
        run.running += 1

    try:
        return run.slots.run(PackedJob(*job))
    finally:
        with _lock:
            run.running -= 1
            if not run.running:  # a client that is killed never calls `end`
                run.idle_timer = threading.Timer(IDLE_SECONDS, _release, [name])
                run.idle_timer.daemon = True
                run.idle_timer.start()


async def run_job_in_thread(*arguments: Any, dask_worker: Any) -> Any:
    """Call `run_job` in a thread. This is for `Client.run`, which would otherwise block the worker's event loop."""
    return await asyncio.to_thread(run_job, *arguments, dask_worker=dask_worker)


def end(name: str) -> None:
    """Kill the run's processes, and start none for its tasks that are still on their way."""
    _ended.add(name)
    _release(name)


def _release(name: str) -> None:
    """Kill the run's processes. A later job of the run would start new ones."""
    with _lock:
        run = _runs.pop(name, None)
    if run:
        run.slots.close()


def _new_slots(settings: bytes, dask_worker: Any) -> SlotPool:
    """Make a slot for each of the worker's threads. If the run uses GPUs, all get the first one that it sees."""
    setup, kind, timeout = pickle.loads(settings)
    device = devices.available([kind])[0]
    return SlotPool(setup, [device] * dask_worker.state.nthreads, timeout)

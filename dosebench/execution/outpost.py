"""What runs inside a Dask worker.

Each of its threads runs its jobs in a child process, as a local run does. So the time limit holds, a crashing plugin
spares the Dask worker, and a cluster that outlives a run never serves stale code.
"""

import asyncio
import multiprocessing
import pickle
import sys
import threading
from dataclasses import dataclass, field
from typing import Any

from dosebench.execution.slot import Slot
from dosebench.execution.worker import Failure

IDLE_SECONDS = 60


@dataclass
class _Bench:
    """The child processes of one run."""

    all: list[Slot] = field(default_factory=list)
    free: list[Slot] = field(default_factory=list)
    timer: threading.Timer | None = None


_benches: dict[str, _Bench] = {}
_lock = threading.Lock()


def python() -> str:
    return f"{sys.version_info.major}.{sys.version_info.minor}"


def run_here(run: str, client_python: str, settings: bytes, payload: bytes) -> Any:
    """The arguments are plain, so that nothing is unpickled under the wrong Python."""
    if client_python != python():
        return Failure(f"the worker has Python {python()}, and this run {client_python}: use the same minor version")
    bundle, device, timeout = pickle.loads(settings)
    with _lock:
        bench = _benches.setdefault(run, _Bench())
        if bench.timer:
            bench.timer.cancel()
        if not bench.free:
            multiprocessing.current_process()._config["daemon"] = False  # type: ignore[attr-defined]  # or it may not have children
            bench.all.append(Slot(bundle, device))
            bench.free.append(bench.all[-1])
        slot = bench.free.pop()
    try:
        return slot.run(payload, timeout)
    finally:
        with _lock:
            bench.free.append(slot)
            if len(bench.free) == len(bench.all):  # in case the client is killed and never says goodbye
                bench.timer = threading.Timer(IDLE_SECONDS, release, [run])
                bench.timer.daemon = True
                bench.timer.start()


async def run_aside(*arguments: Any) -> Any:
    """`run_here` for `Client.run`, which would otherwise block the worker's event loop."""
    return await asyncio.to_thread(run_here, *arguments)


def release(run: str) -> None:
    with _lock:
        bench = _benches.pop(run, _Bench())
    for slot in bench.all:
        slot.close()

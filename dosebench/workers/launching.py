"""Starts loky's processes so that neither they nor the calling program disturb each other."""

import contextlib
import io
import multiprocessing.context
import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

from dosebench.streams import fill_closed_descriptors
from dosebench.workers.killing import QUIET_TRACKERS

# joblib has a copy of loky, and the one that is imported last registers how both start their processes. With the
# other copy's processes, a caller's own `joblib.Parallel` would lose track of its shared arrays.
_start_methods: dict[str, Any] = multiprocessing.context._concrete_contexts  # type: ignore[attr-defined]
_registered = dict(_start_methods)
from loky.backend import resource_tracker  # noqa: E402
from loky.backend.context import LokyContext  # noqa: E402
from loky.backend.process import LokyProcess  # noqa: E402

_start_methods.update(_registered)

# Without a safe path, a tracker would import a file of the working directory that is named like a module of Python's.
_FOR_TRACKERS = {"PYTHONWARNINGS": QUIET_TRACKERS, "PYTHONSAFEPATH": "1"}
_one_at_a_time = threading.Lock()


class Launcher(LokyContext):  # type: ignore[misc]
    """The context of one executor. It keeps hold of the executor's worker, which loky does not show."""

    def __init__(self) -> None:
        self.process: Any = None
        fill_closed_descriptors()
        with _one_at_a_time, _variables(_FOR_TRACKERS):
            resource_tracker.ensure_running()
            if os.name == "posix":
                multiprocessing.resource_tracker.ensure_running()

    def Process(self, **arguments: Any) -> Any:
        self.process = _Process(**arguments, daemon=True)
        return self.process


class _Process(LokyProcess):  # type: ignore[misc]
    """A loky process that can be started from a daemon, during Ctrl-C, and without standard streams."""

    def start(self) -> None:
        with _one_at_a_time, _as_no_daemon(), _deaf_to_ctrl_c(), _with_streams():
            super().start()


@contextlib.contextmanager
def _variables(values: dict[str, str]) -> Iterator[None]:
    """Set environment variables for the time of the context."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)


@contextlib.contextmanager
def _as_no_daemon() -> Iterator[None]:
    """Let this process start children, even if it is a daemon such as a Dask worker.

    A daemon may have no children because it would orphan them. Ours end with it.
    """
    this = multiprocessing.current_process()
    before = this.daemon
    this.daemon = False
    try:
        yield
    finally:
        this.daemon = before


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Block SIGINT in this thread. A new process inherits the mask, so Ctrl-C cannot hit it while it starts."""
    with contextlib.ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


@contextlib.contextmanager
def _with_streams() -> Iterator[None]:
    """Stand in for a missing standard output or error.

    loky flushes both, and a script that was started with one closed has None in its place.
    """
    with contextlib.ExitStack() as stack:
        if sys.stdout is None:
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        if sys.stderr is None:
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        yield

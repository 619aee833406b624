"""What loky calls inside a worker process."""

import contextlib
import gc
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from functools import cache
from multiprocessing.connection import Connection
from typing import NamedTuple

import cloudpickle

from dosebench.global_state import IN_A_WORKER, torch_settings
from dosebench.streams import tolerate_closed_streams
from dosebench.workers.jobs import Job, Worker, failure_of, warm_up
from dosebench.workers.killing import QUIET_TRACKERS, kill_with_descendants

ONLY_FOR_THE_START = "dosebench"
"""The value of a variable that a worker needs to start, and must not pass on to a plugin's own programs."""

_worker: Callable[[], Worker]
"""Returns this process's Worker. The setup runs with the first job, so that a fault in it is that job's failure."""
_freeze_once = cache(gc.freeze)
"""What the first job has imported stays, so the collector need never walk it."""


class Reply(NamedTuple):
    """What a worker sends back for one job."""

    content: bytes
    """The job's result or Failure, as a pickle."""
    spent: bool
    """Whether the process must run no other job."""


def start(setup: bytes, device: str, path: list[str], parent: Connection) -> None:
    """Make this process a worker. `parent` is a pipe whose other end only the parent holds."""
    global _worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with, args=[parent], daemon=True).start()
    gc.set_threshold(50_000)  # importing torch makes a host of objects, which the collector would walk again and again
    logging.getLogger("dosebench").disabled = True  # the parent has said it all
    sys.path[:] = path
    _redirect_streams()
    _allow_processes_of_its_own()
    _worker = cache(lambda: Worker(cloudpickle.loads(setup)(), device))


def prepare(packed: bytes) -> None:
    """Do the part of a job that never counts against a time limit. `run` meets any fault again, and reports it."""
    with contextlib.suppress(BaseException):
        _warmed_up(packed)


def run(packed: bytes) -> Reply:
    """Run a pickled job. The process is spent if the job has changed torch's settings or broken CUDA."""
    gc.collect(1)
    settings = None
    try:
        job = _warmed_up(packed)
        settings = IN_A_WORKER | torch_settings()
        content = cloudpickle.dumps(job(_worker()))
    except BaseException as error:
        content = pickle.dumps(failure_of(error))
    changed_torch = settings not in (None, IN_A_WORKER | torch_settings())
    return Reply(content, changed_torch or _cuda_is_broken())


def _warmed_up(packed: bytes) -> Job:
    """Unpickle a job, warm it up, and return it."""
    job = cloudpickle.loads(packed)
    warm_up(job, _worker())
    _freeze_once()
    return job


def _exit_with(parent: Connection) -> None:
    """Wait for the parent to end, and then kill this process and all of its children.

    The pipe ends when the parent does, even by `kill -9`. loky's workers would wait for work for ever.
    """
    try:
        parent.poll(None)
    finally:
        kill_with_descendants(os.getpid())


def _redirect_streams() -> None:
    """Give jobs an empty standard input, and send what they print to standard error."""
    tolerate_closed_streams()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr


def _allow_processes_of_its_own() -> None:
    """Let a plugin use multiprocessing, a DataLoader's workers or another Python, as it would in a script."""
    multiprocessing.current_process().daemon = False
    multiprocessing.set_start_method(None, force=True)
    filters = os.environ.get("PYTHONWARNINGS")
    os.environ["PYTHONWARNINGS"] = f"{filters},{QUIET_TRACKERS}" if filters else QUIET_TRACKERS
    if os.environ.get("PYTHONSAFEPATH") == ONLY_FOR_THE_START:
        del os.environ["PYTHONSAFEPATH"]


def _cuda_is_broken() -> bool:
    """Whether CUDA has met one of the errors after which every later call fails too.

    The job may have caught the error, or ended before it showed.
    """
    cuda = sys.modules.get("torch.cuda")
    try:
        if cuda and cuda.is_initialized():
            cuda.synchronize()
    except RuntimeError:
        return True
    return False

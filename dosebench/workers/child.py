"""What runs inside a worker process."""

import logging
import os
import re
import signal
import sys
import threading
import time
from functools import cache
from typing import Any

import cloudpickle
from joblib.externals.loky import process_executor

from dosebench.workers.jobs import Failure, Worker, failure_of

_settings: tuple[bytes, str]


def start(setup: bytes, device: str, parent: int) -> None:
    global _settings
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    os.dup2(2, 1)  # what jobs print must not end up among the results
    sys.stdout = sys.stderr
    logging.getLogger("dosebench").disabled = True  # the parent has said it all
    # loky restarts a worker that has grown by 300 MB, which one large job does, and the next would pay for the imports.
    process_executor._MAX_MEMORY_LEAK_SIZE = 4 * 2**30
    _settings = setup, device


def warm_up() -> Failure | None:
    """Run the setup, so that it never counts against a job's time limit."""
    try:
        _worker()
    except (Exception, SystemExit) as error:
        return failure_of(error)
    return None


def perform(job: bytes) -> tuple[Any, bool]:
    """The job's result, and whether this process must be replaced.

    Jobs travel as bytes, so that one that cannot be loaded here fails like any other.
    """
    try:
        result = cloudpickle.loads(job)(_worker())
    except BaseException as error:
        result = failure_of(error)
    return result, _cuda_has_failed(result)


@cache
def _worker() -> Worker:
    setup, device = _settings
    return Worker(cloudpickle.loads(setup)(), device)


def _cuda_has_failed(result: Any) -> bool:
    """After a CUDA error, every later call to CUDA in the same process fails too."""
    if isinstance(result, Failure) and re.search("CUDA|CUBLAS|CUDNN|cuDNN|AcceleratorError", result.message):
        return True
    cuda = sys.modules.get("torch.cuda")
    try:
        if cuda and cuda.is_initialized():
            cuda.synchronize()  # the job may have caught the error, or ended before it showed
    except RuntimeError:
        return True
    return False


def _exit_with(parent: int) -> None:
    """Exit when the parent is gone, however it went."""
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)

"""The inside of a worker process: its plugins, and the jobs that it is handed."""

import logging
import os
import signal
import sys
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import cloudpickle
from joblib.externals.loky import process_executor

from dosebench.api.estimator import Estimator
from dosebench.discovery.bundle import Bundle
from dosebench.discovery.fingerprint import Fingerprints
from dosebench.discovery.registry import Registry
from dosebench.errors import InputError, Skip, describe
from dosebench.plan.fits import Method, Part
from dosebench.training import building


@dataclass(frozen=True)
class Failure:
    """What comes back instead of a job's result."""

    message: str
    trace: str = ""
    skipped: bool = False


class Job(Protocol):
    def __call__(self, worker: "Worker") -> Any: ...


class Worker:
    def __init__(self, bundle: Bundle, device: str) -> None:
        self.bundle, self._device = bundle, device
        self.fingerprints = Fingerprints()
        self.kept: dict[str, Any] = {}
        """For jobs to keep what the next one may need."""

    @cached_property
    def registry(self) -> Registry:
        building.active_registry = self.bundle.unpack()
        return building.active_registry

    @cached_property
    def device(self) -> str:
        if self._device == "cpu":
            return "cpu"
        import torch

        if self._device == "auto":
            return "cuda:0" if torch.cuda.is_available() else "cpu"
        if torch.cuda.is_available():
            torch.cuda.set_device(self._device)
        return self._device

    def find(self, part: Part) -> Any:
        """The part's class, once it is sure to be the code that the fit will be stored under."""
        try:
            entry = self.registry.find(part.kind, part.qualified)
        except InputError:
            package = part.qualified.rpartition(":")[0]
            raise InputError(f"the worker lacks the {part.kind} {part.name}: install {package} there") from None
        if self.fingerprints.own(entry) != part.code:
            raise InputError(
                f"the worker's code for {part.name} differs from the code that the run started with: "
                "it was edited since, or another version is installed there"
            )
        return entry.cls

    def build(self, part: Part) -> Any:
        return self.find(part)(**part.given)

    def estimator(self, method: Method, treatments: int, seed: int) -> Estimator:
        model = self.find(method.parts[0])
        if treatments > 1 and not model.multi_treatment:
            raise Skip(f"{model.name} handles one treatment type, and the data has {treatments}")
        return building.assemble([self.build(part) for part in method.parts], seed, self.device)


_worker: Worker


def start(bundle: Bundle, device: str, parent: int) -> None:
    global _worker
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    os.dup2(2, 1)  # what plugins print must not end up among the results
    sys.stdout = sys.stderr
    logging.getLogger("dosebench").disabled = True  # the parent has said it all
    # loky restarts a worker that has grown by 300 MB, which one large fit does, and the next would pay for the imports.
    process_executor._MAX_MEMORY_LEAK_SIZE = 4 * 2**30
    _worker = Worker(bundle, device)


def _follow(parent: int) -> None:
    """Exit when the parent is gone, however it went."""
    import psutil

    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    except psutil.NoSuchProcess:
        pass
    os._exit(1)


def warm_up() -> Failure | None:
    """Import the plugins, so that this never counts against a fit's time limit."""
    try:
        _ = _worker.registry
    except (Exception, SystemExit) as error:
        return Failure(describe(error), traceback.format_exc())
    return None


def perform(payload: bytes) -> Any:
    """Jobs travel as bytes, so that one that cannot be loaded here fails like any other."""
    try:
        return cloudpickle.loads(payload)(_worker)
    except Skip as reason:
        return Failure(describe(reason) or "no reason given", skipped=True)
    except BaseException as error:
        return Failure(describe(error), traceback.format_exc())

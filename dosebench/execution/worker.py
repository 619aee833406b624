"""The inside of a worker process: its plugins, and the jobs that it is handed."""

import logging
import os
import signal
import sys
import threading
import time
import traceback
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Protocol

import cloudpickle
from joblib.externals.loky import process_executor

from dosebench.api.estimator import Estimator
from dosebench.errors import InputError, Skip, describe, describe_fault
from dosebench.execution import devices
from dosebench.execution.bundle import Bundle
from dosebench.plan.fits import Method, Part
from dosebench.provenance.fingerprint import Code, Fingerprints
from dosebench.provenance.testimony import Testimony
from dosebench.provenance.witness import WITNESS
from dosebench.training import building


@dataclass(frozen=True)
class Failure:
    """What comes back instead of a job's result."""

    message: str
    trace: str = ""
    skipped: bool = False
    learning: list[dict[str, Any]] | None = None


class Job(Protocol):
    def __call__(self, worker: "Worker") -> Any: ...


class Worker:
    def __init__(self, fingerprints: Fingerprints, device: str) -> None:
        self.fingerprints, self.registry, self._device = fingerprints, fingerprints.registry, device
        self.testimony = Testimony(fingerprints)
        self.kept: dict[str, Any] = {}
        """For jobs to keep what the next one may need."""

    @cached_property
    def device(self) -> str:
        device = devices.available(["auto"])[0] if self._device == "auto" else self._device
        if device != "cpu":
            import torch

            if torch.cuda.is_available():
                torch.cuda.set_device(device)
        return device

    def verify(self, code: Code, name: str) -> None:
        """Make sure that this worker has the code that the fit will be stored under."""
        if self.fingerprints.reach(code.roots).digests != code.files:
            raise InputError(
                f"the worker's code for {name} differs from the code that the run started with: "
                "it was edited since, or another version is installed there"
            )

    def find(self, part: Part) -> Any:
        try:
            entry = self.registry.find(part.kind, part.qualified)
        except InputError:
            package = part.qualified.rpartition(":")[0]
            raise InputError(f"the worker lacks the {part.kind} {part.name}: install {package} there") from None
        for code in part.codes:
            self.verify(code, part.name)
        return entry.cls

    def build(self, part: Part) -> Any:
        return self.find(part)(**part.given)

    def estimator(self, method: Method, treatments: int, seed: int) -> Estimator:
        model = self.find(method.parts[0])
        if treatments > 1 and not model.multi_treatment:
            raise Skip(f"{model.name} handles one treatment type, and the data has {treatments}")
        device = "cpu" if method.cpu_only else self.device
        return building.assemble([self.build(part) for part in method.parts], seed, device)


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, Skip):
        return Failure(describe(error) or "no reason given", skipped=True)
    return Failure(describe_fault(error), "".join(traceback.format_exception(error)))


_settings: tuple[Bundle, str]


@cache
def _worker() -> Worker:
    bundle, device = _settings
    building.active_registry = bundle.unpack()
    return Worker(Fingerprints(building.active_registry), device)


def start(bundle: Bundle, device: str, parent: int) -> None:
    global _settings
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    os.dup2(2, 1)  # what plugins print must not end up among the results
    sys.stdout = sys.stderr
    logging.getLogger("dosebench").disabled = True  # the parent has said it all
    # loky restarts a worker that has grown by 300 MB, which one large fit does, and the next would pay for the imports.
    process_executor._MAX_MEMORY_LEAK_SIZE = 4 * 2**30
    _settings = bundle, device
    WITNESS.start()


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
        _worker()
    except (Exception, SystemExit) as error:
        return failure_of(error)
    return None


def perform(payload: bytes) -> Any:
    """Jobs travel as bytes, so that one that cannot be loaded here fails like any other."""
    try:
        return cloudpickle.loads(payload)(_worker())
    except BaseException as error:
        return failure_of(error)

"""What a job is, what it is handed, and what comes back when it fails."""

import traceback
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from dosebench.errors import Skip, describe, describe_fault
from dosebench.workers import devices


class Worker:
    """The process that runs a job, as the job sees it."""

    def __init__(self, state: Any, device: str) -> None:
        self.state = state
        """What the pool's setup returned in this process."""
        self.kept: dict[str, Any] = {}
        """For jobs to keep what the next one may need."""
        self._device = device

    @cached_property
    def device(self) -> str:
        """A GPU is taken up only when a job first asks for it."""
        device = devices.available(["auto"])[0] if self._device == "auto" else self._device
        if device != "cpu":
            import torch

            if torch.cuda.is_available():
                torch.cuda.set_device(device)
        return device


Job = Callable[[Worker], Any]
Setup = Callable[[], Any]
"""Run once in each worker process, before its first job."""
Finished = Generator[tuple[int, Any], None, None]
"""Each job's position with its result or Failure, as they finish."""


class Pool(Protocol):
    def map(self, jobs: Iterable[Job]) -> Finished: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Failure:
    """What comes back instead of a job's result."""

    message: str
    trace: str = ""
    skipped: bool = False


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, Skip):
        return Failure(describe(error) or "no reason given", skipped=True)
    return Failure(describe_fault(error), "".join(traceback.format_exception(error)))

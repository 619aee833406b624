"""What a job is, what it is handed, and what comes back when it fails."""

import traceback
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import cloudpickle

from dosebench.errors import Skip, describe, describe_fault
from dosebench.workers import devices


class Worker:
    """The process that runs a job, as the job sees it."""

    def __init__(self, state: Any, device: str, is_callers: bool = False) -> None:
        self.is_callers = is_callers
        """Whether this is the process that asked for the jobs, which they must leave as it was."""
        self.state = state
        """What the pool's setup returned in this process."""
        self.kept: dict[str, Any] = {}
        """A place where jobs keep what the next one may need."""
        self.device = device
        """Where the jobs run that are not `cpu_only`."""


Job = Callable[[Worker], Any]
"""A function that a worker calls.

It may also have `cpu_only`, the `plugins` of third parties that it runs, and a `warm_up` that is never timed.
"""
WorkerSetup = Callable[[], Any]
"""A function that runs once in each worker process, before its first job."""
Finished = Generator[tuple[int, Any], None, None]
"""Each job's position with its result or Failure, as they finish."""


class PackedJob(NamedTuple):
    """A pickled job. It travels as bytes, so that one that cannot be loaded in a worker fails like any other."""

    content: bytes
    plugins: frozenset[str]
    cpu_only: bool

    @classmethod
    def of(cls, job: Job) -> "PackedJob":
        return cls(cloudpickle.dumps(job), getattr(job, "plugins", frozenset()), is_cpu_only(job))


def is_cpu_only(job: Job) -> bool:
    return getattr(job, "cpu_only", False)


def warm_up(job: Job, worker: Worker) -> None:
    """Do what only a process's first job would have to, so that its time is like any other's."""
    if hasattr(job, "warm_up"):
        job.warm_up(worker)
    if not is_cpu_only(job):
        devices.start(worker.device)


class Pool(Protocol):
    """Something that runs jobs: worker processes, a cluster, or this process."""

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


def has_failed(result: Any) -> bool:
    """Whether a job's result is a Failure other than a skip."""
    return isinstance(result, Failure) and not result.skipped

"""Where and how jobs run. None of it changes a result."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from dosebench.errors import InputError


@dataclass(frozen=True)
class Execution:
    """The user's settings for running jobs: how many at once, on which devices or cluster, and for how long."""

    jobs: int | None = None
    devices: str | Iterable[str] = "auto"
    workers_per_device: int | None = None
    scheduler: str | None = None
    timeout: float | None = None
    progress: bool = False
    debug: bool = False

    def __post_init__(self) -> None:
        if self.timeout is not None and not (math.isfinite(self.timeout) and 0 < self.timeout < 1e9):
            raise InputError(f"--timeout should be a number of seconds above 0, not {self.timeout:g}.")

    @property
    def in_process(self) -> bool:
        """Whether jobs run where a debugger can stop them. Only a job in a worker can be held to a time limit."""
        return self.debug and self.jobs == 1 and self.scheduler is None and self.timeout is None

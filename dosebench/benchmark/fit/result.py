"""What a fit gives back, and where it ran."""

import contextlib
import os
import platform
import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from dosebench.global_state import torch_build
from dosebench.workers.jobs import Failure


@dataclass
class FitResult:
    """A finished fit, as the store keeps it. Predictions from elsewhere come without times, errors or devices."""

    seconds: float | None
    epochs: int | None
    validation_error: float | None
    """The RMSE on held-out rows. On the tuning stream, the method was not even given those for validation."""
    data: list[float]
    """The replicate's fingerprint."""
    device: str | None
    scores: dict[str, float | None] = field(default_factory=dict)
    """Each metric's score by its key, or None where the metric does not apply."""
    curves: dict[str, Any] | None = None
    learning: list[dict[str, Any]] | None = None
    skips: dict[str, str] = field(default_factory=dict)
    """Why a metric does not apply, by its key."""
    environment: dict[str, str] = field(default_factory=dict)
    """The versions and the machine that it ran on."""
    libraries: dict[str, str] = field(default_factory=dict)
    """The versions of the libraries that its process had imported. The store keeps them among the `inputs`."""
    inputs: dict[str, str] = field(default_factory=dict)
    """What its scores depend on, by which the store decides whether they still hold."""
    opened: dict[Path, str] = field(default_factory=dict)
    """The digests of the user's files that it read, on their way from the worker to `inputs`."""
    batch: str = ""
    """For a third party's fit: a name that it shares with the fits that were made along with it."""
    unit_curves: dict[str, Any] | None = None
    """The arrays of `run --curves`, on their way from the worker. They are never stored."""


@dataclass(frozen=True)
class FailedTraining(Failure):
    """A fit that failed after it had recorded some epochs."""

    learning: list[dict[str, Any]] | None = None


@cache
def environment() -> dict[str, str]:
    """Give the versions and the machine that this process runs on."""
    versions = {"python": platform.python_version(), "torch": torch_build()["__version__"], "numpy": np.__version__}
    return versions | {"platform": f"{platform.system()} {platform.machine()}", "machine": _machine()}


def _machine() -> str:
    """Describe the processor, on which a fit's time depends. The host's name stays private."""
    processor = platform.processor() if platform.system() != "Linux" else ""
    with contextlib.suppress(OSError):
        cpuinfo = Path("/proc/cpuinfo").read_text(errors="replace")
        named = re.search(r"^model name\s*: (.+)", cpuinfo, re.M)
        if named:
            processor = named[1].strip()
    return f"{processor or platform.machine()}, {os.cpu_count()} cores"

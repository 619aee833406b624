"""What a plan is made of. All of it is plain data, so that it can travel to a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dosebench.discovery.fingerprint import digest


@dataclass(frozen=True)
class Part:
    """One plugin class with its options."""

    kind: str
    qualified: str
    """`package:name`."""
    given: Mapping[str, Any]
    """The options that were set, as they were given."""
    options: Mapping[str, Any]
    """Every option, resolved, as JSON values."""
    key: str
    """Changes with the options, the files that they name and the code."""
    code: str
    """The plugin's own files, for a worker to check its copy against."""

    @property
    def name(self) -> str:
        return self.qualified.rpartition(":")[2]


@dataclass(frozen=True)
class Labelled:
    """A data set or a metric."""

    label: str
    part: Part


@dataclass(frozen=True)
class Method:
    label: str
    parts: tuple[Part, ...]
    """The model, then its regularizers."""
    tuned: Mapping[str, Any] | None = None

    @cached_property
    def key(self) -> str:
        return digest(self.parts[0].key, sorted(part.key for part in self.parts[1:]))


@dataclass(frozen=True)
class Fit:
    dataset: Labelled
    method: Method
    replicate: int
    seed: int
    training_seed: int = 0
    stream: str = "evaluation"

    @cached_property
    def data_key(self) -> str:
        return digest(self.dataset.part.key, self.replicate, self.seed, self.stream)

    @cached_property
    def key(self) -> str:
        return digest(self.data_key, self.method.key, self.training_seed)


@dataclass(frozen=True)
class Plan:
    fits: list[Fit]
    metrics: list[Labelled]
    extra_metrics: list[Labelled] = field(default_factory=list)

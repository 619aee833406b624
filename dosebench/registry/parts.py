"""Plugins with their options, as plain data that can travel to a worker."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from dosebench.api.hooks import GROUP
from dosebench.sources.code import Code
from dosebench.sources.digests import digest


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
    code: Code | None = None
    """None for predictions that were made elsewhere."""
    files: Mapping[Path, str] = field(default_factory=dict)
    """The digests of those that it declares, or that its options name."""
    members: tuple["Part", ...] = ()
    """The models and regularizers that it is made of."""
    cpu_only: bool = False

    @cached_property
    def key(self) -> str:
        """What was asked for. Whether a stored answer still holds is for its inputs to say."""
        return digest(self.kind, self.qualified, self.options)

    @cached_property
    def score_key(self) -> str:
        """What a metric's scores are stored under. Changing one metric leaves the others' scores good."""
        code = self.code and [self.code.packages, self.code.session]
        return digest(self.key, code, list(self.files.values()))

    @property
    def name(self) -> str:
        return self.qualified.rpartition(":")[2]

    @property
    def built_in(self) -> bool:
        return self.qualified == f"{GROUP}:{self.name}"


def with_members(parts: Iterable[Part]) -> list[Part]:
    return [one for part in parts for one in (part, *with_members(part.members))]


def third_parties(parts: Iterable[Part]) -> frozenset[str]:
    """The plugins among these and their members that are not built in."""
    return frozenset(f"{part.kind} {part.qualified}" for part in with_members(parts) if not part.built_in)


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

    @property
    def cpu_only(self) -> bool:
        return self.parts[0].cpu_only

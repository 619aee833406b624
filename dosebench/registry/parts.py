"""Plugins with their options, as plain data that can travel to a worker."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
    codes: tuple[Code, ...]
    """Its own, then those of the methods that it is made of."""
    texts: tuple[str, ...] = ()
    """The texts among their options, any of which may be a path."""
    cpu_only: bool = False

    @cached_property
    def key(self) -> str:
        """What was asked for. Whether a stored answer still holds is for its inputs to say."""
        return digest(self.kind, self.qualified, self.options)

    @cached_property
    def score_key(self) -> str:
        """What a metric's scores are stored under. Changing one metric leaves the others' scores good."""
        return digest(self.key, [code.key for code in self.codes])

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

    @property
    def cpu_only(self) -> bool:
        return self.parts[0].cpu_only

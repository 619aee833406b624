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
    """The plugin's name with its package's, as `package:name`."""
    given: Mapping[str, Any]
    """The options that were set, as they were given."""
    options: Mapping[str, Any]
    """The value of every option, with the defaults filled in, as JSON values."""
    code: Code | None = None
    """The digests of its code, or None for predictions that were made elsewhere."""
    files: Mapping[Path, str] = field(default_factory=dict)
    """The digests of the files that it declares, or that its options name."""
    members: tuple["Part", ...] = ()
    """The models and regularizers that it is made of."""
    cpu_only: bool = False

    @cached_property
    def key(self) -> str:
        """A digest of the plugin's name and options. Whether a stored answer still holds is for its inputs to say."""
        return digest(self.kind, self.qualified, self.options)

    @cached_property
    def score_key(self) -> str:
        """The digest that a metric's scores are stored under. Changing one metric leaves the others' scores good."""
        code = self.code and [self.code.packages, self.code.session]
        return digest(self.key, code, list(self.files.values()))

    @property
    def name(self) -> str:
        return self.qualified.rpartition(":")[2]

    @property
    def built_in(self) -> bool:
        return self.qualified == f"{GROUP}:{self.name}"


def with_members(parts: Iterable[Part]) -> list[Part]:
    """List each part, followed by the parts that it is made of, at any depth."""
    return [one for part in parts for one in (part, *with_members(part.members))]


def third_parties(parts: Iterable[Part]) -> frozenset[str]:
    """Name the plugins, among these parts and their members, that are not built in."""
    return frozenset(f"{part.kind} {part.qualified}" for part in with_members(parts) if not part.built_in)


@dataclass(frozen=True)
class Labelled:
    """A data set or a metric, with the label that results show for it."""

    label: str
    part: Part


@dataclass(frozen=True)
class Method:
    """A model with its regularizers, and the label that results show for it."""

    label: str
    parts: tuple[Part, ...]
    """The model, then its regularizers."""
    tuned: Mapping[str, Any] | None = None

    @cached_property
    def key(self) -> str:
        """A digest of the parts' keys, in which the order of the regularizers does not count."""
        model, *regularizers = self.parts
        return digest(model.key, sorted(part.key for part in regularizers))

    @property
    def cpu_only(self) -> bool:
        return self.parts[0].cpu_only

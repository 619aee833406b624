"""The code behind a plugin class, as digests that change whenever code that could change a score does."""

import logging
import sys
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from dosebench.discovery.registry import SESSION, Entry, Registry
from dosebench.errors import describe
from dosebench.provenance.digests import digest
from dosebench.provenance.modules import HARNESS, top_of
from dosebench.provenance.outline import Dotted
from dosebench.provenance.patches import Patch, departures, session_functions
from dosebench.provenance.reach import Place, Reach, Roots, Sources
from dosebench.provenance.structure import Structure, importable

log = logging.getLogger("dosebench")

_FIT = ("dosebench.execution.fitting", ("FitJob",))
_TRAINER = ("dosebench.training.estimator", ("NetworkEstimator",))


@dataclass(frozen=True, eq=False)
class Code:
    """Plain data, so that it can travel to a worker."""

    subject: str
    """Whose code it is, as in "model dosebench:vcnet"."""
    roots: Roots
    files: Mapping[str, str]
    """A digest of what is reached in each module. A worker must find the same, wherever it runs."""
    live: Mapping[str, str] = field(default_factory=dict)
    """The same for what no file stands for: a class from a notebook, and replaced functions."""
    places: frozenset[Place] = frozenset()
    words: frozenset[str] = frozenset()
    """Where the live code says it is, and what it mentions."""

    @cached_property
    def key(self) -> str:
        return digest(self.files, self.live)


class Fingerprints:
    """One reading of the files. Make a new one for each run."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.sources = Sources()
        self.patches: dict[str, Patch] = {}
        """The replacements in all the code that has been asked for."""
        self._reaches: dict[Roots, Reach] = {}
        self._codes: dict[tuple[Entry, bool], Code] = {}
        self._patches: dict[str, list[Patch]] = {}

    def reach(self, roots: Roots) -> Reach:
        if roots not in self._reaches:
            self._reaches[roots] = Reach(roots, self.sources)
        return self._reaches[roots]

    def whole(self, module: str) -> Reach:
        return self.reach(Roots(((module, ()),), self._plugin_packages | {top_of(module)}))

    def is_loose(self, module: str) -> bool:
        """Whether it is in no plugin package, so that another machine cannot be expected to have it."""
        return top_of(module) not in self._plugin_packages

    @cached_property
    def harness(self) -> Code:
        """What every fit runs. The training loop counts as the code of each network."""
        return self._code("harness", Roots((_FIT,), barred=_TRAINER[:1]), {})

    def code(self, entry: Entry, member: bool = False) -> Code:
        """A `member` is built by another plugin, which may call any of its methods."""
        if (entry, member) not in self._codes:
            cls = entry.cls
            names: list[tuple[str, Dotted]] = [_TRAINER] if cls.kind == "model" and hasattr(cls, "head") else []
            live: dict[str, object] = {}
            if importable(cls):
                names.append((cls.__module__, tuple(cls.__qualname__.split("."))))
            else:
                live[cls.__name__] = cls
                names += [] if entry.package == SESSION else [(cls.__module__, (cls.__name__,))]
            sources = self._plugin_packages | {top_of(module) for module, _ in names}
            roots = Roots(tuple(names), sources) if member else Roots(tuple(names), sources, *_trimming(cls, sources))
            self._codes[entry, member] = self._code(f"{cls.kind} {entry.qualified}", roots, live)
        return self._codes[entry, member]

    @cached_property
    def _plugin_packages(self) -> frozenset[str]:
        installed = (package for package in self.registry.packages if package.version)
        return frozenset(top_of(entry.cls.__module__) for package in installed for entry in package.entries)

    def _code(self, subject: str, roots: Roots, live: dict[str, object]) -> Code:
        """Live code may lead to more modules, and those may hold more replacements."""
        digests: dict[str, str] = {}
        places: set[Place] = set()
        words: set[str] = set()
        while True:
            for name in sorted(live.keys() - digests.keys()):
                try:
                    structure = Structure(live[name])
                except Exception as error:
                    log.warning(
                        "Changes to %s cannot be tracked, so its fits are never reused: %s", name, describe(error)
                    )
                    digests[name] = uuid.uuid4().hex
                    continue
                digests[name] = structure.digest
                places |= structure.places
                words |= structure.words
                roots = Roots((*roots.names, *_names(structure)), roots.sources, barred=roots.barred)
            reach = self.reach(roots)
            patches = {str(patch): patch for patch in self._replacements(reach)}
            self.patches |= patches
            live |= {name: patch.value for name, patch in patches.items()}
            if live.keys() <= digests.keys():
                sources = frozenset(map(top_of, reach.modules))
                roots = replace(roots, sources=sources, settled=True)
                self._reaches[roots] = reach
                return Code(subject, roots, reach.digests, digests, frozenset(places), frozenset(words))

    def _replacements(self, reach: Reach) -> Iterable[Patch]:
        for module, outline in reach.modules.items():
            if module not in self._patches:
                own = () if top_of(module) == HARNESS else departures(outline)
                self._patches[module] = [*own, *session_functions(module)]
            for patch in self._patches[module]:
                if (module, patch.path[0]) in reach.places or patch.path[0] not in outline.definitions:
                    yield patch
        if _has_session():
            for top in reach.libraries:
                if top not in self._patches:
                    modules = [module for module in list(sys.modules) if top_of(module) == top]
                    self._patches[top] = [patch for module in modules for patch in session_functions(module)]
                yield from self._patches[top]


def _has_session() -> bool:
    """Whether a script or a notebook has called, and not the command line. Searching libraries takes a while."""
    main = getattr(sys.modules.get("__main__"), "main", None)
    return top_of(getattr(main, "__module__", "")) != HARNESS


def _trimming(cls: type, sources: frozenset[str]) -> tuple[frozenset[Place], frozenset[str]]:
    """The classes whose unnamed methods cannot run, and the methods that the harness calls.

    A base class from a library may call any method. So may torch, and a regularizer those of its network.
    """
    bases = [base for base in cls.__mro__[:-1] if top_of(base.__module__) != HARNESS]
    if any(top_of(base.__module__) not in sources for base in bases):
        return frozenset(), frozenset()
    called = {name for base in cls.__mro__ if base not in bases for name in vars(base)}
    return frozenset((base.__module__, base.__qualname__) for base in bases), frozenset(called)


def _names(structure: Structure) -> list[tuple[str, Dotted]]:
    """Compiled code does not say which attribute is whose, so each of its words is tried on each module."""
    names: list[tuple[str, Dotted]] = [(module, (name,)) for module, name in structure.definitions]
    words = sorted(word for word in structure.words if word.isidentifier())
    for module in structure.modules:
        names += [(module, ())] if "getattr" in words else [(module, (word,)) for word in ("__name__", *words)]
    return sorted(names)

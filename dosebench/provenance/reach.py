"""The statements that some code can reach, found by following its names from module to module.

A trace of the calls would be narrower, but it slows training, and misses what a cache, a thread, a child process or a
compiler did. Where names cannot be followed, as with `globals()`, whole modules count.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from dosebench.provenance.digests import digest
from dosebench.provenance.modules import HARNESS, is_installed, is_standard, locate, top_of
from dosebench.provenance.outline import Dotted, Import, Outline, Statement

IMPORT_TIME = "<module>"
# Code of the harness that finds plugins and keeps books, and libraries that it uses for the like.
_CLERICAL = ("dosebench.discovery", "dosebench.provenance", "dosebench.execution.bundle")
_PLUMBING = {"cloudpickle", "joblib", "pluggy", "psutil", "pydantic"}

Place = tuple[str, str]
"""A module and the name of a top-level definition, or IMPORT_TIME."""


@dataclass(frozen=True)
class Roots:
    """Where the search starts. It is plain data, so that a worker can repeat the search in its own files."""

    names: tuple[tuple[str, Dotted], ...]
    """Modules, each with a name in it, or with () for all of it."""
    sources: frozenset[str] = frozenset()
    """Top-level modules that are read as source, even where they are installed like libraries."""
    trimmed: frozenset[Place] = frozenset()
    """Classes whose methods count only if something names them, or they are among `called`."""
    called: frozenset[str] = frozenset()
    barred: tuple[str, ...] = ()
    """Modules that are not entered."""
    settled: bool = False
    """Whether all other modules are libraries, however they are installed here."""


class Sources:
    """One reading of the files."""

    def __init__(self) -> None:
        self.outlines: dict[str, Outline | None] = {}
        self._installed: dict[str, bool] = {}

    def outline(self, module: str) -> Outline | None:
        if module not in self.outlines:
            path = locate(module)
            self.outlines[module] = Outline(module, path) if path else None
        return self.outlines[module]

    def is_library(self, top: str) -> bool:
        """One that is missing is a library too, since installing it may change what the code does."""
        if top not in self._installed:
            self._installed[top] = top != HARNESS and (locate(top) is None or is_installed(top))
        return self._installed[top]


class Reach:
    def __init__(self, roots: Roots, sources: Sources) -> None:
        self.roots, self._sources = roots, sources
        self.modules: dict[str, Outline] = {}
        """The source modules that are imported on the way."""
        self.libraries: set[str] = set()
        self.plugin_libraries: set[str] = set()
        """Those of the libraries that the plugins' own code imports."""
        self.words: set[str] = set()
        """What the plugins' own code mentions."""
        self.file_names: set[tuple[str, str]] = set()
        """Texts in it that look like the name of a file, each after its module."""
        self.places: set[Place] = set()
        self._statements: set[Statement] = set()
        self._bindings: dict[str, set[Import]] = defaultdict(set)
        self._followed: set[tuple[str, Dotted]] = set()
        self._queue: list[tuple[Outline, Statement]] = []
        self._spare: list[tuple[Outline, Statement]] = []
        self._all_methods = self._reflects = False
        for module, chain in roots.names:
            self._enter(module, chain, "")
        while self._queue:
            while self._queue:
                self._read(*self._queue.pop())
            self._widen()

    @cached_property
    def digests(self) -> dict[str, str]:
        """By module. One of which nothing is reached has none."""
        found = {}
        for module, outline in self.modules.items():
            every = (one for statement in outline.statements for one in (statement, *statement.methods))
            reached = [statement.digest for statement in every if statement in self._statements]
            bindings = sorted((one.name, one.module, one.attribute or "") for one in self._bindings[module])
            if reached or bindings:
                found[module] = digest(reached, bindings)
        return found

    @cached_property
    def plugin_modules(self) -> dict[str, Outline]:
        return {module: outline for module, outline in self.modules.items() if top_of(module) != HARNESS}

    def _load(self, module: str, importer: str) -> Outline | None:
        """Take in what importing the module does. None unless it is source."""
        if module in self.modules:
            return self.modules[module]
        top = top_of(module)
        if not top or is_standard(top) or top == "__main__" or module.startswith(_CLERICAL + self.roots.barred):
            return None
        if top not in self.roots.sources and (self.roots.settled or self._sources.is_library(top)):
            if top_of(importer) != HARNESS:
                self.plugin_libraries.add(top)
            if top_of(importer) != HARNESS or top not in _PLUMBING:
                self.libraries.add(top)
            return None
        self._load(module.rpartition(".")[0], importer)
        if (outline := self._sources.outline(module)) is None or module in self.modules:
            return outline
        self.modules[module] = outline
        self.places.add((module, IMPORT_TIME))
        if top != HARNESS:  # whose imports change nothing
            self._carry_out(outline.imports, module)
        for statement in outline.effects:
            self._take(outline, statement)
        return outline

    def _carry_out(self, imports: Iterable[Import], importer: str) -> None:
        for one in imports:
            if self._load(one.loads, importer) and one.attribute:
                self._load(f"{one.module}.{one.attribute}", importer)  # it may be a module too

    def _enter(self, module: str, chain: Dotted, importer: str) -> None:
        """Follow `chain` as attributes of the module. The module as a value stands for all that is in it."""
        if (outline := self._load(module, importer)) is None:
            return
        if not chain:
            for name in [*outline.definitions, *outline.bindings]:
                self._follow(outline, (name,))
        elif self._load(f"{module}.{chain[0]}", importer):
            self._enter(f"{module}.{chain[0]}", chain[1:], importer)
            self._follow(outline, chain)
        else:
            known = chain[0] in outline.definitions or chain[0] in outline.bindings
            self._follow(outline, chain)
            if not known and "__getattr__" in outline.definitions:
                self._follow(outline, ("__getattr__",))

    def _follow(self, outline: Outline, chain: Dotted) -> None:
        """Follow `chain` as a global name of the module."""
        if (outline.module, chain) in self._followed:
            return
        self._followed.add((outline.module, chain))
        for statement in outline.definitions.get(chain[0], ()):
            self._take(outline, statement)
        for one in (*outline.bindings.get(chain[0], ()), *outline.bindings.get("*", ())):
            self._bindings[outline.module].add(one)
            self._through(one, chain, outline.module)

    def _through(self, one: Import, chain: Dotted, importer: str) -> None:
        if one.name == "*":
            self._enter(one.module, () if chain == ("*",) else chain, importer)
        else:
            self._enter(one.module, (one.attribute, *chain[1:]) if one.attribute else chain[1:], importer)

    def _take(self, outline: Outline, statement: Statement) -> None:
        if statement in self._statements:
            return
        self._statements.add(statement)
        self._queue.append((outline, statement))
        place = outline.module, statement.name
        self.places.add(place)
        for method in statement.methods:
            if place in self.roots.trimmed and method.name not in self.roots.called:
                self._spare.append((outline, method))
            else:
                self._take(outline, method)

    def _read(self, outline: Outline, statement: Statement) -> None:
        mentions = statement.mentions
        self._carry_out(mentions.imports, outline.module)
        for chain in mentions.chains:
            self._follow(outline, chain)
            for one in mentions.imports:
                if one.name == chain[0]:
                    self._through(one, chain, outline.module)
        if top_of(outline.module) != HARNESS:
            self.words |= mentions.words
            self.file_names |= {(outline.module, name) for name in mentions.file_names}
            self._reflects |= mentions.reflects
            # Whoever is handed `self` may call any method.
            self._all_methods |= mentions.computes_attributes or ("self",) in mentions.chains

    def _widen(self) -> None:
        for outline, method in self._spare:
            if self._reflects or self._all_methods or method.name in self.words:
                self._take(outline, method)
        if self._reflects:
            for module in [module for module in self.modules if top_of(module) != HARNESS]:
                self._enter(module, (), module)

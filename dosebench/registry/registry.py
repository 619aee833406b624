"""Every class that a run can name, and where each came from."""

import gc
import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path

from dosebench.api.component import Component
from dosebench.api.hooks import GROUP
from dosebench.errors import InputError, describe, suggest
from dosebench.files import PathLike
from dosebench.registry.loading import check_class, load_entry_point, load_file
from dosebench.sources.code import Code, CodeReader
from dosebench.sources.live import importable
from dosebench.sources.locations import top_of

log = logging.getLogger("dosebench")

LIMIT_VARIABLE = "DOSEBENCH_PLUGINS"
SESSION = "python"
"""The package of classes that were handed to the Python API."""


@dataclass(frozen=True)
class Entry:
    cls: type[Component]
    package: str

    @property
    def name(self) -> str:
        return self.cls.name.lower()

    @property
    def qualified(self) -> str:
        return f"{self.package}:{self.name}"


@dataclass
class Package:
    name: str
    version: str = ""
    entries: list[Entry] = field(default_factory=list)
    problem: str = ""
    excluded: bool = False

    def add(self, classes: Iterable[type[Component]]) -> "Package":
        for cls in classes:
            entry = Entry(cls, self.name)
            for other in self.entries:
                if (other.cls.kind, other.name) == (cls.kind, entry.name) and other.cls is not cls:
                    pair = f"{other.cls.__name__} and {cls.__name__}"
                    raise InputError(f"In {self.name}, {pair} are both named '{entry.name}'. Rename one.")
            if entry not in self.entries:
                self.entries.append(entry)
        return self


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name.strip()).lower()


@contextmanager
def _importing() -> Iterator[None]:
    """Importing torch makes a host of objects that stay. Left alone, the collector would walk them again and again."""
    collecting, fresh = gc.isenabled(), "torch" not in sys.modules
    gc.disable()
    try:
        yield
    finally:
        if fresh:
            gc.freeze()
        if collecting:
            gc.enable()


@cache
@_importing()
def _installed(limit: str | None) -> list[Package]:
    """A package that fails to load costs one warning. dosebench's own is loaded whatever the limit."""
    allowed = None if limit is None else {_normal(name) for name in limit.split(",") if name.strip()}
    packages: dict[str, Package] = {}
    points = metadata.entry_points(group=GROUP)
    for point in points:
        name = _normal(point.dist.name) if point.dist else point.name
        package = packages.setdefault(name, Package(name, point.dist.version if point.dist else ""))
        if allowed is not None and not {name, _normal(point.name)} & {*allowed, GROUP}:
            package.excluded = True
            continue
        try:
            package.add(load_entry_point(point))
        except (Exception, SystemExit) as error:
            if not package.problem:
                package.problem = describe(error)
                log.warning("The plugin package %s was not loaded: %s", name, package.problem)
    for name in sorted((allowed or set()) - {*packages, *map(_normal, points.names), "none"}):
        log.warning("%s names '%s', which is not installed. %s", LIMIT_VARIABLE, name, suggest(name, packages))
    return sorted(packages.values(), key=lambda package: (package.name != GROUP, package.name))


class Registry:
    """The installed plugins, plus any files and classes given for this run."""

    def __init__(self, plugins: Iterable[PathLike | type] = ()) -> None:
        self.packages = list(_installed(os.environ.get(LIMIT_VARIABLE)))
        self.files: list[Path] = []
        self.session = Package(SESSION)
        self.built: set[Entry] = set()
        """What `make_estimator` has built, for whoever tracks a fit's code."""
        self._codes: dict[Entry, Code] = {}
        if isinstance(plugins, str | os.PathLike | type):
            plugins = [plugins]
        for plugin in plugins:
            if isinstance(plugin, str | os.PathLike):
                self._add_file(Path(plugin).expanduser().resolve())
            else:
                self.add_class(plugin)
        self.packages.append(self.session)

    def _add_file(self, path: Path) -> None:
        if path in self.files:
            return
        name = re.sub(r"[^a-z0-9_.-]", "_", path.name.lower())
        if any(package.name == name for package in self.packages):
            raise InputError(f"Two plugin files are called {path.name}. Rename one.")
        self.packages.append(Package(name).add(load_file(path)))
        self.files.append(path)

    def add_class(self, cls: type) -> Entry:
        checked = check_class(cls)
        if known := [entry for entry in self.entries() if entry.cls is checked]:
            return known[0]
        self.session.add([checked])
        return Entry(checked, SESSION)

    def entries(self, kind: str | None = None) -> list[Entry]:
        return [e for package in self.packages for e in package.entries if kind in (None, e.cls.kind)]

    def label(self, entry: Entry) -> str:
        """The shortest name that selects the entry."""
        namesakes = [other for other in self.entries(entry.cls.kind) if other.name == entry.name]
        return entry.name if len(namesakes) == 1 else entry.qualified

    def find(self, kind: str | None, name: str) -> Entry:
        """`name` is `vcnet` or, to choose between namesakes, `package:vcnet`."""
        package, _, bare = name.lower().rpartition(":")
        named = [e for e in self.entries() if e.name == bare and _normal(package) in ("", _normal(e.package))]
        found = [entry for entry in named if kind in (None, entry.cls.kind)]
        if len(found) == 1:
            return found[0]
        if found:
            choices = " or ".join(f"'{entry.qualified}'" for entry in found)
            raise InputError(f"Several plugins are named '{bare}'. Choose one by writing {choices}.")
        if named:
            raise InputError(f"'{name}' is a {named[0].cls.kind}, not a {kind}. See `dosebench list`.")
        known = [entry.qualified if package else entry.name for entry in self.entries(kind)]
        hint = suggest(name, known)
        if missing := [p.name for p in self.packages if p.problem or p.excluded]:
            hint += f" Not loaded: {', '.join(missing)}; see `dosebench list plugins`."
        raise InputError(f"Unknown {kind or 'plugin'} '{name}'. {hint}")

    @cached_property
    def sources(self) -> CodeReader:
        """One reading of the files, which is why each run has a registry of its own."""
        return CodeReader(top_of(entry.cls.__module__) for entry in self.entries() if entry.package != SESSION)

    def code_of(self, entry: Entry) -> Code:
        if entry not in self._codes:
            cls = entry.cls
            if importable(cls):
                self.sources.packages.add(top_of(cls.__module__))
                self._codes[entry] = self.sources.code([cls.__module__])
            else:  # it is from a script, a notebook or a function
                modules = [] if entry.package == SESSION else [cls.__module__]
                self._codes[entry] = self.sources.code(modules, live={f"{cls.__name__} ({entry.name})": cls})
        return self._codes[entry]

    def versions(self) -> dict[str, str]:
        return {package.name: package.version or "unpackaged" for package in self.packages if package.entries}

"""Every class that a run can name, and where each came from."""

import os
import re
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from dosebench.api.hooks import GROUP
from dosebench.errors import InputError, suggest
from dosebench.files import PathLike
from dosebench.registry.loading import check_class, load_file, module_name
from dosebench.registry.packages import LIMIT_VARIABLE, Entry, Package, installed_packages, normal_name
from dosebench.sources.code import Code, CodeReader
from dosebench.sources.digests import digest
from dosebench.sources.fingerprints import importable
from dosebench.sources.locations import top_of

T = TypeVar("T")

SESSION = "python"
"""The package of classes that were handed to the Python API."""


class Registry:
    """The installed plugins, plus any files and classes given for this run."""

    def __init__(self, plugins: Iterable[PathLike | type] = ()) -> None:
        self.sources = CodeReader()
        self.session = Package(SESSION)
        self.packages = [*installed_packages(os.environ.get(LIMIT_VARIABLE)), self.session]
        self.files: dict[str, Path] = {}
        """The plugin files, by the names of their packages."""
        self.declared_files: set[Path] = set()
        """What the run's methods and metrics have declared that they read."""
        self.remembered: dict[str, Any] = {}
        """The answers of `ask`, which a store keeps from run to run."""
        self.looks_for_namesakes = True
        self.codes: dict[Entry, Code] = {}
        if isinstance(plugins, str | os.PathLike | type):
            plugins = [plugins]
        for plugin in plugins:
            if isinstance(plugin, str | os.PathLike):
                self._add_file(Path(plugin).expanduser().resolve())
            else:
                self.add_class(plugin)

    def _add_file(self, path: Path) -> None:
        if path in self.files.values():
            return
        name = re.sub(r"[^a-z0-9_.-]", "_", path.name.lower())
        if any(package.name == name for package in self.packages):
            raise InputError(f"Two plugin files are called {path.name}. Rename one.")
        self.packages.insert(-1, Package(name, modules={module_name(path)}).add(load_file(path)))
        self.files[name] = path

    def add_class(self, cls: type) -> Entry:
        checked = check_class(cls)
        for package in self.packages:
            if top_of(cls.__module__) in package.modules:
                package.load()
        for entry in self._loaded():
            if (entry.name, entry.module) == (checked.name.lower(), cls.__module__) and entry.cls is checked:
                return entry
        return self.session.add([checked]).entries[-1]

    def entries(self, kind: str | None = None) -> list[Entry]:
        """Of every package, all of which are loaded for it."""
        for package in self.packages:
            package.load()
        return [entry for entry in self._loaded() if kind in (None, entry.kind)]

    def _loaded(self) -> list[Entry]:
        return [entry for package in self.packages for entry in package.entries]

    def _load_for(self, name: str, package: str = "") -> None:
        """If just one package has the name, the others stay unloaded."""
        waiting = [one for one in self.packages if one.loaders]
        likely = [one for one in waiting if self.looks_for_namesakes and name in one.names_in_source]
        has_namesakes = bool(likely) and len(likely) + any(entry.name == name for entry in self._loaded()) > 1
        for one in waiting:
            if has_namesakes or one in likely or normal_name(one.name) == normal_name(package):
                one.load()

    def label(self, entry: Entry) -> str:
        """The shortest name that selects the entry."""
        self._load_for(entry.name)
        namesakes = [other for other in self._loaded() if (other.kind, other.name) == (entry.kind, entry.name)]
        return entry.name if len(namesakes) == 1 else entry.qualified

    def find(self, kind: str | None, name: str) -> Entry:
        """`name` is `vcnet` or, to choose between namesakes, `package:vcnet`."""
        package, _, bare = name.lower().rpartition(":")
        self._load_for(bare, package)
        for candidates in (self._loaded, self.entries):
            named = [e for e in candidates() if e.name == bare and normal_name(package) in ("", normal_name(e.package))]
            if found := [entry for entry in named if kind in (None, entry.kind)]:
                break
        if len(found) == 1:
            return found[0]
        if found:
            choices = " or ".join(f"'{entry.qualified}'" for entry in found)
            raise InputError(f"Several plugins are named '{bare}'. Choose one by writing {choices}.")
        if named:
            raise InputError(f"'{name}' is a {named[0].kind}, not a {kind}. See `dosebench list`.")
        known = [entry.qualified if package else entry.name for entry in self.entries(kind)]
        hint = suggest(name, known)
        if missing := [p.name for p in self.packages if p.problem or p.excluded]:
            hint += f" Not loaded: {', '.join(missing)}; see `dosebench list plugins`."
        raise InputError(f"Unknown {kind or 'plugin'} '{name}'. {hint}")

    def ask(self, entry: Entry, question: Callable[..., T], *arguments: Any) -> T:
        """`question(entry.cls, *arguments)`, which gives JSON values.

        What a built-in method has answered is remembered, so that a run with nothing to fit need not import torch.
        """
        if not entry.built_in or entry.kind == "dataset":
            return question(entry.cls, *arguments)
        key = digest(question.__name__, entry.kind, entry.name, repr(arguments))
        if key not in self.remembered:
            self.remembered[key] = question(entry.cls, *arguments)
        return self.remembered[key]

    @cached_property
    def harness(self) -> Code:
        return self.sources.harness()

    @cached_property
    def built_ins(self) -> Code:
        modules = frozenset(top for package in self.packages if package.name == GROUP for top in package.modules)
        return self.sources.code(modules, modules, {})

    def code_of(self, entry: Entry) -> Code:
        if entry.built_in:
            return self.built_ins
        if entry not in self.codes:
            own = next(package.modules for package in self.packages if package.name == entry.package)
            # A class that a function has made, as `from_sklearn` does, has no source of its own.
            has_source = own or importable(entry.cls)
            live = {} if has_source else {f"the code of {entry.cls.__name__} ({entry.name})": entry.cls}
            tops = own if live else own | {top_of(entry.module or entry.cls.__module__)}
            plugins = frozenset(tops).union(*(package.modules for package in self.packages))
            self.codes[entry] = self.sources.code(tops, plugins, live)
        return self.codes[entry]

    def versions(self) -> dict[str, str]:
        """Of the installed packages, loaded or not, and of those that were given."""
        present = (package for package in self.packages if package.entries or package.loaders)
        return {package.name: package.version or "unpackaged" for package in present}

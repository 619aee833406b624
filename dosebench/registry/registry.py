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
from dosebench.registry.packages import LIMIT_VARIABLE, Package, RegisteredPlugin, installed_packages, normal_name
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
        """Whether to search the source of unloaded packages for a name, in case several have it."""
        self.codes: dict[RegisteredPlugin, Code] = {}
        """The answers of `code_of`, for plugins that are not built in."""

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
        package = Package(name, modules={module_name(path)})
        package.add(load_file(path))
        self.packages.insert(-1, package)  # the session's package stays the last
        self.files[name] = path

    def add_class(self, cls: type) -> RegisteredPlugin:
        """Return the class's entry. A class that no package provides is added to the session's package."""
        checked = check_class(cls)
        for package in self.packages:
            if top_of(cls.__module__) in package.modules:
                package.load()
        for entry in self._loaded():
            if (entry.name, entry.module) == (checked.name.lower(), cls.__module__) and entry.cls is checked:
                return entry
        return self.session.add([checked]).entries[-1]

    def entries(self, kind: str | None = None) -> list[RegisteredPlugin]:
        """Load every package, and list its entries: all of them, or those of one kind."""
        for package in self.packages:
            package.load()
        return [entry for entry in self._loaded() if kind in (None, entry.kind)]

    def _loaded(self) -> list[RegisteredPlugin]:
        return [entry for package in self.packages for entry in package.entries]

    def _load_for(self, name: str, package: str = "") -> None:
        """Load `package`, and the packages whose source seems to provide `name`.

        If just one package has the name, the others stay unloaded. If several have it, all packages are loaded.
        """
        unloaded = [one for one in self.packages if one.loaders]
        likely = [one for one in unloaded if self.looks_for_namesakes and name in one.names_in_source]
        has_namesakes = len(likely) > 1 or (len(likely) == 1 and any(entry.name == name for entry in self._loaded()))
        for one in unloaded:
            if has_namesakes or one in likely or normal_name(one.name) == normal_name(package):
                one.load()

    def label(self, entry: RegisteredPlugin) -> str:
        """Return the shortest name that selects the entry."""
        self._load_for(entry.name)
        namesakes = [other for other in self._loaded() if (other.kind, other.name) == (entry.kind, entry.name)]
        return entry.name if len(namesakes) == 1 else entry.qualified

    def find(self, kind: str | None, name: str) -> RegisteredPlugin:
        """Find the one plugin of this kind and name. A `kind` of None stands for any.

        `name` is `vcnet` or, to choose between namesakes, `package:vcnet`.
        """
        package, _, bare = name.lower().rpartition(":")
        self._load_for(bare, package)

        def has_the_name(entry: RegisteredPlugin) -> bool:
            return entry.name == bare and normal_name(package) in ("", normal_name(entry.package))

        # The packages that are loaded already are searched first, and the others only if that finds nothing.
        for candidates in (self._loaded, self.entries):
            named = [entry for entry in candidates() if has_the_name(entry)]
            found = [entry for entry in named if kind in (None, entry.kind)]
            if found:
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
        not_loaded = [one.name for one in self.packages if one.problem or one.excluded]
        if not_loaded:
            hint += f" Not loaded: {', '.join(not_loaded)}; see `dosebench list plugins`."
        raise InputError(f"Unknown {kind or 'plugin'} '{name}'. {hint}")

    def ask(self, entry: RegisteredPlugin, question: Callable[..., T], *arguments: Any) -> T:
        """Return `question(entry.cls, *arguments)`, which must give JSON values.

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
        """The digests of dosebench's own code."""
        return self.sources.harness()

    @cached_property
    def built_ins(self) -> Code:
        """The digests of the built-in plugins' code."""
        modules = frozenset(top for package in self.packages if package.name == GROUP for top in package.modules)
        return self.sources.code(modules, modules, {})

    def code_of(self, entry: RegisteredPlugin) -> Code:
        """Return the digests of the code behind a plugin."""
        if entry.built_in:
            return self.built_ins
        if entry not in self.codes:
            self.codes[entry] = self._read_code(entry)
        return self.codes[entry]

    def _read_code(self, entry: RegisteredPlugin) -> Code:
        modules = next(package.modules for package in self.packages if package.name == entry.package)
        without_source: dict[str, Any] = {}
        if modules or importable(entry.cls):
            modules = modules | {top_of(entry.module or entry.cls.__module__)}
        else:
            # A class that a function has made, as `from_sklearn` does, has no source of its own.
            without_source[f"the code of {entry.cls.__name__} ({entry.name})"] = entry.cls
        plugin_modules = frozenset(modules).union(*(package.modules for package in self.packages))
        return self.sources.code(modules, plugin_modules, without_source)

    def versions(self) -> dict[str, str]:
        """Return the versions of the installed packages, loaded or not, and of those that were given."""
        present = (package for package in self.packages if package.entries or package.loaders)
        return {package.name: package.version or "unpackaged" for package in present}

"""The packages that provide plugins. None is imported until it is loaded."""

import logging
import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from importlib import metadata

from dosebench.api.component import Component
from dosebench.api.hooks import GROUP, LazyPlugin
from dosebench.errors import InputError, describe, suggest
from dosebench.registry.loading import Plugin, load_entry_point, load_lazy
from dosebench.sources.locations import source_text, top_of

log = logging.getLogger("dosebench")

LIMIT_VARIABLE = "DOSEBENCH_PLUGINS"
# Finds the quoted name in `name = "..."`, and in a call of `from_sklearn` or `LazyPlugin`.
_NAME_IN_SOURCE = re.compile(rb"""(?:\bname\b[^=\n]*=|\b(?:from_sklearn|LazyPlugin)\([^\n]*,)\s*["']([\w.-]+)["']""")
_loading = threading.RLock()


@dataclass(frozen=True, eq=False)
class RegisteredPlugin:
    """One plugin of a package. Its class is loaded when it is first needed."""

    package: str
    kind: str
    name: str
    module: str
    load: Callable[[], type[Component]]

    @cached_property
    def cls(self) -> type[Component]:
        return self.load()

    @property
    def qualified(self) -> str:
        return f"{self.package}:{self.name}"

    @property
    def built_in(self) -> bool:
        return self.package == GROUP


@dataclass
class Package:
    """A source of plugins: an installed package, a plugin file, or the classes handed to the Python API."""

    name: str
    version: str = ""
    modules: set[str] = field(default_factory=set)
    """The top-level modules of its entry points."""
    loaders: list[Callable[[], Iterable[Plugin]]] = field(default_factory=list)
    """The loaders that have yet to run."""
    entries: list[RegisteredPlugin] = field(default_factory=list)
    problem: str = ""
    """Why it failed to load, if it did."""
    excluded: bool = False
    """True if the variable DOSEBENCH_PLUGINS leaves out one of its entry points."""

    def load(self) -> None:
        """Run the remaining loaders. If any of them fail, that costs one warning."""
        with _loading:
            while self.loaders:
                loader = self.loaders.pop(0)
                try:
                    self.add(loader())
                except (Exception, SystemExit) as error:
                    if not self.problem:
                        self.problem = describe(error)
                        log.warning("The plugin package %s was not loaded: %s", self.name, self.problem)

    def add(self, plugins: Iterable[Plugin]) -> "Package":
        """Add an entry for each plugin that is new, and refuse two classes of one kind and name."""
        for plugin in plugins:
            entry = self._entry(plugin)
            namesake = next((one for one in self.entries if (one.kind, one.name) == (entry.kind, entry.name)), None)
            if namesake is None:
                self.entries.append(entry)
            elif namesake.cls is not entry.cls:
                pair = f"{namesake.cls.__name__} and {entry.cls.__name__}"
                raise InputError(f"In {self.name}, {pair} are both named '{entry.name}'. Rename one.")
        return self

    @cached_property
    def names_in_source(self) -> set[str]:
        """The names of the plugins that it seems to provide, from a search of its source.

        This only spares imports: a name that is not found has every package loaded.
        """
        return {name.decode().lower() for top in self.modules for name in _NAME_IN_SOURCE.findall(source_text(top))}

    def _entry(self, plugin: Plugin) -> RegisteredPlugin:
        if isinstance(plugin, LazyPlugin):
            module = plugin.path.partition(":")[0]
            return RegisteredPlugin(self.name, plugin.kind, plugin.name.lower(), module, partial(load_lazy, plugin))
        return RegisteredPlugin(self.name, plugin.kind, plugin.name.lower(), plugin.__module__, lambda: plugin)


def normal_name(package: str) -> str:
    """Spell a package's name in lower case, with one hyphen for each run of `-`, `_` and `.`."""
    return re.sub(r"[-_.]+", "-", package.strip()).lower()


@cache
def installed_packages(limit: str | None) -> list[Package]:
    """List the installed packages that provide plugins. `limit` is a comma list of those that may be loaded.

    dosebench's own comes first, and is loaded whatever the limit.
    """
    allowed = None if limit is None else {normal_name(name) for name in limit.split(",") if name.strip()}
    packages: dict[str, Package] = {}
    points = metadata.entry_points(group=GROUP)
    for point in points:
        name = normal_name(point.dist.name) if point.dist else point.name
        package = packages.setdefault(name, Package(name, point.dist.version if point.dist else ""))
        if allowed is None or {name, normal_name(point.name)} & {*allowed, GROUP}:
            package.modules.add(top_of(point.module))
            package.loaders.append(partial(load_entry_point, point))
        else:
            package.excluded = True

    known = {*packages, *map(normal_name, points.names), "none"}
    for name in sorted((allowed or set()) - known):
        log.warning("%s names '%s', which is not installed. %s", LIMIT_VARIABLE, name, suggest(name, packages))

    if GROUP in packages:
        packages[GROUP].load()
    return sorted(packages.values(), key=lambda package: (package.name != GROUP, package.name))

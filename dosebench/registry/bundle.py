"""How plugins that are not installed, and what a script has changed, reach a worker."""

import functools
import io
import os
import pickle
import pkgutil
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import cloudpickle

from dosebench.api.hooks import GROUP
from dosebench.errors import InputError, describe
from dosebench.registry.loading import Plugin, load_file
from dosebench.registry.packages import Package, RegisteredPlugin
from dosebench.registry.registry import SESSION, Registry
from dosebench.sources.digests import MAX_FILES, walk
from dosebench.sources.fingerprints import importable
from dosebench.sources.locations import HARNESS, roots, source_files, source_text
from dosebench.sources.session import Changes

# Data files beside a plugin file travel with each fit, so larger ones must be on the workers already.
MAX_DATA_BYTES = 20 * 2**20


@dataclass(frozen=True)
class Bundle:
    """What a worker needs, beyond the installed packages, to build the registry of a run."""

    files: dict[str, str]
    """The plugin files, by the names of their packages."""
    classes: dict[tuple[str, str], bytes]
    """The pickled classes that were handed to the Python API, by kind and name."""
    changes: dict[str, dict[str, bytes]]
    """The pickled values that a script has replaced, by the package that they concern and then by their places."""
    contents: dict[str, bytes] | None = None
    """For a worker on another machine: the plugin files, their helpers and their data, by relative path."""

    @classmethod
    def pack(cls, registry: Registry) -> "Bundle":
        """Pack for a worker on this machine, which reads the plugin files where they are."""
        changes = _packed_changes(registry)
        classes = {
            (entry.kind, entry.name): _packed(entry.cls, entry.cls.__name__, {}) for entry in registry.session.entries
        }
        files = {name: str(path) for name, path in registry.files.items()}
        return cls(files, classes, changes)

    @classmethod
    def pack_for_cluster(cls, registry: Registry) -> "Bundle":
        """Pack for a worker on another machine, which is sent the files' contents too."""
        names = {name: path.name for name, path in registry.files.items()}
        return replace(cls.pack(registry), files=names, contents=_contents(registry))

    @classmethod
    def setup(cls, registry: Registry, for_cluster: bool) -> Callable[[], Registry]:
        """Return the function that a worker calls to get this registry."""
        bundle = cls.pack_for_cluster(registry) if for_cluster else cls.pack(registry)
        return bundle.unpack

    def unpack(self) -> Registry:
        """Build the registry in a worker. No third party's code runs yet.

        It is only ever called on a bundle that this run's own parent process packed.
        """
        root = self._write_contents() if self.contents else Path()
        paths = {name: root / path for name, path in self.files.items()}
        sys.path += [str(path.parent) for path in paths.values() if str(path.parent) not in sys.path]

        registry = Registry()
        registry.looks_for_namesakes = False  # the plan has done so
        for name, path in paths.items():
            # The session's package stays the last.
            registry.packages.insert(-1, Package(name, loaders=[partial(load_file, path)]))

        # The changes to dosebench apply at once, and those to another package just before it is loaded.
        _apply(self.changes[GROUP])
        for package in registry.packages:
            if package.loaders:
                package.loaders.insert(0, partial(_apply, self.changes.get(package.name, {})))

        registry.session.entries = [
            RegisteredPlugin(SESSION, kind, name, "", partial(self._load_class, kind, name))
            for kind, name in self.classes
        ]
        return registry

    def _load_class(self, kind: str, name: str) -> Any:
        _apply(self.changes.pop(SESSION, {}))
        return pickle.loads(self.classes[kind, name])

    def _write_contents(self) -> Path:
        """Write the files into a temporary directory, from which modules can be imported, and return that."""
        directory = tempfile.TemporaryDirectory(prefix="dosebench-")
        _KEPT.append(directory)
        root = Path(directory.name)
        for name, content in (self.contents or {}).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        sys.path.append(str(root))
        return root


_KEPT: list[tempfile.TemporaryDirectory[str]] = []  # for as long as the worker lives
_applied: set[str] = set()  # the places whose changes this process has applied


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Extends cloudpickle to functions that a script has replaced, and to a script's cached functions."""

    changes: Changes

    def reducer_override(self, value: Any) -> Any:
        if callable(value) and hasattr(value, "__qualname__"):
            place = f"{getattr(value, '__module__', None)}:{value.__qualname__}"
            # A replacement often calls the function that it replaces, which pickle no longer finds under its name.
            if self.changes.get(place, value) is not value:
                return pkgutil.resolve_name, (place,)
            # A cached function pickles as its name, which a worker cannot look up in a script.
            if hasattr(value, "cache_parameters") and not importable(value):
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _packed_changes(registry: Registry) -> dict[str, dict[str, bytes]]:
    """Pickle, for each package, the replaced values that its code depends on."""
    codes = [(GROUP, registry.harness), (GROUP, registry.built_ins)]
    not_installed = [entry for package in registry.packages if not package.version for entry in package.entries]
    for entry in dict.fromkeys([*not_installed, *registry.codes]):
        codes.append((entry.package, registry.code_of(entry)))

    changed = registry.sources.changes
    by_package: dict[str, dict[str, bytes]] = {}
    for package, code in codes:
        own = by_package.setdefault(package, {})
        for place in code.session:
            if place in changed and place not in own:
                own[place] = _packed(changed[place], place, changed)
    return by_package


def _packed(value: Any, name: str, changes: Changes) -> bytes:
    """Pickle a value, or tell the user why it cannot be sent to a worker."""
    try:
        buffer = io.BytesIO()
        pickler = _Pickler(buffer)
        pickler.changes = changes
        pickler.dump(value)
        return buffer.getvalue()
    except Exception as error:
        what = f"{name.replace(':', '.')} was changed after its import, and" if name in changes else name
        raise InputError(
            f"{what} cannot be sent to a worker process: {describe(error)}. "
            "Create locks, open files and connections inside the plugin's methods, not beside them."
        ) from error


def _apply(changes: dict[str, bytes]) -> Iterable[Plugin]:
    """Put each changed value in its place, once. It serves as one of a package's loaders, and provides no plugin."""
    # All are loaded first: one may hold the very function that another replaces.
    values = {place: pickle.loads(packed) for place, packed in changes.items() if place not in _applied}
    for place, value in values.items():
        module, _, path = place.partition(":")
        owner, _, name = path.rpartition(".")
        setattr(pkgutil.resolve_name(f"{module}:{owner}"), name, value)
        _applied.add(place)
    return ()


def _contents(registry: Registry) -> dict[str, bytes]:
    """Read the source and the data of the plugins that are not installed, by relative path."""
    installed = {HARNESS}.union(*(package.modules for package in registry.packages if package.version))
    paths: dict[str, Path] = {}
    for entry, code in registry.codes.items():
        if entry.package != SESSION and entry.package not in registry.files:
            continue
        modules = [top for top in code.packages if top not in installed]
        for module in modules:
            for root in roots(module):
                paths |= {Path(root.name, name).as_posix(): path for name, path in source_files(root).items()}
        if entry.package in registry.files:
            source = b"".join(map(source_text, modules))
            paths |= _data_beside(registry.files[entry.package], source, registry.declared_files)
    return {name: path.read_bytes() for name, path in paths.items()}


def _data_beside(plugin: Path, source: bytes, declared: set[Path]) -> dict[str, Path]:
    """Find the files beside a plugin file that travel with it. No other file leaves this machine.

    They are those that are declared, that the source names by themselves or by their directory, or that have the
    plugin file's stem.
    """
    quoted = set(re.findall(r"""["'/]([^"'/\n]+)(?=["'/])""", source.decode(errors="replace")))
    hidden = [plugin.parent / name for name in quoted if name.startswith(".") and name.strip(".")]
    candidates = [*islice(walk(plugin.parent), MAX_FILES), *filter(os.path.isfile, hidden)]

    found = {}
    for path in candidates:
        relative = path.relative_to(plugin.parent)
        is_wanted = (
            not quoted.isdisjoint(relative.parts)
            or not declared.isdisjoint([path, *path.parents])
            or path.stem == plugin.stem
        )
        if is_wanted and path.stat().st_size <= MAX_DATA_BYTES:
            found[relative.as_posix()] = path
    return found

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
from dosebench.registry.packages import Entry, Package
from dosebench.registry.registry import SESSION, Registry
from dosebench.sources.digests import MAX_FILES, walk
from dosebench.sources.fingerprints import importable
from dosebench.sources.locations import HARNESS, roots, source_files, source_text
from dosebench.sources.session import Changes

# Data files beside a plugin file travel with each fit, so larger ones must be on the workers already.
MAX_DATA_BYTES = 20 * 2**20


@dataclass(frozen=True)
class Bundle:
    files: dict[str, str]
    """The plugin files, by the names of their packages."""
    classes: dict[tuple[str, str], bytes]
    """Those that were handed to the Python API, by kind and name."""
    changes: dict[str, dict[str, bytes]]
    """By the package that they concern, and then by their places."""
    contents: dict[str, bytes] | None = None
    """For a worker on another machine: the plugin files, their helpers and their data, by relative path."""

    @classmethod
    def pack(cls, registry: Registry) -> "Bundle":
        codes = [(GROUP, registry.harness), (GROUP, registry.built_ins)]
        given = [entry for package in registry.packages if not package.version for entry in package.entries]
        codes += [(entry.package, registry.code_of(entry)) for entry in dict.fromkeys([*given, *registry.codes])]
        changed, changes = registry.sources.changes, dict[str, dict[str, bytes]]()
        for package, code in codes:
            own = changes.setdefault(package, {})
            own |= {at: _packed(changed[at], at, changed) for at in code.session if at in changed and at not in own}
        classes = {(one.kind, one.name): _packed(one.cls, one.cls.__name__, {}) for one in registry.session.entries}
        return cls({name: str(path) for name, path in registry.files.items()}, classes, changes)

    @classmethod
    def pack_for_cluster(cls, registry: Registry) -> "Bundle":
        names = {name: path.name for name, path in registry.files.items()}
        return replace(cls.pack(registry), files=names, contents=_contents(registry))

    @classmethod
    def setup(cls, registry: Registry, for_cluster: bool) -> Callable[[], Registry]:
        """What a worker calls to get this registry."""
        return (cls.pack_for_cluster if for_cluster else cls.pack)(registry).unpack

    def unpack(self) -> Registry:
        """Only ever called on a bundle that this run's own parent process packed. No third party's code runs yet."""
        root = self._write_contents() if self.contents else Path()
        paths = {name: root / path for name, path in self.files.items()}
        sys.path += [str(path.parent) for path in paths.values() if str(path.parent) not in sys.path]
        registry = Registry()
        registry.looks_for_namesakes = False  # the plan has done so
        registry.packages[-1:-1] = [Package(name, loaders=[partial(load_file, path)]) for name, path in paths.items()]
        _apply(self.changes[GROUP])
        for package in registry.packages:
            if package.loaders:
                package.loaders.insert(0, partial(_apply, self.changes.get(package.name, {})))
        registry.session.entries = [
            Entry(SESSION, kind, name, "", partial(self._load_class, kind, name)) for kind, name in self.classes
        ]
        return registry

    def _load_class(self, kind: str, name: str) -> Any:
        _apply(self.changes.pop(SESSION, {}))
        return pickle.loads(self.classes[kind, name])

    def _write_contents(self) -> Path:
        _KEPT.append(tempfile.TemporaryDirectory(prefix="dosebench-"))
        root = Path(_KEPT[-1].name)
        for name, content in (self.contents or {}).items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
        sys.path.append(str(root))
        return root


_KEPT: list[tempfile.TemporaryDirectory[str]] = []  # for as long as the worker lives
_applied: set[str] = set()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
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


def _packed(value: Any, name: str, changes: Changes) -> bytes:
    try:
        pickler = _Pickler(buffer := io.BytesIO())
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
    """As one of a package's loaders, it provides no plugin."""
    # All are loaded first: one may hold the very function that another replaces.
    for place, value in {at: pickle.loads(packed) for at, packed in changes.items() if at not in _applied}.items():
        module, _, path = place.partition(":")
        owner, _, name = path.rpartition(".")
        setattr(pkgutil.resolve_name(f"{module}:{owner}"), name, value)
        _applied.add(place)
    return ()


def _contents(registry: Registry) -> dict[str, bytes]:
    installed = {HARNESS}.union(*(package.modules for package in registry.packages if package.version))
    paths: dict[str, Path] = {}
    for entry, code in registry.codes.items():
        if entry.package == SESSION or entry.package in registry.files:
            tops = [top for top in code.packages if top not in installed]
            for root in (root for top in tops for root in roots(top)):
                paths |= {Path(root.name, name).as_posix(): path for name, path in source_files(root).items()}
            if plugin := registry.files.get(entry.package):
                paths |= _data_beside(plugin, b"".join(map(source_text, tops)), registry.declared_files)
    return {name: path.read_bytes() for name, path in paths.items()}


def _data_beside(plugin: Path, source: bytes, declared: set[Path]) -> dict[str, Path]:
    """The files that are declared, or that the source names by themselves or by their directory. No other leaves."""
    quoted = set(re.findall(r"""["'/]([^"'/\n]+)(?=["'/])""", source.decode(errors="replace")))
    hidden = [plugin.parent / name for name in quoted if name.startswith(".") and name.strip(".")]
    found = {}
    for path in (*islice(walk(plugin.parent), MAX_FILES), *filter(os.path.isfile, hidden)):
        relative = path.relative_to(plugin.parent)
        named = quoted.intersection(relative.parts) or declared.intersection([path, *path.parents])
        if (named or path.stem == plugin.stem) and path.stat().st_size <= MAX_DATA_BYTES:
            found[relative.as_posix()] = path
    return found

"""How plugins that are not installed, and what a session has replaced, reach a worker."""

import functools
import io
import pickle
import pkgutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from dosebench.errors import InputError, describe
from dosebench.registry.loading import FILE_MODULE, module_name
from dosebench.registry.registry import Registry
from dosebench.sources.live import importable
from dosebench.sources.locations import HARNESS, top_of
from dosebench.sources.patches import Patch

# Data files beside a plugin file travel with each fit, so larger ones must be on the workers already.
MAX_DATA_BYTES = 20 * 2**20


@dataclass(frozen=True)
class Bundle:
    files: tuple[str, ...]
    classes: tuple[bytes, ...]
    patches: tuple[bytes, ...]
    packages: frozenset[str]
    """The top-level modules that hold plugins, and so are no libraries."""
    contents: dict[str, bytes] | None = None
    """For a worker on another machine: the plugin files, their helpers and their data, by relative path."""

    @classmethod
    def pack(cls, registry: Registry) -> "Bundle":
        sources = registry.sources
        classes = tuple(_packed(entry.cls, entry.cls.__name__, {}) for entry in registry.session.entries)
        patches = tuple(_packed(patch, name, sources.patches) for name, patch in sources.patches.items())
        return cls(tuple(map(str, registry.files)), classes, patches, frozenset(sources.packages))

    @classmethod
    def pack_for_cluster(cls, registry: Registry, read_by: Callable[[str], Iterable[Path]]) -> "Bundle":
        """`read_by` gives the files that a module is known to have read."""
        names = tuple(path.name for path in registry.files)
        return replace(cls.pack(registry), files=names, contents=_contents(registry, read_by))

    def unpack(self) -> Registry:
        """Only ever called on a bundle that this run's own parent process packed."""
        root = Path()
        if self.contents:
            scratch = tempfile.TemporaryDirectory(prefix="dosebench-")
            _KEPT.append(scratch)
            root = Path(scratch.name)
            for name, content in self.contents.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(content)
        paths = [root / name for name in self.files]
        sys.path += [str(path.parent) for path in paths if str(path.parent) not in sys.path]
        # The session made its replacements before the plugin files ran, unless they involve those files.
        late = [payload for payload in self.patches if FILE_MODULE.encode() in payload]
        _apply([payload for payload in self.patches if payload not in late])
        registry = Registry(paths)
        registry.sources.packages |= self.packages
        _apply(late)
        registry.session.add(pickle.loads(payload) for payload in self.classes)
        return registry


_KEPT: list[tempfile.TemporaryDirectory[str]] = []  # removed when the worker exits


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    patches: Mapping[str, Patch]

    def reducer_override(self, value: Any) -> Any:
        if callable(value) and hasattr(value, "__qualname__"):
            module = getattr(value, "__module__", None)
            patch = self.patches.get(f"{module}.{value.__qualname__}")
            # A replacement often calls the function that it replaces, which pickle no longer finds under its name.
            if patch and patch.value is not value:
                return pkgutil.resolve_name, (f"{module}:{value.__qualname__}",)
            # A cached function pickles as its name, which a worker cannot look up in a script.
            if isinstance(value, functools._lru_cache_wrapper) and not importable(value):
                return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _packed(value: Any, name: str, patches: Mapping[str, Patch]) -> bytes:
    try:
        pickler = _Pickler(buffer := io.BytesIO())
        pickler.patches = patches
        pickler.dump(value)
        return buffer.getvalue()
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker process: {describe(error)}. "
            "Create locks, open files and connections inside its methods, not beside them."
        ) from error


def _apply(payloads: list[bytes]) -> None:
    # All are loaded first: one may hold the very function that another replaces.
    for patch in [pickle.loads(payload) for payload in payloads]:
        patch.apply()


def _contents(registry: Registry, read_by: Callable[[str], Iterable[Path]]) -> dict[str, bytes]:
    installed = {top_of(entry.cls.__module__) for one in registry.packages if one.version for entry in one.entries}
    contents = {}
    for plugin in registry.files:
        files, _ = registry.sources.follow([module_name(plugin)])
        for module, file in files.items():
            if top_of(module) in (HARNESS, *installed):
                continue
            if file.path.is_file():
                depth = module.count(".") + (2 if file.path.stem == "__init__" else 1)
                contents["/".join(file.path.parts[-depth:])] = file.content
            for path in (*file.named_paths, *read_by(module)):
                if path.is_relative_to(plugin.parent) and path.is_file() and path.stat().st_size <= MAX_DATA_BYTES:
                    contents.setdefault(path.relative_to(plugin.parent).as_posix(), path.read_bytes())
    return contents

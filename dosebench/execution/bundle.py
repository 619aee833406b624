"""How plugins that are not installed, and what a session has replaced, reach a worker."""

import io
import pickle
import pkgutil
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from dosebench.discovery.loading import FILE_MODULE
from dosebench.discovery.registry import Registry
from dosebench.errors import InputError, describe
from dosebench.provenance.fingerprint import Fingerprints
from dosebench.provenance.patches import Patch
from dosebench.provenance.testimony import Testimony

# Data files beside a plugin file travel with each fit, so larger ones must be on the workers already.
MAX_DATA_BYTES = 20 * 2**20


@dataclass(frozen=True)
class Bundle:
    files: tuple[str, ...]
    classes: tuple[bytes, ...]
    patches: tuple[bytes, ...]
    contents: dict[str, bytes] | None = None
    """For a worker on another machine: the plugin files, their helpers and their data, by relative path."""

    @classmethod
    def pack(cls, fingerprints: Fingerprints, remote: bool = False) -> "Bundle":
        registry = fingerprints.registry
        classes = tuple(_packed(entry.cls, entry.cls.__name__, {}) for entry in registry.session.entries)
        patches = tuple(_packed(patch, name, fingerprints.patches) for name, patch in fingerprints.patches.items())
        if not remote:
            return cls(tuple(map(str, registry.files)), classes, patches)
        return cls(tuple(path.name for path in registry.files), classes, patches, _contents(fingerprints))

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
        _apply(late)
        registry.session.add(pickle.loads(payload) for payload in self.classes)
        return registry


_KEPT: list[tempfile.TemporaryDirectory[str]] = []  # removed when the worker exits


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """A replacement often calls the function that it replaces, which pickle no longer finds under its name."""

    patches: Mapping[str, Patch]

    def reducer_override(self, value: Any) -> Any:
        if callable(value) and hasattr(value, "__qualname__"):
            module = getattr(value, "__module__", None)
            patch = self.patches.get(f"{module}.{value.__qualname__}")
            if patch and patch.value is not value:
                return pkgutil.resolve_name, (f"{module}:{value.__qualname__}",)
        return super().reducer_override(value)


def _packed(value: Any, name: str, patches: Mapping[str, Patch]) -> bytes:
    try:
        packer = _Packer(buffer := io.BytesIO())
        packer.patches = patches
        packer.dump(value)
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


def _contents(fingerprints: Fingerprints) -> dict[str, bytes]:
    registry, testimony = fingerprints.registry, Testimony(fingerprints)
    contents = {}
    for file in registry.files:
        contents[file.name] = file.read_bytes()
        for entry in registry.entries():
            if getattr(sys.modules.get(entry.cls.__module__), "__file__", None) != str(file):
                continue
            reach = fingerprints.whole(entry.cls.__module__)
            for module, outline in reach.plugin_modules.items():
                depth = module.count(".") + (outline.path.stem == "__init__")
                if outline.path.is_file() and fingerprints.is_loose(module):
                    contents["/".join(outline.path.parts[-depth - 1 :])] = outline.content
            for path in testimony.files_beside(reach):
                if path.is_relative_to(file.parent) and path.stat().st_size <= MAX_DATA_BYTES:
                    contents[path.relative_to(file.parent).as_posix()] = path.read_bytes()
    return contents

"""How plugins that are not installed reach a worker."""

import pickle
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import cloudpickle

from dosebench.discovery.loading import FILE_MODULE
from dosebench.discovery.registry import Registry
from dosebench.discovery.sources import SourceFinder
from dosebench.errors import InputError, describe


@dataclass(frozen=True)
class Bundle:
    files: tuple[str, ...]
    classes: tuple[bytes, ...]
    contents: dict[str, bytes] | None = None
    """For a worker on another machine: the plugin files and their helpers, by relative path."""

    @classmethod
    def pack(cls, registry: Registry, remote: bool = False) -> "Bundle":
        classes = []
        for entry in registry.session.entries:
            try:
                classes.append(cloudpickle.dumps(entry.cls))
            except Exception as error:
                raise InputError(
                    f"{entry.cls.__name__} cannot be sent to a worker process: {describe(error)}. "
                    "Create locks, open files and connections inside its methods, not beside them."
                ) from error
        if not remote:
            return cls(tuple(map(str, registry.files)), tuple(classes))
        modules = [e.cls.__module__ for e in registry.entries() if e.cls.__module__.startswith(FILE_MODULE)]
        finder = SourceFinder()
        files = {name: path for module in modules for name, path in finder.of(module).own.items()}
        files |= {path.name: path for path in registry.files}
        contents = {name: path.read_bytes() for name, path in files.items()}
        return cls(tuple(path.name for path in registry.files), tuple(classes), contents)

    def unpack(self) -> Registry:
        """Only ever called on a bundle that this run's own parent process packed."""
        root = Path()
        if self.contents:
            scratch = tempfile.TemporaryDirectory(prefix="dosebench-")
            _KEPT.append(scratch)
            root = Path(scratch.name)
            sys.path.append(str(root))
            for name, content in self.contents.items():
                (root / name).parent.mkdir(parents=True, exist_ok=True)
                (root / name).write_bytes(content)
        registry = Registry([root / name for name in self.files])
        registry.session.add(pickle.loads(payload) for payload in self.classes)
        return registry


_KEPT: list[tempfile.TemporaryDirectory[str]] = []  # removed when the worker exits

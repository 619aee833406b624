"""Digests that change whenever code that could change a score does."""

import hashlib
import json
import logging
import uuid
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from dosebench.discovery.registry import SESSION, Entry
from dosebench.discovery.sources import SourceFinder, Sources, file_digest, walk
from dosebench.discovery.structure import Structure, importable
from dosebench.errors import describe

log = logging.getLogger("dosebench")

HARNESS = Path(__file__).parents[1]
# Code that only shows results cannot change them.
_PRESENTATION = ("cli", "reports")
NUMERICAL_LIBRARIES = ("numpy", "scipy", "torch")


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


class Fingerprints:
    """One reading of the files. Make a new one for each run."""

    def __init__(self) -> None:
        self.finder = SourceFinder()
        self._files: dict[Path, str] = {}
        self._full: dict[Entry, str] = {}

    def file(self, path: Path) -> str:
        if path not in self._files:
            self._files[path] = file_digest(path)
        return self._files[path]

    @cached_property
    def harness(self) -> str:
        files = {path.relative_to(HARNESS).as_posix(): path for path in walk(HARNESS)}
        return digest({name: self.file(p) for name, p in files.items() if not name.startswith(_PRESENTATION)})

    def own(self, entry: Entry) -> str:
        """The plugin's own files. A worker must find the same, wherever it runs."""
        if entry.package == SESSION:  # such a class travels whole
            return ""
        return self._read(self.finder.of(entry.cls.__module__), libraries=False)

    def full(self, entry: Entry) -> str:
        """The harness, the plugin, its helpers and the libraries of both."""
        if entry not in self._full:
            self._full[entry] = digest(self.harness, self._versions, entry.cls.__qualname__, self._plugin(entry))
        return self._full[entry]

    @cached_property
    def _versions(self) -> list[str]:
        return [metadata.version(name) for name in NUMERICAL_LIBRARIES]

    def _plugin(self, entry: Entry) -> list[str]:
        cls = entry.cls
        parts = [] if cls.__module__ == "__main__" else [self._read(self.finder.of(cls.__module__))]
        if not importable(cls):
            try:
                structure = Structure(cls)
            except Exception as error:
                log.warning("Changes to %s cannot be tracked, so it is always refitted: %s", cls.name, describe(error))
                return [uuid.uuid4().hex]
            modules = sorted(structure.modules - {"__main__"})
            parts += [structure.digest, *(self._read(self.finder.of(name, own=False)) for name in modules)]
        return parts

    def _read(self, sources: Sources, libraries: bool = True) -> str:
        own = {name: self.file(path) for name, path in sources.own.items()}
        return digest(own, sources.libraries if libraries else None)

"""The code behind a class: the source files that it imports, and whatever only a script or a notebook holds."""

import logging
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from dosebench.errors import describe
from dosebench.sources.digests import digest
from dosebench.sources.files import SourceFile, Sources
from dosebench.sources.live import LiveCode
from dosebench.sources.locations import HARNESS, top_of
from dosebench.sources.patches import Patch, patches_in

log = logging.getLogger("dosebench")


@dataclass(frozen=True, eq=False)
class Code:
    """Plain data, so that it can travel to a worker."""

    files: Mapping[str, str]
    """The digest of each source file, by module. A worker must find the same, wherever it runs."""
    libraries: frozenset[str]
    live: Mapping[str, str]
    """The digest of each thing that no file stands for: a class from a notebook, or a replaced function."""
    live_modules: frozenset[str]
    live_words: frozenset[str]
    """Where the live code was defined, and what it mentions."""

    @cached_property
    def key(self) -> str:
        return digest(self.files, self.live)


class CodeReader(Sources):
    def __init__(self, packages: Iterable[str] = ()) -> None:
        super().__init__(packages)
        self.patches: dict[str, Patch] = {}
        """What the session has replaced, in all the code that has been read."""
        self._patches_in: dict[str, list[Patch]] = {}

    def code(self, modules: Iterable[str], live: Mapping[str, object] | None = None) -> Code:
        """Live code may import more modules, and the session may have replaced something in those too."""
        names, waiting = set(modules), dict(live or {})
        digests: dict[str, str] = {}
        described: list[LiveCode] = []
        while True:
            for name, value in waiting.items():
                try:
                    described.append(LiveCode(value))
                    digests[name] = described[-1].digest
                except Exception as error:
                    log.warning(
                        "Changes to %s cannot be tracked, so its fits are never reused: %s", name, describe(error)
                    )
                    digests[name] = uuid.uuid4().hex
            files, libraries = self.follow(names.union(*(one.imports for one in described)))
            patches = {str(patch): patch for module in (*files, *libraries) for patch in self._patches(module, files)}
            self.patches |= patches
            waiting = {name: patch.value for name, patch in patches.items() if name not in digests}
            if not waiting:
                break
        return Code(
            files={module: file.digest for module, file in sorted(files.items())},
            libraries=frozenset(libraries),
            live=digests,
            live_modules=frozenset(module for one in described for module in one.modules),
            live_words=frozenset(word for one in described for word in one.words),
        )

    def plugin_files(self, code: Code) -> list[SourceFile]:
        """Its files other than the harness's."""
        return [file for module in code.files if top_of(module) != HARNESS and (file := self.file(module))]

    def _patches(self, module: str, files: Mapping[str, SourceFile]) -> list[Patch]:
        if module not in self._patches_in:
            self._patches_in[module] = patches_in(module, files.get(module))
        return self._patches_in[module]

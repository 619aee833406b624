"""The user's files that Python opens in this process, among them the modules that it imports.

What a library opens from C is not seen. The store's check of one replicate stands behind this.
"""

import contextlib
import os
import sys
import sysconfig
import time
from collections.abc import Iterable
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from dosebench.sources.digests import file_digest
from dosebench.sources.locations import holds_libraries


class OpenedFiles:
    """Notes the files that Python opens, from its creation for as long as the process lives."""

    def __init__(self) -> None:
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._since = time.time()
        sys.addaudithook(self._note)

    def take(self, but_below: Iterable[Path]) -> dict[Path, str]:
        """Return the digests of the files that were read since the last call.

        It leaves out the libraries' and the system's files, this process's outputs, and all below `but_below`.
        """
        read = self._read - self._written
        since = self._since
        libraries = [path for path in map(Path, sys.path) if holds_libraries(path)]
        system = map(Path, [sysconfig.get_path("stdlib"), "/dev", "/proc", "/sys"])
        passed_over = tuple(f"{place.absolute()}{os.sep}" for place in (*but_below, *libraries, *system))
        paths = [Path(name) for name in sorted(read) if not f"{name}{os.sep}".startswith(passed_over)]
        digests = {path: file_digest(path) for path in paths if not _was_written(path, since)}

        self._read = set()
        self._since = time.time()
        return digests

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Note an opened file. This is an audit hook, and the arguments of "open" are the path, mode and flags."""
        if event != "open" or isinstance(arguments[0], int):
            return
        name = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100 (it also takes out each "..")
        if ".pyc" in name:
            with contextlib.suppress(ValueError):
                self._read.add(source_from_cache(name))
        elif arguments[2] & (os.O_WRONLY | os.O_CREAT):
            self._written.add(name)
        else:
            self._read.add(name)


def _was_written(path: Path, since: float) -> bool:
    """Whether a file was changed after this time, as a checkpoint is that torch saves from C and loads again."""
    return path.is_file() and path.stat().st_mtime > since

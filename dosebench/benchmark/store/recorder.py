"""Records the files, libraries and programs that this process uses, through Python's audit hook.

A worker serves many fits, and what one fit read may reach the next through a cache. So each use is also noted against
the module whose code was running, and counts for every later fit that imports that module.
"""

import contextlib
import importlib.util
import os
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from dosebench.sources.digests import file_digest, listing_digest
from dosebench.sources.files import Sources
from dosebench.sources.locations import HARNESS, is_standard, top_of

_PROGRAM_EVENTS = {"subprocess.Popen", "os.system", "os.fork", "os.posix_spawn", "os.spawn", "os.exec"}
_LISTING_EVENTS = {"os.listdir", "os.scandir"}
_EVENTS = {"import", "open", "os.rename", "sqlite3.connect", "ctypes.dlopen", *_LISTING_EVENTS, *_PROGRAM_EVENTS}
_IMPORT_SYSTEM = {"importlib._bootstrap", "importlib._bootstrap_external"}
# What these modules read or start tells them about the machine or the code, and is never a fit's data.
_HOUSEKEEPING = {
    "importlib.metadata",
    "linecache",
    "tempfile",
    "platform",
    "ctypes.util",
    "threadpoolctl",
    "joblib.externals.loky.backend.context",
    "dosebench.sources",
    "dosebench.workers.devices",
}


class Read(NamedTuple):
    kind: str
    """file, listing, tree or source."""
    path: Path
    relative: bool = False
    """Whether it was named from the working directory."""


@dataclass
class Usage:
    """What one fit or one module has used."""

    reads: dict[Read, str] = field(default_factory=dict)
    """Each with the digest that it had when it was read."""
    sources: set[Path] = field(default_factory=set)
    packages: set[str] = field(default_factory=set)
    """Those that were first imported on its behalf."""
    starts_programs: bool = False


class Recorder:
    def __init__(self) -> None:
        self.fit = Usage()
        self.modules: dict[str, Usage] = defaultdict(Usage)
        self.loaded: dict[Path, bytes] = {}
        """Every source file outside the libraries, as it was when it was opened."""
        self.written: set[Path] = set()
        self.option_paths: list[Path] = []
        """Those that the fit's options name. Another fit that uses them names them too, so modules do not note them."""
        self._runs: list[Sources] = []
        self._hooked = False
        self._busy = threading.local()

    def start(self, sources: Sources) -> None:
        if not self._hooked:  # an audit hook cannot be removed
            self._hooked = True
            sys.addaudithook(self._audit)
        self._runs.append(sources)

    @contextlib.contextmanager
    def recording(self, sources: Sources) -> Iterator[None]:
        self.start(sources)
        try:
            yield
        finally:
            self._runs.remove(sources)

    def files_read_by(self, module: str) -> list[Path]:
        usage = self.modules.get(module, Usage())
        return [path for path in (*(read.path for read in usage.reads), *usage.sources) if path not in self.written]

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or not self._runs or getattr(self._busy, "now", False):
            return
        self._busy.now = True
        try:
            with contextlib.suppress(OSError, ValueError, TypeError, IndexError):  # the call itself reports any fault
                self._note(event, arguments, sys._getframe(1))
        finally:
            self._busy.now = False

    def _note(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        if event == "import":
            if not is_standard(arguments[0]):
                for usage in self._users(frame):
                    usage.packages.add(top_of(arguments[0]))
        elif event in _PROGRAM_EVENTS:
            for usage in self._users(frame, library_imports=False):
                usage.starts_programs = True
        elif event == "os.rename":
            self.written.add(_absolute(arguments[1]))
        elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self.written.add(_absolute(arguments[0]))
        elif event not in _LISTING_EVENTS:
            self._read("file", arguments[0], frame)
        elif _module(frame) not in _IMPORT_SYSTEM:  # which lists every directory of sys.path
            self._read("listing", arguments[0] or ".", frame)

    def _read(self, kind: str, name: Any, frame: FrameType) -> None:
        path = _absolute(name)
        if path.suffix == ".pyc":
            path = Path(importlib.util.source_from_cache(path))
        is_device = path.parts[1:2] in (("proc",), ("sys",), ("dev",))
        if is_device or path in self.written or self._runs[-1].is_library_file(str(path)):
            return
        if not (users := self._users(frame)):
            return
        if kind == "file" and path.suffix == ".py" and path.is_file():
            self.loaded.setdefault(path, path.read_bytes())
            for usage in users:
                usage.sources.add(path)
            return
        read = Read(kind, path, relative=not Path(os.fsdecode(name)).is_absolute())
        content = file_digest(path) if kind == "file" else listing_digest(path)
        if any(path.is_relative_to(named) for named in self.option_paths):
            users = [self.fit]
        for usage in users:
            if kind == "listing" or read not in usage.reads:  # a directory that is listed again is being waited on
                usage.reads[read] = content

    def _users(self, innermost: FrameType, library_imports: bool = True) -> list[Usage]:
        """The fit, and the innermost module of a plugin that is running. Housekeeping has no user."""
        users = [self.fit]
        for frame, module in _callers(innermost):
            if module in _HOUSEKEEPING or module.rpartition(".")[0] in _HOUSEKEEPING:
                return []
            if self._runs[-1].is_library_file(frame.f_code.co_filename):
                if not library_imports and frame.f_code.co_name == "<module>" and module != "__main__":
                    return []
            elif not (is_standard(module) or top_of(module) == HARNESS):
                users.append(self.modules[module])
                if module in sys.modules:  # else it was loaded by its path, and counts for its caller too
                    break
        return users


def _absolute(name: Any) -> Path:
    return Path(os.path.abspath(os.fsdecode(name)))  # noqa: PTH100 (`resolve` would follow links, which may be re-aimed)


def _callers(frame: FrameType | None) -> Iterator[tuple[FrameType, str]]:
    """The running frames with their modules, from the inside out. The import system's are many, and never count."""
    while frame:
        if (module := _module(frame)) not in _IMPORT_SYSTEM:
            yield frame, module
        frame = frame.f_back


def _module(frame: FrameType) -> str:
    return frame.f_globals.get("__name__") or ""


RECORDER = Recorder()

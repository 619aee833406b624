"""Records what this process opens and imports, through Python's audit hooks.

A worker serves many fits, and what one fit read may reach the next through a cache. So each read is noted against the
definitions that were running, and counts for every later fit that can reach one of them.
"""

import builtins
import contextlib
import importlib
import importlib.util
import os
import shlex
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from dosebench.discovery.registry import Entry
from dosebench.provenance.digests import ABSENT, file_digest, listing_digest
from dosebench.provenance.modules import HARNESS, in_site_packages, is_standard, top_of
from dosebench.provenance.reach import IMPORT_TIME, Place

_EVENTS = {"open", "os.listdir", "os.scandir", "os.rename", "os.system"}
_EVENTS |= {"subprocess.Popen", "sqlite3.connect", "ctypes.dlopen"}
# What these read is code or housekeeping, and never a fit's input.
_BOOKKEEPERS = ("importlib.metadata", "linecache", "tempfile", "threadpoolctl", "dosebench.provenance")
_BOOKKEEPING = {"_find_and_load", "find_spec", "load_file", "rmtree"}


class Read(NamedTuple):
    kind: str
    """file, listing or tree."""
    path: Path
    relative: bool
    """Whether it was named from the working directory."""


@dataclass
class Episode:
    """What happened during one fit."""

    named: tuple[Path, ...] = ()
    """Paths that its options name. Whoever else uses them names them too, so reads of them are not passed on."""
    reads: dict[Read, str] = field(default_factory=dict)
    built: set[Entry] = field(default_factory=set)
    """Plugins that were built through `make_estimator`."""


class Witness:
    def __init__(self) -> None:
        self.reads: dict[Place, dict[Read, str]] = defaultdict(dict)
        """Each with the digest that it had when it was read."""
        self.imports: dict[Place, set[str]] = defaultdict(set)
        self.library_imports: dict[str, set[str]] = defaultdict(set)
        """The same between top-level packages."""
        self.written: set[Path] = set()
        self.episode = Episode()
        self._hooked = self._active = False
        self._busy = threading.local()

    def start(self) -> None:
        if not self._hooked:  # an audit hook cannot be removed
            sys.addaudithook(self._audit)
        self._hooked = self._active = True
        # The audit event fires only on a module's first import.
        self._importers = builtins.__import__, importlib.import_module
        builtins.__import__, importlib.import_module = self._import, self._import_module

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        self.start()
        try:
            yield
        finally:
            self._active = False
            builtins.__import__, importlib.import_module = self._importers

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        if level == 0 and not is_standard(name):
            self._imported(name)
        return self._importers[0](name, globals, locals, fromlist, level)

    def _import_module(self, name: str, package: str | None = None) -> Any:
        self._imported(importlib.util.resolve_name(name, package) if package else name)
        return self._importers[1](name, package)

    def _imported(self, name: str) -> None:
        frame: FrameType | None = sys._getframe(1)
        while frame and (is_standard(_module(frame)) or _module(frame) == __name__) and _module(frame) != "__main__":
            frame = frame.f_back
        if frame:
            self.imports[_place(frame)].add(name)
            self.library_imports[top_of(_module(frame))].add(top_of(name))

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or not self._active or getattr(self._busy, "now", False):
            return
        self._busy.now = True
        try:
            with contextlib.suppress(OSError, ValueError, TypeError):  # the call itself will say what is wrong
                self._note(event, arguments, sys._getframe(1))
        finally:
            self._busy.now = False

    def _note(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        places = _running(frame)
        if places is None:
            return
        if event in ("subprocess.Popen", "os.system"):
            command = arguments[1] if event == "subprocess.Popen" else arguments[0]
            words = [command] if isinstance(command, str | bytes) else command
            words = [*words, *(part for word in words for part in shlex.split(os.fsdecode(word)))]
            for word in filter(os.path.isfile, words):
                self._read("file", word, places)
        elif event == "os.rename":
            self.written.add(_absolute(arguments[1]))
        elif event in ("os.listdir", "os.scandir"):
            self._read("listing", arguments[0] or ".", places)
        elif event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self.written.add(_absolute(arguments[0]))
        else:
            self._read("file", arguments[0], places)

    def _read(self, kind: str, name: Any, places: list[Place]) -> None:
        path = _absolute(name)
        if path.suffix == ".pyc":  # of a module that was loaded by its path
            path = Path(importlib.util.source_from_cache(path))
        if path in self.written or path.parts[1:2] in (("proc",), ("sys",), ("dev",)):
            return
        read = Read(kind, path, not Path(os.fsdecode(name)).is_absolute())
        content = file_digest(path) if kind == "file" else listing_digest(path)
        importing = places and places[-1][1] == IMPORT_TIME and places[-1][0] != "__main__"
        if kind == "file" and not importing and (content != ABSENT or read.relative):
            self.episode.reads.setdefault(read, content)
        if not any(path.is_relative_to(named) for named in self.episode.named):
            for place in places:
                self.reads[place][read] = content


def _running(frame: FrameType | None) -> list[Place] | None:
    """The innermost definitions on the stack. None if the read is bookkeeping."""
    places: list[Place] = []
    while frame:
        module = _module(frame)
        if not places and (module.startswith(_BOOKKEEPERS) or frame.f_code.co_name in _BOOKKEEPING):
            return None
        if module == "__main__" or not (is_standard(module) or top_of(module) == HARNESS):
            places.append(_place(frame))
            # Whoever reaches a caller reaches this too. Only a library's insides are not followed.
            installed = in_site_packages(Path(frame.f_code.co_filename))
            if module in sys.modules and (frame.f_code.co_name == IMPORT_TIME or not installed):
                break
        frame = frame.f_back
    return places


def _absolute(name: Any) -> Path:
    return Path(os.path.abspath(os.fsdecode(name)))  # noqa: PTH100 (`resolve` would follow links, which may be re-aimed)


def _module(frame: FrameType) -> str:
    return frame.f_globals.get("__name__") or ""


def _place(frame: FrameType) -> Place:
    """Comprehensions and lambdas at the top of a module belong to its import."""
    name = frame.f_code.co_qualname.partition(".")[0]
    return _module(frame), IMPORT_TIME if name.startswith("<") else name


WITNESS = Witness()

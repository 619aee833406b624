"""What a script or a notebook has changed in the modules that it imported.

A worker imports modules afresh, and would miss that. So a plugin's modules are compared with a fresh import in another
process. Whatever differs travels to the workers, and counts as an input of the fits.
"""

import contextlib
import importlib
import sys
from collections.abc import Collection, Iterator
from functools import partial
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

from dosebench.errors import InputError
from dosebench.sources.digests import digest
from dosebench.sources.fingerprints import Fingerprint
from dosebench.sources.locations import HARNESS, is_own, top_of
from dosebench.workers.jobs import Failure
from dosebench.workers.slot import run_in_new_process

Changes = dict[str, Any]
"""Values by their places, such as `helper:LEVEL` or `helper:Model.fit`."""

MAX_DEPTH = 6

_untouched: WeakKeyDictionary[ModuleType, tuple[Any, dict[str, str]]] = WeakKeyDictionary()
"""Each module's spec, which a reload replaces, and the fingerprints of what it held before the script changed it."""


class Session:
    """Make one before a run loads its plugins: what is imported later cannot have been changed."""

    def __init__(self) -> None:
        self._imported = dict(sys.modules)
        self._changes: dict[str, Changes] = {}
        self._has_script = top_of(getattr(getattr(sys.modules["__main__"], "main", None), "__module__", "")) != HARNESS

    def changes_in(self, tops: Collection[str]) -> Changes:
        """In these top-level modules and packages."""
        if not self._has_script:
            return {}
        new = [top for top in tops if top not in self._changes]
        modules = [module for module in _modules(new) if self._imported.get(module.__name__) is module]
        if unknown := [one for one in modules if one not in _untouched or _untouched[one][0] is not one.__spec__]:
            fresh = run_in_new_process(partial(_import_afresh, [module.__name__ for module in unknown]))
            if isinstance(fresh, Failure):
                raise InputError(f"{unknown[0].__name__} cannot be imported in a worker process: {fresh.message}.")
            _untouched.update({one: (one.__spec__, fresh.get(one.__name__) or _fingerprints(one)) for one in unknown})
        self._changes |= {top: {} for top in new}
        for module in modules:
            differing = _fingerprints(module).items() - _untouched[module][1].items()
            values = dict(_contents(module, f"{module.__name__}:"))
            self._changes[top_of(module.__name__)] |= {place: values[place] for place, _ in sorted(differing)}
        return {place: value for top in tops for place, value in self._changes[top].items()}

    def library_changes(self) -> Changes:
        """The script's functions that sit in a library. The rest of its state is not compared: much of it is caches."""
        script, found = vars(sys.modules["__main__"]), dict[str, Any]()
        tops = set(map(top_of, self._imported)) - sys.stdlib_module_names if self._has_script else set()
        for module in _modules({HARNESS, *(top for top in tops - {"__main__"} if not is_own(top))} & tops):
            found.update(_functions_of(script, module, f"{module.__name__}:"))
        return found

    def settle(self) -> None:
        """Call it after a run. What plugins have cached in their modules meanwhile is no change of the script's."""
        for module in _modules(self._changes):
            earlier, changed = _untouched.get(module, (None, {}))[1], self._changes[top_of(module.__name__)]
            now = {at: earlier.get(at, "") if at in changed else value for at, value in _fingerprints(module).items()}
            _untouched[module] = module.__spec__, now


def tolerant_fingerprint(value: Any, depth: int = MAX_DEPTH) -> str:
    """Locks and connections cannot be read. They count by their types, and what holds them by its other contents."""
    try:
        return Fingerprint(value).digest
    except Exception:
        is_open = type(value) is SimpleNamespace or is_own(top_of(type(value).__module__))
        inner = getattr(value, "__dict__", ()) if is_open else value
        parts = inner.items() if isinstance(inner, dict) else inner if isinstance(inner, list | tuple) else ()
        return digest(type(value).__name__, [tolerant_fingerprint(part, depth - 1) for part in parts if depth])


def _modules(tops: Collection[str]) -> list[ModuleType]:
    """Without those that are only other names of one."""
    named = [(name, module) for name, module in list(sys.modules.items()) if top_of(name) in tops]
    return [one for name, one in named if issubclass(type(one), ModuleType) and vars(one).get("__name__") == name]


def _contents(owner: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """What a module holds, with the members of its own classes and the defaults of its own functions."""
    for name, value in list(vars(owner).items()):
        kind, place = type(value), f"{prefix}{name}"
        if kind is FunctionType or not (name.startswith("__") or issubclass(kind, ModuleType)):
            yield place, value
        if (kind is FunctionType or issubclass(kind, type)) and f"{value.__module__}:{value.__qualname__}" == place:
            if kind is not FunctionType:
                yield from _contents(value, f"{place}.")
            elif value.__defaults__ or value.__kwdefaults__:
                yield from ((f"{place}.{key}", getattr(value, key)) for key in ("__defaults__", "__kwdefaults__"))


def _functions_of(script: dict[str, Any], owner: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """The script's functions in a module and its own classes. Libraries hold a hundred thousand others."""
    for name, value in list(vars(owner).items()):
        function = value.__func__ if type(value) in (staticmethod, classmethod) else value
        if type(function) is FunctionType:
            if function.__globals__ is script:
                yield f"{prefix}{name}", value
        elif issubclass(type(value), type) and f"{value.__module__}:{value.__qualname__}" == f"{prefix}{name}":
            yield from _functions_of(script, value, f"{prefix}{name}.")


def _fingerprints(module: ModuleType) -> dict[str, str]:
    return {place: tolerant_fingerprint(value) for place, value in _contents(module, f"{module.__name__}:")}


def _import_afresh(names: list[str], _: object) -> dict[str, dict[str, str]]:
    """A module that cannot be imported here is left out. A fit that needs it then fails with the cause."""
    for name in names:
        with contextlib.suppress(Exception):
            importlib.import_module(name)
    return {name: _fingerprints(sys.modules[name]) for name in names if name in sys.modules}

"""What a script or a notebook has changed in the modules that it imported.

A worker imports modules afresh, and would miss that. So a plugin's modules are compared with a fresh import in another
process. Whatever differs travels to the workers, and counts as an input of the fits.
"""

import contextlib
import importlib
import sys
from collections.abc import Collection, Iterable, Iterator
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
"""How far `tolerant_fingerprint` looks into a value that cannot be read whole."""

_untouched: WeakKeyDictionary[ModuleType, tuple[Any, dict[str, str]]] = WeakKeyDictionary()
"""Each module's spec, which a reload replaces, and the fingerprints of what it held before the script changed it."""


class Session:
    """Finds what a script has changed in the modules that it imported.

    Make one before a run loads its plugins: what is imported later cannot have been changed.
    """

    def __init__(self) -> None:
        self._imported = dict(sys.modules)
        self._changes: dict[str, Changes] = {}
        # When the program is dosebench's own command, no script can have changed anything.
        main = getattr(sys.modules["__main__"], "main", None)
        self._has_script = top_of(getattr(main, "__module__", "")) != HARNESS

    def changes_in(self, tops: Collection[str]) -> Changes:
        """Return what the script has changed in these top-level modules and packages."""
        if not self._has_script:
            return {}
        new = [top for top in tops if top not in self._changes]
        modules = [module for module in _modules(new) if self._imported.get(module.__name__) is module]
        _learn_untouched(modules)

        self._changes |= {top: {} for top in new}
        for module in modules:
            _, untouched = _untouched[module]
            differing = _fingerprints(module).items() - untouched.items()
            values = dict(_contents(module, f"{module.__name__}:"))
            self._changes[top_of(module.__name__)] |= {place: values[place] for place, _ in sorted(differing)}
        return {place: value for top in tops for place, value in self._changes[top].items()}

    def library_changes(self) -> Changes:
        """Return the script's functions that sit in a library.

        The rest of a library's state is not compared, because much of it is caches.
        """
        if not self._has_script:
            return {}
        tops = set(map(top_of, self._imported)) - sys.stdlib_module_names - {"__main__"}
        libraries = {top for top in tops if top == HARNESS or not is_own(top)}

        script = vars(sys.modules["__main__"])
        found: Changes = {}
        for module in _modules(libraries):
            found.update(_functions_of(script, module, f"{module.__name__}:"))
        return found

    def settle(self) -> None:
        """Take what plugins have cached in their modules as untouched, since the script did not change it.

        Call it after a run.
        """
        for module in _modules(self._changes):
            _, earlier = _untouched.get(module, (None, {}))
            changed = self._changes[top_of(module.__name__)]
            settled = {
                place: earlier.get(place, "") if place in changed else fingerprint
                for place, fingerprint in _fingerprints(module).items()
            }
            _untouched[module] = module.__spec__, settled


def tolerant_fingerprint(value: Any, depth: int = MAX_DEPTH) -> str:
    """Return a value's fingerprint, even if some of it cannot be read.

    Locks and connections count by their types, and what holds them by its other contents.
    """
    try:
        return Fingerprint(value).digest
    except Exception:
        parts = _parts_of(value)
        return digest(type(value).__name__, [tolerant_fingerprint(part, depth - 1) for part in parts if depth])


def _parts_of(value: Any) -> Iterable[Any]:
    """Return the items of a container, or the attributes of a namespace or of an object of the user's own class."""
    if type(value) is SimpleNamespace or is_own(top_of(type(value).__module__)):
        value = getattr(value, "__dict__", ())
    if isinstance(value, dict):
        return value.items()
    return value if isinstance(value, list | tuple) else ()


def _learn_untouched(modules: list[ModuleType]) -> None:
    """Add the modules that are new or were reloaded to `_untouched`, by importing them in another process."""
    unknown = [module for module in modules if module not in _untouched or _untouched[module][0] is not module.__spec__]
    if not unknown:
        return
    fresh = run_in_new_process(partial(_import_afresh, [module.__name__ for module in unknown]))
    if isinstance(fresh, Failure):
        raise InputError(f"{unknown[0].__name__} cannot be imported in a worker process: {fresh.message}.")
    for module in unknown:
        _untouched[module] = module.__spec__, fresh.get(module.__name__) or _fingerprints(module)


def _modules(tops: Collection[str]) -> list[ModuleType]:
    """List the imported modules below these top-level names, without entries that are only other names of one."""
    named = [(name, module) for name, module in list(sys.modules.items()) if top_of(name) in tops]
    return [one for name, one in named if issubclass(type(one), ModuleType) and vars(one).get("__name__") == name]


def _contents(owner: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield by place what a module holds, with the members of its own classes and the defaults of its own functions."""
    for name, value in list(vars(owner).items()):
        kind = type(value)
        place = f"{prefix}{name}"
        if kind is FunctionType:
            yield place, value
            if _is_defined_at(value, place) and (value.__defaults__ or value.__kwdefaults__):
                yield f"{place}.__defaults__", value.__defaults__
                yield f"{place}.__kwdefaults__", value.__kwdefaults__
            continue

        if not (name.startswith("__") or issubclass(kind, ModuleType)):
            yield place, value
        if issubclass(kind, type) and _is_defined_at(value, place):
            yield from _contents(value, f"{place}.")


def _is_defined_at(definition: Any, place: str) -> bool:
    """Whether a class or function was defined at this place, and not just imported or assigned to it."""
    return f"{definition.__module__}:{definition.__qualname__}" == place


def _functions_of(script: dict[str, Any], owner: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield the script's functions in a module and its own classes. Libraries hold a hundred thousand others."""
    for name, value in list(vars(owner).items()):
        function = value.__func__ if type(value) in (staticmethod, classmethod) else value
        if type(function) is FunctionType:
            if function.__globals__ is script:
                yield f"{prefix}{name}", value
        elif issubclass(type(value), type) and _is_defined_at(value, f"{prefix}{name}"):
            yield from _functions_of(script, value, f"{prefix}{name}.")


def _fingerprints(module: ModuleType) -> dict[str, str]:
    return {place: tolerant_fingerprint(value) for place, value in _contents(module, f"{module.__name__}:")}


def _import_afresh(names: list[str], _: object) -> dict[str, dict[str, str]]:
    """Import modules and return their fingerprints. This is a job for a new process.

    A module that cannot be imported there is left out. A fit that needs it then fails with the cause.
    """
    for name in names:
        with contextlib.suppress(Exception):
            importlib.import_module(name)
    return {name: _fingerprints(sys.modules[name]) for name in names if name in sys.modules}

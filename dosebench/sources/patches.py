"""Functions and constants of imported modules that a script or a notebook has replaced.

A worker imports modules afresh, so it would run what their files say. These travel to it instead, and count as code.
"""

import ast
import importlib
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from dosebench.sources.files import SourceFile, parsed
from dosebench.sources.locations import HARNESS, top_of

log = logging.getLogger("dosebench")

_imported_from: WeakKeyDictionary[ModuleType, bytes] = WeakKeyDictionary()
"""The source that a module was last seen to agree with."""


@dataclass(frozen=True, eq=False)
class Patch:
    module: str
    path: tuple[str, ...]
    """A name in the module, or a class and a name in that."""
    value: Any

    def __str__(self) -> str:
        return ".".join((self.module, *self.path))

    def apply(self) -> None:
        owner = importlib.import_module(self.module)
        setattr(getattr(owner, self.path[0]) if self.path[1:] else owner, self.path[-1], self.value)


def patches_in(name: str, file: SourceFile | None) -> list[Patch]:
    """In a source module or, without a file, in all of a library."""
    if file is None:
        if _is_command_line():  # it has no functions of its own, and searching libraries takes a while
            return []
        return [patch for module in list(sys.modules) if top_of(module) == name for patch in _session_functions(module)]
    found = list(_session_functions(name))
    if top_of(name) != HARNESS and name in sys.modules:
        found += _differences(sys.modules[name], file)
    return found


def _is_command_line() -> bool:
    main = getattr(sys.modules.get("__main__"), "main", None)
    return top_of(getattr(main, "__module__", "")) == HARNESS


def _session_functions(module: str) -> Iterator[Patch]:
    """Functions of the script or notebook that sit in the module, or in its classes."""
    session = getattr(sys.modules.get("__main__"), "__dict__", None)
    for name, value in list(getattr(sys.modules.get(module), "__dict__", {}).items()):
        own_class = issubclass(type(value), type) and vars(value).get("__module__") == module
        members = {(name, key): item for key, item in vars(value).items()} if own_class else {(name,): value}
        for path, member in members.items():
            function = member.__func__ if type(member) in (staticmethod, classmethod) else member
            if type(function) is FunctionType and function.__globals__ is session:
                yield Patch(module, path, member)


def _differences(module: ModuleType, file: SourceFile) -> list[Patch]:
    """What the module holds in place of the functions, classes and literal constants that its file defines."""
    replaced, constants = [], []
    for path, node, value in _definitions(parsed(file.content).body, module, file):
        if _is_replaced(node, value, module):
            replaced.append(Patch(file.module, path, value))
        elif _differs_from_literal(node, value):
            constants.append(Patch(file.module, path, value))
    if not constants:
        _imported_from[module] = file.content
    elif _imported_from.get(module) != file.content and not _older_than_process(file):
        message = "%s here differs from %s, which may have been edited since its import. Fits use the file's value."
        log.warning(message, constants[0], file.path.name)
        return replaced
    return replaced + constants


def _definitions(
    body: list[ast.stmt], owner: Any, file: SourceFile, prefix: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], ast.stmt, Any]]:
    """The path, statement and present value of each name that a module, or a class in it, binds once and for good."""
    bindings = Counter(name for node in file.nodes if isinstance(node, ast.Global) for name in node.names)
    for node in body:
        bindings.update([name] if (name := _defined_name(node)) else _names_in(node))
    for node in body:
        name = _defined_name(node)
        if bindings[name] == 1 and name in vars(owner):
            value = vars(owner)[name]
            yield (*prefix, name), node, value
            if isinstance(node, ast.ClassDef) and not prefix and getattr(value, "__module__", None) == file.module:
                yield from _definitions(node.body, value, file, (name,))


def _defined_name(node: ast.stmt) -> str:
    match node:
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return name
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
    return ""


def _names_in(node: ast.stmt) -> set[str]:
    """All of them, since a call may change a container."""
    fields = ("id", "attr", "name", "asname")
    return {name for inner in ast.walk(node) for field in fields if (name := getattr(inner, field, None))}


def _is_replaced(node: ast.stmt, value: Any, module: ModuleType) -> bool:
    if not isinstance(node, ast.FunctionDef | ast.ClassDef) or node.decorator_list or node.name.startswith("__"):
        return False
    if isinstance(node, ast.ClassDef):
        return getattr(value, "__module__", None) != module.__name__
    return not (type(value) is FunctionType and value.__globals__ is vars(module) and value.__name__ == node.name)


def _differs_from_literal(node: ast.stmt, value: Any) -> bool:
    """Empty containers are passed over: they are caches, which a worker fills for itself."""
    if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
        return False
    try:
        literal = ast.literal_eval(node.value)
        return literal not in ([], {}) and (type(literal) is not type(value) or bool(literal != value))
    except (ValueError, TypeError):
        return False


def _older_than_process(file: SourceFile) -> bool:
    import psutil

    return file.path.stat().st_mtime < psutil.Process().create_time() + 1  # which is known to the second

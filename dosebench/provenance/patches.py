"""Functions and constants of imported modules that this session has replaced.

A worker imports modules afresh, so it would run what their files say. These travel to it instead, and count as code.
"""

import ast
import importlib
import logging
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from dosebench.provenance.outline import Outline, Statement, defined_name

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


def session_functions(module: str) -> Iterator[Patch]:
    """Functions of the script or notebook that sit in the module, or in its classes."""
    session = getattr(sys.modules.get("__main__"), "__dict__", None)
    for name, value in list(getattr(sys.modules.get(module), "__dict__", {}).items()):
        own_class = issubclass(type(value), type) and vars(value).get("__module__") == module
        members = {(name, key): item for key, item in vars(value).items()} if own_class else {(name,): value}
        for path, member in members.items():
            function = member.__func__ if type(member) in (staticmethod, classmethod) else member
            if type(function) is FunctionType and function.__globals__ is session:
                yield Patch(module, path, member)


def departures(outline: Outline) -> Iterator[Patch]:
    """What the module holds in place of the functions, classes and literal constants that its file defines."""
    if (module := sys.modules.get(outline.module)) is None:
        return
    # Only a name that the file binds once, for good, says what its value should be.
    rebound = {word for effect in outline.effects if not effect.name for word in _bound_names(effect)}
    constants = []
    for name, (statement, *again) in outline.definitions.items():
        if again or name in rebound or name in outline.bindings or name not in vars(module):
            continue
        value = vars(module)[name]
        if _replaced(statement, value, module):
            yield Patch(outline.module, (name,), value)
        elif isinstance(value, type):
            members = [(method, vars(value)[method.name]) for method in statement.methods if method.name in vars(value)]
            yield from (Patch(outline.module, (name, m.name), own) for m, own in members if _replaced(m, own, module))
            for node in getattr(statement.node, "body", ()):
                if (key := defined_name(node)) in vars(value) and _differs_from_literal(node, vars(value)[key]):
                    constants.append(Patch(outline.module, (name, key), vars(value)[key]))
        elif _differs_from_literal(statement.node, value) and not _declared_global(outline, name):
            constants.append(Patch(outline.module, (name,), value))
    if not constants:
        _imported_from[module] = outline.content
    elif _imported_from.get(module) == outline.content or _older_than_process(outline):
        yield from constants
    else:
        log.warning(
            "%s here differs from %s, which may have been edited since it was imported. Fits use the file's value.",
            constants[0],
            outline.path.name,
        )


def _replaced(statement: Statement, value: Any, module: ModuleType) -> bool:
    node = statement.node
    if not isinstance(node, ast.FunctionDef | ast.ClassDef) or node.decorator_list:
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


def _bound_names(statement: Statement) -> Iterator[str]:
    """Generously: every name in it, since a call may change a container."""
    yield from statement.mentions.words
    yield from (node.name for node in ast.walk(statement.node) if isinstance(node, ast.FunctionDef | ast.ClassDef))


def _declared_global(outline: Outline, name: str) -> bool:
    nodes = ast.walk(ast.parse(outline.content))
    return any(isinstance(node, ast.Global) and name in node.names for node in nodes)


def _older_than_process(outline: Outline) -> bool:
    import psutil

    return outline.path.stat().st_mtime < psutil.Process().create_time() + 1  # which is known to the second

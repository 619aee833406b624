"""A digest of something that no file stands for, such as a notebook's class, from its code and what that refers to.

A pickle would not do: it differs between sessions for the same code.
"""

import copyreg
import dis
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pydantic

# Prefixes of the members of a class that follow from the rest, or say nothing of what its code does.
_DERIVED = (
    "__pydantic",
    "_abc_",
    "__dict__",
    "__weakref__",
    "__module__",
    "__firstlineno__",
    "__slotnames__",
    "__classdictcell__",
    "__signature__",
    "__dataclass_",
    "__annotat",
    "__class_vars__",
    "__private_attr",
)


def importable(definition: Any) -> bool:
    """Whether another process gets this class or function by importing its module."""
    found: Any = sys.modules.get(definition.__module__)
    if definition.__module__ == "__main__" or found is None:
        return False
    for name in definition.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is definition


class Fingerprint:
    """The digest of a value and of all that it refers to. Whatever can be imported counts only by its name."""

    def __init__(self, root: object) -> None:
        self.imports: set[str] = set()
        """The modules that it refers to."""
        self._seen: dict[int, tuple[int, Any]] = {}
        description = "\0".join(self._walk(root))
        self.digest = hashlib.sha256(description.encode(errors="replace")).hexdigest()[:32]

    def _walk(self, value: Any) -> Iterator[str]:
        """Describe a value as a series of texts."""
        if value is None or value is ... or isinstance(value, str | bytes | int | float | complex):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from self._each("set", sorted(value, key=repr))
        elif type(value) in (list, tuple, dict):
            yield from self._each(type(value).__name__, value.items() if isinstance(value, dict) else value)
        elif isinstance(value, ModuleType):
            self.imports.add(value.__name__)
            yield value.__name__
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        elif callable(value) and hasattr(value, "__qualname__") and _has_a_name(value):
            self.imports.add(value.__module__)
            yield f"{value.__module__}.{value.__qualname__}"
        elif id(value) in self._seen:
            yield f"again {self._seen[id(value)][0]}"
        else:
            self._seen[id(value)] = len(self._seen), value  # kept alive, so that its id stays its own
            yield from self._each("object", self._parts(value))

    def _each(self, kind: str, values: Any) -> Iterator[str]:
        """Describe several values, between brackets that name their `kind`."""
        yield f"({kind}"
        for value in values:
            yield from self._walk(value)
        yield ")"

    def _parts(self, value: Any) -> list[Any]:
        """Return the values that define a piece of code, a function, a class or any other object."""
        if isinstance(value, CodeType):
            steps = [(step.opname, step.argval) for step in dis.get_instructions(value)]
            self.imports.update(operand for name, operand in steps if name == "IMPORT_NAME")
            return [steps, value.co_exceptiontable, value.co_varnames, value.co_argcount]
        if isinstance(value, FunctionType):
            used = {
                name: value.__globals__[name] for name in _global_names(value.__code__) if name in value.__globals__
            }
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
        if isinstance(value, type):
            own = {key: item for key, item in vars(value).items() if not key.startswith(_DERIVED)}
            fields = repr(value.model_fields) if issubclass(value, pydantic.BaseModel) else None
            return [value.__bases__, own, fields]
        if isinstance(value, property):
            return [value.fget]
        if hasattr(value, "__wrapped__") or hasattr(value, "attrname"):  # static, class and cached members
            return [getattr(value, "__wrapped__", None) or value.func]
        if hasattr(value, "detach") and hasattr(value, "numpy"):  # a tensor
            return [value.detach().cpu().numpy()]

        # Any other object is what pickle would take it apart into.
        reducer: Any = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _has_a_name(value: Any) -> bool:
    """Whether a class or function is known by its name in any process."""
    module = getattr(value, "__module__", None)
    return module is not None and (importable(value) or (module == "builtins" and isinstance(value, type)))


def _global_names(code: CodeType) -> list[str]:
    """List the global names that some code loads, with those of the code nested in it."""
    own = [step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    nested = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return own + [name for inner in nested for name in _global_names(inner)]

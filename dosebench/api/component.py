"""What the five kinds of plugin share: a name, a summary, typed options and a tuning grid."""

import inspect
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
import pydantic
from numpy.typing import NDArray

from dosebench.errors import InputError, MissingLibrary, suggest

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Options(pydantic.BaseModel):
    """The base of a plugin's nested `Options` class: a pydantic model in which every field has a default.

    Examples
    --------
    >>> import dosebench
    >>> class Mine(dosebench.Estimator):
    ...     class Options(dosebench.Options):
    ...         depth: int = 3
    >>> Mine(depth=5).options.depth
    5
    """

    model_config = pydantic.ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
        protected_namespaces=(),
        defer_build=True,
    )


def option(default: Any = ..., help: str = "", **limits: Any) -> Any:
    """Declare an option with a help text and limits, which are checked before any training.

    Parameters
    ----------
    default
        Its value when the user gives none.
    help
        What `dosebench list` says of it.
    **limits
        Any of pydantic's limits, such as `gt=0` or `le=100`.

    Returns
    -------
    Any
        A pydantic field, to assign in an `Options` class.

    Examples
    --------
    >>> import dosebench
    >>> class Options(dosebench.Options):
    ...     lr: float = dosebench.option(0.1, "Step size", gt=0)
    >>> Options().lr
    0.1
    """
    return pydantic.Field(default, description=help or None, **limits)


class Component:
    """A plugin class. The first line of its docstring is its summary."""

    name: ClassVar[str]
    """What users type. It may have letters, digits, `_`, `-` and `.`."""
    kind: ClassVar[str]
    citation: ClassVar[str] = ""
    """The source of the method or the data, which reports show."""
    grid: ClassVar[Mapping[str, Sequence[Any]]] = {}
    """For some options, the values that `tune` samples from."""
    authors_setting: ClassVar[Mapping[str, Any]] = {}
    """The options that its authors' own code runs with, where they are not the defaults. `tune` always tries them."""

    options: Any
    """The values of the options that the nested class `Options` declares."""

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.options = validate_options(type(self), options)

    def files(self) -> Sequence[Path]:
        """Optional: list the files or directories that it reads, so that its fits are redone when one changes."""
        return ()


def summary(component: type[Component]) -> str:
    """Return the first line of the class's docstring."""
    return inspect.cleandoc(component.__doc__ or "").partition("\n")[0]


def options_model(component: type[Component]) -> type[Options]:
    """Return a model of the component's options and those of its base classes, whatever `Options` inherits from."""
    return _merged_options(cast(type, component))


@cache
def _merged_options(component: type) -> type[Options]:
    declared = [vars(base)["Options"] for base in component.__mro__ if "Options" in vars(base)]
    models = [cls if issubclass(cls, pydantic.BaseModel) else _as_model(cls) for cls in declared] + [Options]

    def is_inherited(model: type) -> bool:
        return any(other is not model and issubclass(other, model) for other in models)

    bases = [model for model in models if not is_inherited(model)]
    if len(bases) == 1:
        return bases[0]
    return type("Options", tuple(dict.fromkeys(bases)), {"__module__": component.__module__})


def _as_model(plain: type) -> type[Options]:
    """Turn an `Options` class that is no pydantic model into one."""
    namespace = {key: value for key, value in vars(plain).items() if key not in ("__dict__", "__weakref__")}
    return type("Options", (Options,), namespace)


def validate_options(component: type[Component], given: Mapping[str, Any], others: Sequence[str] = ()) -> Options:
    """Check the given options, whose names may be in any case, and fill in the defaults.

    `others` are options that the harness takes itself, and that a misspelt name may have meant.
    """
    model = options_model(component)
    name = getattr(component, "name", component.__name__)

    fields = {field.lower(): field for field in model.model_fields}
    values = {}
    for key, value in given.items():
        if key.lower() not in fields:
            raise InputError(f"{name} has no option '{key}'. {suggest(key, [*model.model_fields, *others])}")
        values[fields[key.lower()]] = value

    try:
        options = model(**values)
    except ImportError as error:
        raise MissingLibrary(f"{name}: {error}.") from None
    except pydantic.ValidationError as error:
        raise InputError(_first_problem(name, error)) from None

    # pydantic accepts true and false as 1 and 0.
    for key, value in values.items():
        if isinstance(value, bool) and not isinstance(getattr(options, key), bool):
            raise InputError(f"Option {key}={value!r} of {name} is not valid: it should be a number.")
    return options


def _first_problem(name: str, error: pydantic.ValidationError) -> str:
    """Put the first problem with the options of the plugin `name` into one sentence."""
    problem = error.errors()[0]
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not problem["loc"]:
        return f"{name}: {reason}."
    key = str(problem["loc"][0])
    if problem["type"] == "missing":
        return f"{name} needs the option '{key}', as in '{name}[{key}=...]'."
    return f"Option {key}={problem['input']!r} of {name} is not valid: {reason}."

"""What a plan needs to know of a class, as JSON values. These are the questions for `Registry.ask`."""

import os
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypedDict

from dosebench.api.clashes import refuse_clashes_in_instance
from dosebench.api.component import Component, summary, validate_options
from dosebench.api.estimator import Estimator
from dosebench.errors import InputError, describe
from dosebench.registry.options import PREPARE, is_prepared, option_fields, own_options


class Declaration(TypedDict):
    """What a plugin class declares, whatever its options are set to."""

    summary: str
    citation: str
    takes_regularizers: bool
    cpu_only: bool | None
    options: list[str]
    list_options: list[str]
    """The options for which a flat list is the value, and not a sweep. Both lists are in lower case."""


class Configuration(TypedDict):
    """What follows from a plugin class together with the options that were given for it."""

    options: dict[str, Any]
    """The value of every option, with the defaults filled in."""
    uses: list[str]
    """The methods that it builds."""
    files: list[str]
    """The files and directories that it reads."""


def declaration_of(cls: type[Component]) -> Declaration:
    fields = {name.lower(): field for name, field in option_fields(cls).items()}
    return {
        "summary": summary(cls),
        "citation": str(cls.citation),
        "takes_regularizers": bool(getattr(cls, "takes_regularizers", False)),
        "cpu_only": getattr(cls, "cpu_only", False),
        "options": list(fields),
        "list_options": [name for name, field in fields.items() if _is_list(field.annotation)],
    }


def configuration_of(cls: type[Component], given: Mapping[str, Any]) -> Configuration:
    """Check the given options, and ask the plugin which methods and files it needs with them."""
    own = own_options(cls, given)
    prepared = is_prepared(cls, given)
    validated = validate_options(cls, own, [PREPARE] if cls.kind == "model" else [])
    if cls.kind == "model" and not issubclass(cls, Estimator):
        from dosebench.api.network import refuse_idle_options

        refuse_idle_options(typing.cast(Any, cls), validated)

    options = validated.model_dump(mode="json")
    if prepared or own != given:  # they differ if `prepare` was given
        options[PREPARE] = prepared

    with setting_up(cls):
        defines_uses = issubclass(cls, Estimator) and cls.uses is not Estimator.uses
        defines_files = cls.files is not Component.files
        uses = _instance(cls, own).uses() if defines_uses else ()
        files = _instance(cls, own).files() if defines_files else ()
        return {"options": options, "uses": list(uses), "files": list(map(os.fspath, files))}


@contextmanager
def setting_up(cls: type[Component]) -> Iterator[None]:
    """Turn whatever a plugin raises into an InputError. Before any training, a fault counts as bad input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The {cls.kind} {cls.name.lower()} cannot be set up: {describe(error)}.") from error


def _instance(cls: type[Component], options: Mapping[str, Any]) -> Any:
    plugin = cls(**options)
    refuse_clashes_in_instance(plugin)
    return plugin


def _is_list(annotation: Any) -> bool:
    """Say whether a type, or any member of a union, is a list, a tuple or a sequence."""
    is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    members = typing.get_args(annotation) if is_union else (annotation,)
    return any((typing.get_origin(member) or member) in (list, tuple, Sequence) for member in members)

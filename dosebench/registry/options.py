"""The option `prepare`, which every model has, but which the harness acts on and the class never sees."""

from collections.abc import Mapping
from typing import Any

from pydantic.fields import FieldInfo

from dosebench.api.component import Component, option, options_model
from dosebench.errors import InputError

PREPARE = "prepare"
PREPARE_HELP = "Transform rough covariates, doses and outcomes where the observed rows show that it helps"


def option_fields(cls: type[Component]) -> dict[str, FieldInfo]:
    """Every option that a user may set."""
    fields = dict(options_model(cls).model_fields)
    if _harness_prepares(cls):
        fields[PREPARE] = option(getattr(cls, "prepare_by_default", False), PREPARE_HELP)
    return fields


def own_options(cls: type[Component], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that the class itself takes."""
    return {name: value for name, value in given.items() if name != PREPARE or not _harness_prepares(cls)}


def is_prepared(cls: type[Component], given: Mapping[str, Any]) -> bool:
    if not _harness_prepares(cls):
        return False
    value = given.get(PREPARE, getattr(cls, "prepare_by_default", False))
    if value not in (True, False):
        raise InputError(f"Option {PREPARE}={value!r} of {cls.name} is not valid: it should be true or false.")
    return bool(value)


def with_default_preparation(cls: type[Component], given: Mapping[str, Any], prepare: bool) -> dict[str, Any]:
    """For a method that another one builds. What its own brackets say still holds."""
    return {PREPARE: prepare, **given} if _harness_prepares(cls) else dict(given)


def _harness_prepares(cls: type[Component]) -> bool:
    """A model with an option of that name keeps it."""
    return cls.kind == "model" and PREPARE not in map(str.lower, options_model(cls).model_fields)

"""The options that dosebench itself acts on: every model's `prepare`, and a network's `optimizer` and `schedule`."""

from collections.abc import Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from dosebench.api.component import Component, option, options_model
from dosebench.api.estimator import Estimator
from dosebench.errors import InputError

PREPARE = "prepare"
PREPARE_HELP = "Transform rough covariates, doses and outcomes where the observed rows show that it helps"


def option_fields(cls: type[Component]) -> dict[str, FieldInfo]:
    """Return every option that a user may set, by name."""
    fields = dict(options_model(cls).model_fields)
    if _harness_prepares(cls):
        fields[PREPARE] = option(getattr(cls, "prepare_by_default", False), PREPARE_HELP)
    return fields


def own_options(cls: type[Component], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of the given options that the class itself takes."""
    return {name: value for name, value in given.items() if name != PREPARE or not _harness_prepares(cls)}


def is_prepared(cls: type[Component], given: Mapping[str, Any]) -> bool:
    """Say whether the harness prepares the rows for this class, with these options."""
    if not _harness_prepares(cls):
        return False
    value = given.get(PREPARE, getattr(cls, "prepare_by_default", False))
    if value not in (True, False):
        raise InputError(f"Option {PREPARE}={value!r} of {cls.name} is not valid: it should be true or false.")
    return bool(value)


def with_default_preparation(cls: type[Component], given: Mapping[str, Any], prepare: bool) -> dict[str, Any]:
    """Add a value of `prepare` to the options of a method that another one builds.

    A value in the method's own brackets still holds.
    """
    return {PREPARE: prepare, **given} if _harness_prepares(cls) else dict(given)


def refuse_clashing_options(cls: type[Component]) -> None:
    """Refuse a plugin's option that has the name of one that dosebench acts on.

    Under one name, a user could not tell the two apart, and one of them would be ignored.
    """
    fields = options_model(cls).model_fields
    if _harness_prepares(cls) and PREPARE in map(str.lower, fields):
        raise InputError(
            f"The option {PREPARE} of {cls.name} clashes with the one that dosebench gives every model. Rename it or, "
            "to change our default, set prepare_by_default."
        )
    if cls.kind == "model" and not issubclass(cls, Estimator):
        from dosebench.api.network import OptimizerName, ScheduleName

        for name, ours in (("optimizer", OptimizerName), ("schedule", ScheduleName)):
            declared = fields[name].annotation
            has_our_type = get_origin(declared) is Literal and set(get_args(declared)) <= set(get_args(ours))
            if not has_our_type:
                raise InputError(
                    f"The option {name} of {cls.name} clashes with the one that dosebench gives every network. Rename "
                    f"it or, to change our default, give it the type dosebench.{name.title()}Name."
                )


def _harness_prepares(cls: type[Component]) -> bool:
    """Say whether the harness takes `prepare`, so that the class never sees it."""
    hands_it_on = getattr(cls, "_hands_on_prepare", False) and PREPARE in options_model(cls).model_fields
    return cls.kind == "model" and not hands_it_on

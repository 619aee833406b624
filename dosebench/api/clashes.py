"""Refusing a plugin that uses the name of one of its base class's methods for something else."""

import inspect

from dosebench.api.component import Component, options_model
from dosebench.errors import InputError


def refuse_clashes_in_class(cls: type[Component]) -> None:
    """Refuse a class attribute that cannot be called, or an option, that has the name of a hook.

    An option may share its name with a hook that the plugin defines, as `covariates` does in the data set `random`.
    """
    options = options_model(cls).model_fields
    for name, inherited in _hooks(cls).items():
        found = getattr(cls, name)
        if not callable(found):
            raise _clash(cls, "attribute", name)
        if name in options and found is inherited:
            raise _clash(cls, "option", name)


def refuse_clashes_in_instance(plugin: Component) -> None:
    """Refuse an instance attribute that hides a hook and cannot be called."""
    attributes = vars(plugin)
    for name in _hooks(type(plugin)):
        if name in attributes and not callable(attributes[name]):
            raise _clash(type(plugin), "attribute", name)


def _hooks(cls: type) -> dict[str, object]:
    """Find the public methods that the class inherits from dosebench's own classes, by name."""
    ours = [base for base in reversed(cls.__mro__[1:]) if base.__module__.startswith("dosebench.")]
    return {
        name: member
        for base in ours
        for name, member in vars(base).items()
        if inspect.isfunction(member) and not name.startswith("_")
    }


def _clash(cls: type, what: str, name: str) -> InputError:
    return InputError(f"The {what} {name} of {cls.__name__} clashes with a method that dosebench calls. Rename it.")

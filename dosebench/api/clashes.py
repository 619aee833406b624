"""Refusing a plugin that uses the name of one of its base class's methods for something else."""

import inspect

from dosebench.api.component import Component
from dosebench.errors import InputError


def refuse_clashes_in_class(cls: type[Component]) -> None:
    """Refuse a class attribute that hides a hook and cannot be called. Options hide none, so they may have any name."""
    for name in _hooks(cls):
        if not callable(getattr(cls, name)):
            raise _clash(cls, name)


def refuse_clashes_in_instance(plugin: Component) -> None:
    """Refuse an instance attribute that hides a hook and cannot be called."""
    attributes = vars(plugin)
    for name in _hooks(type(plugin)):
        if name in attributes and not callable(attributes[name]):
            raise _clash(type(plugin), name)


def _hooks(cls: type) -> list[str]:
    """Name the public methods that the class inherits from dosebench's own classes."""
    ours = [base for base in cls.__mro__[1:] if base.__module__.startswith("dosebench.")]
    methods = [name for base in ours for name, member in vars(base).items() if inspect.isfunction(member)]
    return [name for name in methods if not name.startswith("_")]


def _clash(cls: type, name: str) -> InputError:
    return InputError(f"The attribute {name} of {cls.__name__} clashes with a method that dosebench calls. Rename it.")

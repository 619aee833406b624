"""What a hook returns is checked at once, so that a wrong shape never broadcasts into a loss."""

from typing import Any

from torch import Tensor

from dosebench.api.component import Component


class BadHook(ValueError):
    """A hook of a network or a regularizer broke its contract with the training loop."""


def checked(plugin: Component, hook: str, value: Any, shape: tuple[int, ...]) -> Tensor:
    """Return what a hook gave if it is a tensor of this shape, and else raise `BadHook`.

    `shape` is that of one value a row, or () for a scalar, which may have axes of length 1.
    """
    if isinstance(value, Tensor) and (value.shape == shape or (not shape and value.numel() == 1)):
        return value
    seen = f"shape {tuple(value.shape)}" if isinstance(value, Tensor) else type(value).__name__
    wanted = f"one value a row, {tuple(shape)}" if shape else "a scalar tensor"
    raise BadHook(f"{name_of(plugin)}: {hook} returned {seen}, not {wanted}")


def name_of(plugin: Component) -> str:
    return getattr(plugin, "name", type(plugin).__name__)

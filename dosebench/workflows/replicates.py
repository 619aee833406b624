"""Drawing a replicate in the calling process, where a fault is bad input and no failed fit."""

from typing import Any

from dosebench.errors import InputError, describe
from dosebench.plan.drawing import draw
from dosebench.plan.fits import Labelled
from dosebench.plan.replicate import Replicate
from dosebench.plan.resolver import Resolver


def drawn(resolver: Resolver, dataset: Labelled, seed: int, replicate: int) -> Replicate:
    part = dataset.part
    cls: Any = resolver.registry.find(part.kind, part.qualified).cls
    try:
        return draw(cls(**part.given), seed, replicate)
    except Exception as error:
        raise InputError(
            f"Replicate {replicate} of {part.name} cannot be drawn: {describe(error).rstrip('.')}."
        ) from error

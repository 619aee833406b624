"""The Regularizer kind: a penalty that works with any Network."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

from dosebench.api.component import Component
from dosebench.api.network import Sizes

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Batch:
    """Training rows on the fit's device. The same batches come back in every epoch."""

    x: Tensor
    """(n, covariates), scaled by the training range."""
    treatment: Tensor
    """(n,) integers."""
    dose: Tensor
    """(n,) in [0, 1]."""
    y: Tensor
    """(n,), standardised."""
    treatments: int = 1
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def cached(self, compute: Callable[["Batch"], T]) -> T:
        """`compute(batch)`, worked out on first use. Pass a function or a method, not a new lambda."""
        if compute not in self._cache:
            self._cache[compute] = compute(self)
        return self._cache[compute]


class Regularizer(Component, nn.Module):
    """A term added to a network's loss. It may own parameters and adjust predictions."""

    kind = "regularizer"

    generator: torch.Generator
    """A seeded CPU generator, set before `build`. Drawing from it leaves the network's randomness alone."""

    def build(self, sizes: Sizes) -> None:
        """Optional: create parameters. They are trained with the network's."""

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        """A scalar, already weighted, from φ(x), (n, width), and the factual predictions, (n,)."""
        raise NotImplementedError(f"{type(self).__name__} must define penalty(self, batch, representation, prediction)")

    def learning_rates(self) -> dict[str, float]:
        """Optional: parameters, by name, that do not train at the network's learning rate."""
        return {}

    def finish(self, batch: Batch, representation: Tensor, prediction: Tensor) -> None:
        """Optional: called once after training, with all training rows and without gradients."""

    def adjust(self, representation: Tensor, treatment: int, dose: Tensor, prediction: Tensor) -> Tensor:
        """Optional: new standardised predictions, (n, m). `dose` is (1, m), or (n, 1) for a dose per row."""
        return prediction

"""The Regularizer kind: a penalty that works with any Network."""

import torch
from torch import Tensor

from dosebench.api.batch import Batch
from dosebench.api.network import Sizes
from dosebench.api.trainable import Trainable


class Regularizer(Trainable):
    """A term added to a network's loss. It may own parameters and adjust predictions."""

    kind = "regularizer"

    generator: torch.Generator
    """A seeded CPU generator, set before `build`. Drawing from it leaves the network's randomness alone."""

    def build(self, sizes: Sizes) -> None:
        """Optional: create parameters. They are trained with the network's, unless they alternate."""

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

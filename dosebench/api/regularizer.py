"""The Regularizer kind: a penalty that works with any Network."""

import torch
from torch import Tensor

from dosebench.api.batch import Batch
from dosebench.api.network import Sizes
from dosebench.api.trainable import Trainable


class Regularizer(Trainable):
    """The base of a term that is added to any network's loss.

    It is a torch module, so it may have parameters. One that defines `weigh_rows` needs no `penalty`.

    Examples
    --------
    >>> import dosebench
    >>> class Shrink(dosebench.Regularizer):
    ...     name = "shrink"
    ...
    ...     def penalty(self, batch, representation, prediction):
    ...         return 0.01 * representation.square().mean()
    >>> dosebench.run(models="vcnet", regs=Shrink, datasets="il2", replicates=1, jobs=1).methods
    ['vcnet+shrink']
    """

    kind = "regularizer"

    generator: torch.Generator
    """A seeded CPU generator, set before `build`. Drawing from it leaves the network's randomness alone."""

    def build(self, sizes: Sizes) -> None:
        """Optional: create parameters. They are trained with the network's, unless they alternate."""

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        """Return a scalar, already weighted, from φ(x), (n, width), and the factual predictions, (n,)."""
        raise NotImplementedError(f"{type(self).__name__} must define penalty(self, batch, representation, prediction)")

    def learning_rates(self) -> dict[str, float]:
        """Optional: return the rates, by name, of parameters that do not train at the network's learning rate."""
        return {}

    def finish(self, batch: Batch, representation: Tensor, prediction: Tensor) -> None:
        """Optional: do any last work. It is called once after training, with all training rows and no gradients."""

    def adjust(self, representation: Tensor, treatment: int, dose: Tensor, prediction: Tensor) -> Tensor:
        """Optional: return new standardised predictions, (n, m). `dose` is (1, m), or (n, 1) for a dose per row."""
        return prediction

"""The hooks that networks and regularizers share."""

from collections.abc import Iterable

from torch import Tensor, nn

from dosebench.api.batch import Batch
from dosebench.api.component import Component
from dosebench.api.phase import Phase


class Trainable(Component, nn.Module):
    """The base of networks and regularizers, with the hooks that they share.

    The hooks' names are unusual on purpose: `loss`, `optimizer` and the like stay free for plugins' own use.
    """

    def weigh_rows(self, batch: Batch, representation: Tensor) -> Tensor | None:
        """Optional: return the rows' weights in the factual loss, (n,), best with mean 1.

        Gradients pass through them.
        """
        return None

    def alternating_parameters(self) -> Iterable[nn.Parameter]:
        """Optional: return the parameters that train on `alternating_loss` alone, by Adam without weight decay."""
        return ()

    def alternating_loss(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor | None:
        """Optional: return a scalar loss from detached inputs.

        It gets one step on each batch, before the network's step.
        """
        return None

    def extra_phases(self) -> Iterable[Phase]:
        """Optional: return phases to train in after the main one. `batch.training.phase` says which is running."""
        return ()


def overrides(plugin: object, base: type, hook: str) -> bool:
    """Say whether a plugin's class, given as itself or by an instance, has another `hook` than `base` has."""
    return getattr(plugin if isinstance(plugin, type) else type(plugin), hook) is not getattr(base, hook)

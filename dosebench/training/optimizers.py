"""The built-in optimizers, through torch's fused kernels, and any of torch's own behind the same interface.

`torch.optim` runs the same kernels, but imports the compiler stack on first use, which costs each worker more than a
fit, and its bookkeeping is a tenth of a step on networks this small.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import torch
from torch import Tensor

MOMENTUM = 0.9


class Optimizer(Protocol):
    """What the training loop needs of an optimizer."""

    multiplier: float
    """The factor by which every learning rate is multiplied."""

    def minimise(self, loss: Tensor) -> None:
        """Take one step. Parameters that the loss does not reach are left alone."""


class _Fused:
    """The base of the built-in optimizers. Parameters that share a rate and a decay are updated in one call."""

    def __init__(self, parameters: Sequence[Tensor], rates: Sequence[float], decays: Sequence[float]) -> None:
        self.parameters = list(parameters)
        self.multiplier = 1.0
        self.means = [torch.zeros_like(parameter) for parameter in parameters]
        self.steps = torch.zeros((), device=parameters[0].device)
        self.groups: dict[tuple[float, float], list[int]] = {}
        for index, settings in enumerate(zip(rates, decays, strict=True)):
            self.groups.setdefault(settings, []).append(index)

    def minimise(self, loss: Tensor) -> None:
        gradients = torch.autograd.grad(loss, self.parameters, allow_unused=True)
        if loss.is_meta:  # which has no fused kernels, and no values to change
            return
        self.steps += 1
        with torch.no_grad():
            for (rate, decay), group in self.groups.items():
                reached = [index for index in group if gradients[index] is not None]
                if reached:
                    laid_out = [_laid_out_like(self.parameters[index], gradients[index]) for index in reached]
                    self._update(reached, laid_out, rate * self.multiplier, decay)

    def _update(self, reached: list[int], gradients: list[Tensor], rate: float, decay: float) -> None:
        """Update the parameters whose indices are in `reached`, given their gradients."""
        raise NotImplementedError


class Adam(_Fused):
    kernel: Any = staticmethod(torch._fused_adam_)

    def __init__(self, parameters: Sequence[Tensor], rates: Sequence[float], decays: Sequence[float]) -> None:
        super().__init__(parameters, rates, decays)
        self.squares = [torch.zeros_like(parameter) for parameter in parameters]

    def _update(self, reached: list[int], gradients: list[Tensor], rate: float, decay: float) -> None:
        self.kernel(
            [self.parameters[index] for index in reached],
            gradients,
            [self.means[index] for index in reached],
            [self.squares[index] for index in reached],
            [],
            [self.steps] * len(reached),
            lr=rate,
            beta1=0.9,
            beta2=0.999,
            weight_decay=decay,
            eps=1e-8,
            amsgrad=False,
            maximize=False,
        )


class AdamW(Adam):
    kernel = staticmethod(torch._fused_adamw_)


class Nesterov(_Fused):
    """Stochastic gradient descent with Nesterov momentum."""

    def _update(self, reached: list[int], gradients: list[Tensor], rate: float, decay: float) -> None:
        torch._fused_sgd_(
            [self.parameters[index] for index in reached],
            gradients,
            [self.means[index] for index in reached],
            weight_decay=decay,
            momentum=MOMENTUM,
            lr=rate,
            dampening=0.0,
            nesterov=True,
            maximize=False,
            is_first_step=False,
        )


BUILT_IN = {"adam": Adam, "adamw": AdamW, "sgd": Nesterov}


class TorchOptimizer:
    """Puts a `torch.optim.Optimizer` behind the `Optimizer` protocol."""

    def __init__(self, optimizer: torch.optim.Optimizer) -> None:
        self.optimizer = optimizer
        self.multiplier = 1.0
        self.rates = [group.get("lr") for group in optimizer.param_groups]
        self.parameters = [parameter for group in optimizer.param_groups for parameter in group["params"]]

    def minimise(self, loss: Tensor) -> None:
        for group, rate in zip(self.optimizer.param_groups, self.rates, strict=True):
            if rate is not None:
                group["lr"] = rate * self.multiplier
        self.optimizer.zero_grad()
        loss.backward(inputs=self.parameters)
        if not loss.is_meta:
            self.optimizer.step()


def _laid_out_like(parameter: Tensor, gradient: Tensor) -> Tensor:
    """Return the gradient with the same layout in memory as its parameter.

    The kernel walks memory in order, so a transposed or sparse gradient must be copied first.
    """
    if gradient.is_sparse:
        gradient = gradient.to_dense()
    return gradient if gradient.stride() == parameter.stride() else torch.empty_like(parameter).copy_(gradient)

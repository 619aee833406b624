"""Adam through torch's fused kernel.

`torch.optim.Adam` runs the same kernel, but imports the compiler stack on first use, which costs each worker
more than a fit, and its bookkeeping is a tenth of a step on networks this small.
"""

from collections.abc import Sequence

import torch
from torch import Tensor


class Adam:
    def __init__(self, parameters: Sequence[Tensor], rates: Sequence[float], weight_decay: float) -> None:
        self.parameters = list(parameters)
        self.weight_decay = weight_decay
        self.means = [torch.zeros_like(parameter) for parameter in parameters]
        self.squares = [torch.zeros_like(parameter) for parameter in parameters]
        self.steps = torch.zeros((), device=parameters[0].device)
        self.groups: dict[float, list[int]] = {}
        for index, rate in enumerate(rates):
            self.groups.setdefault(rate, []).append(index)

    def minimise(self, loss: Tensor) -> None:
        """One step. Parameters that the loss does not reach are left alone."""
        gradients = torch.autograd.grad(loss, self.parameters, allow_unused=True)
        self.steps += 1
        with torch.no_grad():
            for rate, group in self.groups.items():
                if reached := [index for index in group if gradients[index] is not None]:
                    torch._fused_adam_(
                        [self.parameters[index] for index in reached],
                        [_laid_out_like(self.parameters[index], gradients[index]) for index in reached],
                        [self.means[index] for index in reached],
                        [self.squares[index] for index in reached],
                        [],
                        [self.steps] * len(reached),
                        lr=rate,
                        beta1=0.9,
                        beta2=0.999,
                        weight_decay=self.weight_decay,
                        eps=1e-8,
                        amsgrad=False,
                        maximize=False,
                    )


def _laid_out_like(parameter: Tensor, gradient: Tensor) -> Tensor:
    """The kernel walks memory in order, so a transposed or sparse gradient must be copied first."""
    if gradient.is_sparse:
        gradient = gradient.to_dense()
    return gradient if gradient.stride() == parameter.stride() else torch.empty_like(parameter).copy_(gradient)

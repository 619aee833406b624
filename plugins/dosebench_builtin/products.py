"""Matrix products for the hot paths.

On AMD processors torch's default product leaves AVX-512 unused. oneDNN's uses it, and is twice as fast.
"""

from typing import Any

import torch
from torch import Tensor

_ONEDNN = torch.backends.cpu.get_cpu_capability() == "AVX512" and hasattr(torch.ops.mkldnn, "_linear_pointwise")
# Below this many multiplications, the cost of a call eats the gain.
LARGE = 10_000_000


def _suits(left: Tensor, right: Tensor) -> bool:
    return _ONEDNN and left.is_cpu and left.dtype == torch.float32 and len(left) * right.numel() > LARGE


def product(left: Tensor, right: Tensor) -> Tensor:
    """left @ right, for tensors that need no gradient."""
    if _suits(left, right):
        return torch.ops.mkldnn._linear_pointwise.default(left, right.T, None, "none", [], "")
    return left @ right


class _Affine(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, bias: Tensor, weights: Tensor, inputs: Tensor) -> Tensor:
        ctx.save_for_backward(weights, inputs)
        return product(weights, inputs).add_(bias)

    @staticmethod
    def backward(ctx: Any, outer: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """Autograd sums the first gradient down to the shape of the bias."""
        weights, inputs = ctx.saved_tensors
        times = torch.matmul if torch.is_grad_enabled() else product  # for a second derivative
        return outer, times(outer, inputs.T), times(weights.T, outer) if ctx.needs_input_grad[2] else None


def affine(bias: Tensor, weights: Tensor, inputs: Tensor) -> Tensor:
    """bias + weights @ inputs, with gradients."""
    return (_Affine.apply if _suits(weights, inputs) else torch.addmm)(bias, weights, inputs)

"""Matrix products for the hot paths.

On AMD processors torch's default product leaves AVX-512 unused. oneDNN's uses it, and is twice as fast.
"""

from typing import Any

import torch
from torch import Tensor

_ONEDNN = torch.backends.cpu.get_cpu_capability() == "AVX512" and hasattr(torch.ops.mkldnn, "_linear_pointwise")
# Below this many multiplications, the cost of a call eats the gain.
MIN_MULTIPLICATIONS = 10_000_000


def _use_onednn(left: Tensor, right: Tensor) -> bool:
    is_supported = _ONEDNN and left.is_cpu and left.dtype == torch.float32
    return is_supported and len(left) * right.numel() > MIN_MULTIPLICATIONS


def product(left: Tensor, right: Tensor) -> Tensor:
    """Compute left @ right, for tensors that need no gradient."""
    if _use_onednn(left, right):
        return torch.ops.mkldnn._linear_pointwise.default(left, right.T, None, "none", [], "")
    return left @ right


class _Affine(torch.autograd.Function):
    """Computes bias + weights @ inputs, and its gradients, through `product`."""

    @staticmethod
    def forward(ctx: Any, bias: Tensor, weights: Tensor, inputs: Tensor) -> Tensor:
        ctx.save_for_backward(weights, inputs)
        return product(weights, inputs).add_(bias)

    @staticmethod
    def backward(ctx: Any, output_gradient: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """Return the gradients of the bias, the weights and the inputs. Autograd sums the first to the bias's shape."""
        weights, inputs = ctx.saved_tensors
        multiply = torch.matmul if torch.is_grad_enabled() else product  # `product` has no second derivative
        weights_gradient = multiply(output_gradient, inputs.T)
        inputs_gradient = multiply(weights.T, output_gradient) if ctx.needs_input_grad[2] else None
        return output_gradient, weights_gradient, inputs_gradient


def affine(bias: Tensor, weights: Tensor, inputs: Tensor) -> Tensor:
    """Compute bias + weights @ inputs, with gradients."""
    if _use_onednn(weights, inputs):
        return _Affine.apply(bias, weights, inputs)
    return torch.addmm(bias, weights, inputs)

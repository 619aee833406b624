"""Spline bases on [0, 1] with evenly spaced interior knots, computed on the doses' own device."""

import torch
from torch import Tensor


def bspline_basis(dose: Tensor, knots: int, degree: int = 2) -> Tensor:
    """Evaluate clamped B-splines by the recursion of Cox and de Boor: (...) -> (..., knots + degree + 1)."""
    pieces = knots + 1
    position = dose[..., None] * pieces
    index = torch.arange(-degree, pieces + degree + 1, dtype=dose.dtype, device=dose.device)
    grid = index.clamp(0, pieces)
    own_piece = position.floor().clamp(0, knots)  # s = 1 is in the last piece
    basis = (own_piece == index[:-1]).to(dose.dtype)
    for order in range(1, degree + 1):
        # Spans are whole numbers. An empty one only ever meets a basis function that is zero.
        ramp = (position - grid[:-order]) / (grid[order:] - grid[:-order]).clamp(min=1)
        basis = (ramp * basis)[..., :-1] + ((1 - ramp) * basis)[..., 1:]
    return basis


def power_basis(dose: Tensor, knots: int, degree: int = 2) -> Tensor:
    """Evaluate 1, s, ..., s^degree, and then (s - knot)₊^degree for each knot: (...) -> (..., knots + degree + 1)."""
    interior = torch.arange(1, knots + 1, dtype=dose.dtype, device=dose.device) / (knots + 1)
    powers = torch.stack([dose**power for power in range(degree + 1)], dim=-1)
    return torch.cat([powers, (dose[..., None] - interior).relu() ** degree], dim=-1)

"""The propensity head that `ps` and `tr` share."""

import torch
from torch import Tensor, nn

import dosebench
from dosebench import Batch, Regularizer, Sizes, option
from dosebench_builtin.splines import bspline_basis

# The dose's density is linear between this many evenly spaced doses.
POINTS = 11
# The least density by which a row's residual or correction is divided.
FLOOR = 0.05
# The paper tries only 0.5 and 1, although its other penalties' weights go down to 0.001.
ALPHA_GRID = [0.001, 0.005, 0.015, 0.05, 0.15, 0.5, 1.0]


def interpolation(dose: Tensor) -> Tensor:
    """Return the weights that interpolate linearly between the grid points: (...) -> (..., POINTS)."""
    grid = torch.arange(POINTS, dtype=dose.dtype, device=dose.device)
    return (1 - (dose[..., None] * (POINTS - 1) - grid).abs()).relu()


def own_block(batch: Batch, features: Tensor) -> Tensor:
    """Put each row's features in the block of its treatment type, and zeros elsewhere: (n, f) -> (types · f, n)."""
    own = batch.treatment == torch.arange(batch.treatments, device=features.device)[:, None]
    return (own[:, None, :] * features.T).flatten(0, 1).contiguous()


def _observed_interpolation(batch: Batch) -> Tensor:
    return own_block(batch, interpolation(batch.dose))


class Propensity(nn.Module):
    """π(w, s | φ): a softmax over w, times a piecewise-linear density of s that integrates to 1."""

    trapezoid: Tensor

    def __init__(self, width: int, treatments: int) -> None:
        super().__init__()
        self.treatments = treatments
        self.dose = nn.Linear(width, treatments * POINTS)
        self.treatment = nn.Linear(width, treatments) if treatments > 1 else None
        weights = torch.tensor([0.5, *[1.0] * (POINTS - 2), 0.5]) / (POINTS - 1)
        self.register_buffer("trapezoid", weights[:, None])

    def on_grid(self, representation: Tensor) -> Tensor:
        """Evaluate π at the grid points: (treatments, POINTS, n).

        Units come last because a softmax over a short last axis is slow.
        """
        logits = torch.addmm(self.dose.bias[:, None], self.dose.weight, representation.T)
        heights = logits.view(self.treatments, POINTS, -1).softmax(1)
        density = heights / (heights * self.trapezoid).sum(1, keepdim=True)
        if self.treatment is None:
            return density
        type_probabilities = self.treatment(representation).T.softmax(0)
        return density * type_probabilities[:, None, :]

    def observed(self, batch: Batch, representation: Tensor) -> Tensor:
        """Evaluate π at each row's own treatment and dose: (n,)."""
        return (self.on_grid(representation).flatten(0, 1) * batch.cached(_observed_interpolation)).sum(0)

    def forward(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        """Evaluate π for one treatment type, at doses of shape (1, m) or (n, 1): (n, m)."""
        on_grid = self.on_grid(representation)[treatment].T  # (n, POINTS)
        return (on_grid[:, None, :] * interpolation(dose)).sum(2)


class PropensityRegularizer(Regularizer):
    """A propensity head, and a degree-2 spline ε_w(s) per treatment type that starts at zero."""

    epsilon: Tensor

    class Options(dosebench.Options):
        alpha: float = option(0.5, "Weight of the propensity's negative log-likelihood", ge=0)

    def build(self, sizes: Sizes) -> None:
        self.propensity = Propensity(sizes.representation, sizes.treatments)

    def likelihood_penalty(self, density: Tensor) -> Tensor:
        return -self.options.alpha * (density + 1e-12).log().mean()

    def observed_basis(self, batch: Batch) -> Tensor:
        """Evaluate the splines that the flattened `epsilon` multiplies, at each row: (treatments · terms, n)."""
        return own_block(batch, bspline_basis(batch.dose, self.options.knots))

    def spline(self, treatment: int, dose: Tensor) -> Tensor:
        """Evaluate ε_w(s)."""
        return bspline_basis(dose, self.options.knots) @ self.epsilon[treatment]

"""The covariance function of `gp`."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from dosebench_builtin.splines import bspline_basis

KNOTS = 6
DEGREE = 3
SPLINES = KNOTS + DEGREE + 1
# The weight of the penalty on the second differences of the learnt shapes.
SMOOTHNESS = 30.0


class ProductKernel(nn.Module):
    """k = k_x(x, x') · k_t((w, s), (w', s')).

    With u_j = x_j/l_j, a length scale per covariate: k_x = exp(-|u - u'|²) + a u·u' + b.
    k_t = c + (d + e 1[w = w']) exp(-(s - s')²/(2 l²)) + Σ_r g_r(w, s) g_r(w', s'). The g_r are learnt splines: shapes
    of curve that units have more or less of.
    """

    traits: Tensor

    def __init__(self, x: Tensor, span: Tensor, treatments: int, rank: int, generator: torch.Generator) -> None:
        """Set the starting parameters. `x` must be centred, and divided by `span`."""
        super().__init__()
        self.treatments = treatments

        # Many covariates cannot each have their length scale told from the data. So the log scales are drawn
        # towards a learnt linear function of two traits: a covariate's range, and its spread within that range.
        spread = x.square().mean(0).sqrt().clamp(min=1e-3)
        traits = torch.stack([span, spread]).log()
        traits = traits - traits.mean(1, keepdim=True)
        trait_sds = traits.square().mean(1, keepdim=True).sqrt()
        self.register_buffer("traits", traits / (2 * trait_sds).clamp(min=1))
        self.trend = nn.Parameter(torch.zeros(2))
        self.deviations = nn.Parameter(torch.zeros(x.shape[1]))

        typical_norm = float(x.square().sum(1).mean().sqrt()) or 1.0
        self.log_length = nn.Parameter(torch.tensor(math.log(2.1 * typical_norm)))
        self.log_dose_length = nn.Parameter(torch.tensor(math.log(0.25)))
        self.log_unit_weights = nn.Parameter(torch.tensor([1.0, 0.5]).log())  # a, b
        self.log_dose_weights = nn.Parameter(torch.tensor([0.1, 0.2, 0.2]).log())  # c, d, e
        self.log_noises = nn.Parameter(torch.tensor([0.2, 0.02]).log())
        self.shapes = nn.Parameter(0.1 * torch.randn(treatments * SPLINES, rank, generator=generator))

    def over_units(self, first: Tensor, second: Tensor) -> Tensor:
        """Compute k_x between all first and all second rows."""
        linear, constant = self.log_unit_weights.exp()
        scale = (self.trend @ self.traits + self.deviations - self.log_length).exp()
        first = first * scale
        second = second * scale
        products = first @ second.T
        exponent = 2 * products - first.square().sum(1)[:, None] - second.square().sum(1)
        nearness = exponent.clamp(max=0).exp()
        return nearness + linear * self._linear(first, second, products) + constant

    def _linear(self, first: Tensor, second: Tensor, products: Tensor) -> Tensor:
        """Return the linear term u·u', which `products` already holds."""
        return products

    def describe(self, treatment: Tensor, dose: Tensor) -> Tensor:
        """Encode (w, s) for `over_treatments`: (n, 1 + treatments + treatments · SPLINES).

        The columns are the dose, the one-hot type, and the dose's splines in the block of that type.
        """
        own = one_hot(treatment, self.treatments).to(dose.dtype)
        splines = (own[:, :, None] * bspline_basis(dose, KNOTS, DEGREE)[:, None]).flatten(1)
        return torch.cat([dose[:, None], own, splines], dim=1)

    def over_treatments(self, first: Tensor, second: Tensor) -> Tensor:
        """Compute k_t between all first and all second rows, which come from `describe`."""
        constant, shared, separate = self.log_dose_weights.exp()
        types = slice(1, 1 + self.treatments)
        squared_gaps = (first[:, :1] - second[:, 0]).square()
        precision = (-2 * self.log_dose_length).exp()
        nearness = (squared_gaps * (-0.5 * precision)).exp()
        same_type = 1 if self.treatments == 1 else first[:, types] @ second[:, types].T
        weight = shared + separate * same_type
        return torch.addmm(constant + weight * nearness, self._shapes_at(first), self._shapes_at(second).T)

    def noise(self, t: Tensor) -> Tensor:
        """Compute each row's noise variance: the outcome's, plus a part that is the unit's own and grows with k_t."""
        outcome, own = self.log_noises.exp()
        floor = 1e-3 + outcome
        k_t = self._shapes_at(t).square().sum(1) + self.log_dose_weights.exp().sum()
        return floor + own * k_t

    def penalty(self, rows: int) -> Tensor:
        """Compute -2 log prior. The more covariates there are to a row, the closer their scales stay to the trend."""
        bends = self.shapes.unflatten(0, (self.treatments, SPLINES)).diff(n=2, dim=1)
        tightness = max(0.125, 10 * len(self.deviations) / rows)
        return tightness * self.deviations.square().sum() + SMOOTHNESS * bends.square().sum()

    def _shapes_at(self, t: Tensor) -> Tensor:
        return t[:, 1 + self.treatments :] @ self.shapes


class KernelWithSlopes(ProductKernel):
    """A product kernel whose linear term, a Σ_j v_j² u_j u'_j, has a scale of its own for each covariate.

    So a covariate can have a straight effect and stay out of the bends.
    """

    def __init__(self, x: Tensor, span: Tensor, treatments: int, rank: int, generator: torch.Generator) -> None:
        super().__init__(x, span, treatments, rank, generator)
        self.log_slopes = nn.Parameter(torch.zeros(x.shape[1]))

    def _linear(self, first: Tensor, second: Tensor, products: Tensor) -> Tensor:
        return (first * (2 * self.log_slopes).exp()) @ second.T

    def penalty(self, rows: int) -> Tensor:
        tightness = max(0.5, 10 * len(self.log_slopes) / rows)
        return super().penalty(rows) + tightness * self.log_slopes.square().sum()

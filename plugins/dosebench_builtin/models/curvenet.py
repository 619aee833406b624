"""Activations are held as (members, width, n), so that each layer of all members is one batched product."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import dropout, silu

from dosebench import Batch, Network, OptimizerName, Sizes, option
from dosebench_builtin.splines import bspline_basis

# The options are for this many training rows. With the root of their number, penalties fall and batches grow.
USUAL_ROWS = 600
# The penalty on the scales rises over these steps, so that a covariate can show its use before it is shut out.
WARM_UP_STEPS = 100
# Words and rare categories, where there are more than this many, together start with the weight of this many.
RARE_COLUMNS = 25
# No z-score gets past this.
FURTHEST = 4
# A 95% band joins these multiples of the members' spread and of the held-out error. Set on the tuning stream.
BAND_SPREADS, BAND_ERRORS = 7.0, 0.8


def waves(unit: Tensor, count: int) -> Tensor:
    """(columns, n) on [0, 1] -> (columns, count, n): cosines that are the smaller the faster they are."""
    order = torch.arange(1, count + 1, dtype=unit.dtype, device=unit.device)[:, None]
    return torch.cos(unit[:, None] * (math.pi * (order + 1))) / order


def smooth_splines(dose: Tensor, knots: int) -> Tensor:
    """(n, knots + 2): B-splines, mixed into waves so that weight decay falls hardest on the rough ones."""
    basis = bspline_basis(dose, knots)
    place = torch.arange(count := basis.shape[1], dtype=dose.dtype, device=dose.device)
    return basis @ (torch.cos(math.pi * place[1:] * (place[:, None] + 0.5) / count) / (1 + place[1:] / 2))


def normal(*shape: int, sd: float | Tensor) -> nn.Parameter:
    return nn.Parameter(torch.randn(shape) * sd)


class CurveNet(Network):
    """A few small networks that learn which covariates matter, how each bends, and which shapes the curves have.

    Each member predicts a level for the unit, plus an amount of each of its learnt shapes of curve. The level and the
    amounts come from a residual network of φ(x) and the dose, and from a straight path that skips it.
    """

    name = "curvenet"
    prepare_by_default = True
    grid = {"sparsity": [0.03, 0.09, 0.27], "weight_decay": [0.1, 0.4, 1.6], "dropout": [0.0, 0.15], "waves": [0, 6]}

    class Options(Network.Options):
        members: int = option(5, "Networks whose mean predicts", ge=1, le=64)
        width: int = option(32, "Units in each hidden layer", ge=1, le=1024)
        waves: int = option(6, "Cosines with which each continuous covariate may bend", ge=0, le=64)
        shapes: int = option(8, "Learnt shapes of curve", ge=0, le=64)
        knots: int = option(4, "Interior knots of the dose's spline", ge=0, le=50)
        sparsity: float = option(0.09, "L1 penalty on each covariate's scale, for each unit of held-out error", ge=0)
        dropout: float = option(0.0, "Share of φ's hidden units that each step leaves out", ge=0, lt=1)
        lr: float = option(0.015, "Learning rate", gt=0)
        weight_decay: float = option(0.4, "Share of the weights that a step takes away, over lr", ge=0)
        batch_size: int = option(128, f"Most rows in a batch, up to {USUAL_ROWS} training rows", ge=2, le=20_000)
        patience: int = option(25, "Epochs without a better validation error before training stops", ge=1)
        max_epochs: int = option(300, "Most epochs", ge=1)
        optimizer: OptimizerName = option("adamw", "adam, adamw, or sgd with Nesterov momentum of 0.9")
        averaged_epochs: float = option(5.0, "Use a running average of the weights over about this many epochs", ge=0)

    centre: Tensor
    spread: Tensor
    continuous: Tensor
    shares: Tensor

    def study_inputs(self, x: Tensor, dose: Tensor) -> None:
        counts = [column.unique(return_counts=True)[1] for column in x.T]
        continuous = torch.tensor([len(count) > 4 and count.max() < len(x) / 2 for count in counts], dtype=torch.bool)
        # Without a floor, the z-scores of a rare category or word would drown the other covariates.
        floor = torch.tensor([0.5 if len(count) <= 2 else 0.125 for count in counts])
        rare = torch.tensor([count.max() > 0.75 * len(x) for count in counts], dtype=torch.bool)
        shares = torch.where(rare, RARE_COLUMNS / max(RARE_COLUMNS, int(rare.sum())), 1.0)
        self.register_buffer("shares", torch.cat([shares, shares[continuous]]))
        self.register_buffer("continuous", continuous.nonzero()[:, 0])
        self.register_buffer("centre", x.mean(0)[:, None])
        self.register_buffer("spread", x.std(0, correction=0).maximum(floor)[:, None])
        self.dose_centre, self.dose_spread = float(dose.mean()), float(dose.std(correction=0)) or 1.0

    def build(self, sizes: Sizes) -> None:
        members, width, shapes = self.options.members, self.options.width, self.options.shapes
        plain, bent, terms = sizes.covariates, len(self.continuous), self.encode_dose(torch.zeros(1)).shape[1]
        self.rows, self.strength = sizes.rows, math.sqrt(USUAL_ROWS / sizes.rows)
        is_hidden = torch.cat([torch.ones(width, 1), torch.zeros(1 + shapes, 1)])  # the straight path starts at 0
        self.scales = nn.Parameter(torch.tensor([0.7] * plain + [0.5] * bent).repeat(members, 1, 1))
        self.bends = normal(bent, members, self.options.waves, sd=0.3)
        self.first = normal(members, len(is_hidden), plain + bent, sd=is_hidden * (2 * plain) ** -0.5)
        self.first_bias = normal(members, len(is_hidden), 1, sd=0.5 * is_hidden)
        self.second = normal(members, width, width, sd=width**-0.5)
        self.second_bias = normal(members, width, 1, sd=0.5)
        self.of_dose = normal(sizes.treatments, members, width, terms, sd=width**-0.5)
        self.third = normal(members, width, width, sd=width**-0.5)
        self.third_bias = normal(members, width, 1, sd=0.1)
        self.amounts = normal(members, 1 + shapes, width, sd=0.01)
        self.shapes = normal(sizes.treatments, members, shapes, terms - 1, sd=0.5)
        self.curve_bias = normal(sizes.treatments, members, 1, terms - 1, sd=0)

    def represent(self, x: Tensor) -> Tensor:
        z = (x.T - self.centre) / self.spread
        z = z / (1 + (z / FURTHEST).square()).sqrt()
        bent = (self.bends @ waves(x.T[self.continuous].clamp(0, 1), self.options.waves)).transpose(0, 1)
        of_plain, of_bent = (self.first * (self.scales * self.shares)).split([len(z), len(self.continuous)], dim=2)
        hidden, straight = self._paths(torch.baddbmm(self.first_bias + of_plain @ z, of_bent, bent))
        return torch.cat([dropout(silu(hidden), self.options.dropout, self.training), straight], dim=1).flatten(0, 1).T

    def encode_dose(self, dose: Tensor) -> Tensor:
        """A steep line, which can bend the layer that it enters, and then the terms of which shapes are made."""
        line = (dose - self.dose_centre) / self.dose_spread
        return torch.column_stack([2 * line, torch.ones_like(dose), line / 2, smooth_splines(dose, self.options.knots)])

    def heads_of_members(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        first, straight = self._paths(representation.T.unflatten(0, (self.options.members, -1)))
        hidden = first + silu(torch.baddbmm(self.second_bias + self.of_dose[treatment] @ dose.T, self.second, first))
        hidden = hidden + silu(torch.baddbmm(self.third_bias, self.third, hidden))
        amounts, terms = torch.baddbmm(straight, self.amounts, hidden), dose.T[1:]
        curves = (amounts[:, 1:] * (self.shapes[treatment] @ terms)).sum(1)
        return amounts[:, 0] + curves + (self.curve_bias[treatment] @ terms)[:, 0]

    def band_reach(self, spread: Tensor, error: float) -> Tensor:
        """Members that learn from the same rows share most of their error, so their spread shows little of it."""
        return ((BAND_SPREADS * spread).square() + self.strength * (BAND_ERRORS * error) ** 2).sqrt()

    def penalise_weights(self, batch: Batch) -> Tensor:
        """As a lasso's, the penalty follows the noise."""
        steps = (batch.training.epoch + 0.5) * self.rows / len(batch.y)
        weight = self.options.sparsity * self.strength * math.sqrt(batch.training.validation_loss)
        return (self.scales * self.shares).abs().sum() * (weight * min(1, steps / WARM_UP_STEPS) / self.options.members)

    def rows_per_batch(self, rows: int) -> int:
        return round(self.options.batch_size * math.sqrt(max(1, rows / USUAL_ROWS)))

    def decay_multiplier(self, parameter: str) -> float:
        return 0.0 if parameter == "scales" or parameter.endswith("bias") else self.strength

    def _paths(self, by_member: Tensor) -> tuple[Tensor, Tensor]:
        """The hidden units, and the straight path to the level and the amounts."""
        hidden, straight = by_member.split([self.options.width, 1 + self.options.shapes], dim=1)
        return hidden, straight

"""The model `curvenet`.

Activations are held as (members, width, n), so that each layer of all members is one batched product.
"""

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
MAX_Z_SCORE = 4
# A 95% band joins these multiples of the members' spread and of the held-out error. Set on the tuning stream.
BAND_SPREADS = 7.0
BAND_ERRORS = 0.8


def waves(unit: Tensor, count: int) -> Tensor:
    """Expand values on [0, 1] into cosines, the faster ones smaller: (columns, n) -> (columns, count, n)."""
    order = torch.arange(1, count + 1, dtype=unit.dtype, device=unit.device)[:, None]
    return torch.cos(unit[:, None] * (math.pi * (order + 1))) / order


def smooth_splines(dose: Tensor, knots: int) -> Tensor:
    """Mix B-splines into waves, so that weight decay falls hardest on the rough ones: (n,) -> (n, knots + 2)."""
    basis = bspline_basis(dose, knots)
    count = basis.shape[1]
    index = torch.arange(count, dtype=dose.dtype, device=dose.device)
    frequency = index[1:]
    cosines = torch.cos(math.pi * frequency * (index[:, None] + 0.5) / count)
    return basis @ (cosines / (1 + frequency / 2))


def normal(*shape: int, sd: float | Tensor) -> nn.Parameter:
    """Draw a parameter from a normal distribution with mean 0."""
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
        # For each covariate, how often each of its values occurs.
        counts = [column.unique(return_counts=True)[1] for column in x.T]
        continuous = torch.tensor([len(count) > 4 and count.max() < len(x) / 2 for count in counts], dtype=torch.bool)
        rare = torch.tensor([count.max() > 0.75 * len(x) for count in counts], dtype=torch.bool)
        rare_share = RARE_COLUMNS / max(RARE_COLUMNS, int(rare.sum()))
        shares = torch.where(rare, rare_share, 1.0)
        self.register_buffer("shares", torch.cat([shares, shares[continuous]]))
        self.register_buffer("continuous", continuous.nonzero()[:, 0])

        # Without a floor, the z-scores of a rare category or word would drown the other covariates.
        floor = torch.tensor([0.5 if len(count) <= 2 else 0.125 for count in counts])
        self.register_buffer("centre", x.mean(0)[:, None])
        self.register_buffer("spread", x.std(0, correction=0).maximum(floor)[:, None])
        self.dose_centre = float(dose.mean())
        self.dose_spread = float(dose.std(correction=0)) or 1.0

    def build(self, sizes: Sizes) -> None:
        members = self.options.members
        width = self.options.width
        shapes = self.options.shapes
        plain = sizes.covariates
        bent = len(self.continuous)
        terms = self.encode_dose(torch.zeros(1)).shape[1]
        self.rows = sizes.rows
        self.strength = math.sqrt(USUAL_ROWS / sizes.rows)

        # φ(x). Its inputs are all covariates as they are (plain), and the continuous ones through their waves (bent).
        is_hidden = torch.cat([torch.ones(width, 1), torch.zeros(1 + shapes, 1)])  # the straight path starts at 0
        self.scales = nn.Parameter(torch.tensor([0.7] * plain + [0.5] * bent).repeat(members, 1, 1))
        self.bends = normal(bent, members, self.options.waves, sd=0.3)
        self.first = normal(members, len(is_hidden), plain + bent, sd=is_hidden * (2 * plain) ** -0.5)
        self.first_bias = normal(members, len(is_hidden), 1, sd=0.5 * is_hidden)

        # Two residual layers. The dose enters the first.
        self.second = normal(members, width, width, sd=width**-0.5)
        self.second_bias = normal(members, width, 1, sd=0.5)
        self.of_dose = normal(sizes.treatments, members, width, terms, sd=width**-0.5)
        self.third = normal(members, width, width, sd=width**-0.5)
        self.third_bias = normal(members, width, 1, sd=0.1)

        # The level and the amounts, the shapes that they multiply, and a curve that all units share.
        self.amounts = normal(members, 1 + shapes, width, sd=0.01)
        self.shapes = normal(sizes.treatments, members, shapes, terms - 1, sd=0.5)
        self.curve_bias = normal(sizes.treatments, members, 1, terms - 1, sd=0)

    def represent(self, x: Tensor) -> Tensor:
        z = (x.T - self.centre) / self.spread
        z = z / (1 + (z / MAX_Z_SCORE).square()).sqrt()
        cosines = waves(x.T[self.continuous].clamp(0, 1), self.options.waves)
        bent = (self.bends @ cosines).transpose(0, 1)

        weights = self.first * (self.scales * self.shares)
        of_plain, of_bent = weights.split([len(z), len(self.continuous)], dim=2)
        hidden, straight = self._split_paths(torch.baddbmm(self.first_bias + of_plain @ z, of_bent, bent))
        hidden = dropout(silu(hidden), self.options.dropout, self.training)
        return torch.cat([hidden, straight], dim=1).flatten(0, 1).T

    def encode_dose(self, dose: Tensor) -> Tensor:
        """Encode the dose as a steep line, and then the terms of which shapes are made.

        The line is steep so that it can bend the layer that it enters.
        """
        line = (dose - self.dose_centre) / self.dose_spread
        return torch.column_stack([2 * line, torch.ones_like(dose), line / 2, smooth_splines(dose, self.options.knots)])

    def heads_of_members(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        first, straight = self._split_paths(representation.T.unflatten(0, (self.options.members, -1)))
        bias = self.second_bias + self.of_dose[treatment] @ dose.T
        hidden = first + silu(torch.baddbmm(bias, self.second, first))
        hidden = hidden + silu(torch.baddbmm(self.third_bias, self.third, hidden))

        amounts = torch.baddbmm(straight, self.amounts, hidden)  # the level, and then the amount of each shape
        terms = dose.T[1:]
        curves = (amounts[:, 1:] * (self.shapes[treatment] @ terms)).sum(1)
        return amounts[:, 0] + curves + (self.curve_bias[treatment] @ terms)[:, 0]

    def band_reach(self, spread: Tensor, error: float) -> Tensor:
        """Join the members' spread and the held-out error into half the width of a band.

        Members that learn from the same rows share most of their error, so their spread shows little of it.
        """
        return ((BAND_SPREADS * spread).square() + self.strength * (BAND_ERRORS * error) ** 2).sqrt()

    def penalise_weights(self, batch: Batch) -> Tensor:
        """Compute the L1 penalty on the covariates' scales. Like a lasso's, it grows with the noise."""
        steps = (batch.training.epoch + 0.5) * self.rows / len(batch.y)
        warm_up = min(1, steps / WARM_UP_STEPS)
        weight = self.options.sparsity * self.strength * math.sqrt(batch.training.validation_loss)
        return (self.scales * self.shares).abs().sum() * (weight * warm_up / self.options.members)

    def rows_per_batch(self, rows: int) -> int:
        return round(self.options.batch_size * math.sqrt(max(1, rows / USUAL_ROWS)))

    def decay_multiplier(self, parameter: str) -> float:
        return 0.0 if parameter == "scales" or parameter.endswith("bias") else self.strength

    def _split_paths(self, by_member: Tensor) -> tuple[Tensor, Tensor]:
        """Split a layer into its hidden units, and the straight path to the level and the amounts."""
        hidden, straight = by_member.split([self.options.width, 1 + self.options.shapes], dim=1)
        return hidden, straight

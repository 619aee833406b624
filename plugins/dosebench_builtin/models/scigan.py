import copy
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits, elu, mse_loss, one_hot

import dosebench
from dosebench import Estimator, Floats, Observations, check_doses, option
from dosebench_builtin.models.layers import spread

CHECK_EVERY = 25
CHUNK = 8192


class Slots(NamedTuple):
    """Rows with random doses for each of k types and m slots. The factual slot holds the row's own dose."""

    x: Tensor
    y: Tensor
    own_type: Tensor  # (n, k), one-hot
    own_dose: Tensor  # (n,)
    doses: Tensor  # (n, k, m)
    mask: Tensor  # (n, k, m), one-hot

    def factual(self, values: Tensor) -> Tensor:
        return (values * self.mask).sum((1, 2))


class Outcomes(nn.Module):
    """One shared layer, then for each type (that, the asked dose) → width → width → 1. Both G and I have this shape."""

    def __init__(self, inputs: int, treatments: int, width: int) -> None:
        super().__init__()
        self.shared, self.from_shared = nn.Linear(inputs, width), nn.Linear(width, treatments * width)
        self.from_dose = nn.Parameter(torch.empty(treatments, 1, width).uniform_(-1, 1))
        self.heads = nn.ModuleList(
            nn.Sequential(nn.ELU(), nn.Linear(width, width), nn.ELU(), nn.Linear(width, 1)) for _ in range(treatments)
        )

    def forward(self, inputs: Tensor, doses: Tensor) -> Tensor:
        """(n, k, m) doses -> their outcomes."""
        units = self.from_shared(elu(self.shared(inputs))).unflatten(1, (len(self.heads), 1, -1))
        hidden = units + doses[..., None] * self.from_dose
        return torch.stack([head(own)[..., 0] for head, own in zip(self.heads, hidden.unbind(1), strict=True)], dim=1)


class Equivariant(nn.Module):
    """E(u)_j = A u_j + b - C Σ_l u_l."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.each, self.all = nn.Linear(inputs, width), nn.Linear(inputs, width, bias=False)

    def forward(self, slots: Tensor) -> Tensor:
        return self.each(slots) - self.all(slots.sum(1, keepdim=True))


class DoseCritic(nn.Module):
    """(n, m) logits that each of one type's (dose, outcome) pairs is the factual one."""

    def __init__(self, covariates: int, width: int) -> None:
        super().__init__()
        self.context, self.output = nn.Linear(covariates, width), nn.Linear(width, 1)
        self.first, self.second = Equivariant(2, width), Equivariant(width, width)

    def forward(self, x: Tensor, pairs: Tensor) -> Tensor:
        return self.output(elu(self.second(elu(self.first(pairs) + elu(self.context(x))[:, None]))))[..., 0]


class TypeCritic(nn.Module):
    """(n, k) logits that each type is the factual one."""

    def __init__(self, covariates: int, treatments: int, width: int) -> None:
        super().__init__()
        self.context = nn.Linear(covariates, width)
        self.sets = nn.ModuleList(nn.Linear(2, width) for _ in range(treatments))
        self.rest = nn.Sequential(nn.Linear((treatments + 1) * width, width), nn.ELU(), nn.Linear(width, treatments))

    def forward(self, x: Tensor, pairs: Tensor) -> Tensor:
        sets = [elu(layer(own)).sum(1) for layer, own in zip(self.sets, pairs.unbind(1), strict=True)]
        return self.rest(torch.cat([elu(self.context(x)), *sets], dim=1))


class Game(nn.Module):
    """The generator, its critics and the predictor, with their losses."""

    def __init__(
        self, covariates: int, treatments: int, slots: int, width: int, weight: float, random: torch.Generator
    ) -> None:
        super().__init__()
        self.weight, self.random = weight, random
        self.generator = Outcomes(covariates + 2 + treatments * (1 + slots), treatments, width)
        self.predictor = Outcomes(covariates, treatments, width)
        self.dose_critics = nn.ModuleList(DoseCritic(covariates, width) for _ in range(treatments))
        self.type_critic = TypeCritic(covariates, treatments, width) if treatments > 1 else None

    def noise_like(self, values: Tensor) -> Tensor:
        """Uniform, and drawn on the CPU, so that every device gets the same."""
        return torch.empty_like(values, device="cpu").uniform_(generator=self.random).to(values.device)

    def generate(self, rows: Slots) -> Tensor:
        noise = self.noise_like(rows.doses).flatten(1)
        given = [rows.x, rows.y[:, None], rows.own_type, rows.own_dose[:, None], noise]
        return self.generator(torch.cat(given, dim=1), rows.doses)

    def judge(self, rows: Slots, generated: Tensor) -> tuple[Tensor, Tensor | None]:
        """The logits of doses, (n, k, m), and of types, with y in the factual slot."""
        pairs = torch.stack([rows.doses, torch.lerp(generated, rows.y[:, None, None], rows.mask)], dim=3)
        doses = [critic(rows.x, own) for critic, own in zip(self.dose_critics, pairs.unbind(1), strict=True)]
        return torch.stack(doses, dim=1), None if self.type_critic is None else self.type_critic(rows.x, pairs)

    def critics_loss(self, rows: Slots) -> Tensor:
        with torch.no_grad():
            generated = self.generate(rows)
        doses, types = self.judge(rows, generated)
        own = rows.own_type[:, :, None]
        loss = binary_cross_entropy_with_logits((doses * own).sum(1), rows.mask.sum(1))
        return loss if types is None else loss + binary_cross_entropy_with_logits(types, rows.own_type)

    def generator_loss(self, rows: Slots) -> Tensor:
        generated = self.generate(rows)
        doses, types = self.judge(rows, generated)
        belief = doses.sigmoid() if types is None else doses.sigmoid() * types.sigmoid()[:, :, None]
        belief = belief.nan_to_num()  # on a GPU, the cross-entropy of a NaN is an error that ruins the process
        return self.weight * rmse(rows.factual(generated), rows.y) - binary_cross_entropy(belief, rows.mask)

    def predictor_loss(self, rows: Slots) -> Tensor:
        with torch.no_grad():
            generated = self.generate(rows)
        predicted = self.predictor(rows.x, rows.doses)
        return rmse(predicted, generated) + rmse(rows.factual(predicted), rows.y)


def rmse(first: Tensor, second: Tensor) -> Tensor:
    return (mse_loss(first, second) + 1e-12).sqrt()


class SCIGAN(Estimator):
    """A GAN fills in each training row's outcomes at other doses, and a predictor learns from the completed rows.

    Critics try to tell the factual type, and within it the factual dose, from generated ones. With M the factual slot,
    L_G = α RMSE(y, G at M) - the cross-entropy of M against σ(t_w) σ(d_wj), and L_I = RMSE(G, I) + RMSE(y, I at M).
    """

    name = "scigan"
    holds_out_validation = True
    citation = "Bica, Jordon and van der Schaar (2020)"
    grid = {"alpha": [0.03, 0.1, 0.3], "weight_decay": [0.0001, 0.001], "dose_sd": [3.0, 8.0]}
    authors_setting = {
        "width": 64,
        "batch_size": 128,
        "lr": 0.001,
        "rounds": 5000,
        "generator_steps": 2,
        "steps": 10_000,
    }

    class Options(dosebench.Options):
        alpha: float = option(0.1, "Weight of the generator's factual error", ge=0)
        dose_sd: float = option(3.0, "Spread of the dose as an input", gt=0, le=1000)
        slots: int = option(5, "Doses per treatment type", ge=2, le=100)
        width: int = option(32, "Units in each hidden layer", ge=1, le=4096)
        lr: float = option(0.003, "Adam's learning rate", gt=0)
        weight_decay: float = option(0.0001, "L2 penalty, added to the gradient", ge=0)
        batch_size: int = option(64, "Rows in a batch", ge=2, le=20_000)
        rounds: int = option(2000, "Rounds of the game, each with one step of the critics", ge=0)
        generator_steps: int = option(1, "Steps of the generator in a round", ge=1, le=100)
        steps: int = option(2000, "Most steps of the predictor", ge=1)
        patience: int = option(500, "Its steps without a better validation error before it stops", ge=1)

    def fit(self, train: Observations, validation: Observations) -> None:
        check_doses(train.dose)
        batches = self.prepare(train)
        critics = [*self.game.dose_critics.parameters(), *(self.game.type_critic or nn.Identity()).parameters()]
        generate, criticise = Descent(self.game.generator.parameters(), self), Descent(critics, self)
        for _ in range(self.options.rounds):
            for _ in range(self.options.generator_steps):
                generate(self.game.generator_loss(next(batches)))
            criticise(self.game.critics_loss(next(batches)))
        self._fit_predictor(batches, train, validation)

    def prepare(self, train: Observations) -> Iterator[Slots]:
        """Learn the scales and build the game. Batches follow without end."""
        self.low, self.span = train.x.min(0), np.where(np.ptp(train.x, axis=0) > 0, np.ptp(train.x, axis=0), 1.0)
        self.mean, self.sd = float(train.y.mean()), float(train.y.std()) or 1.0
        own, k = self.options, train.treatments
        with dosebench.seeded_torch(self.seed) as random:
            self.game = Game(train.x.shape[1], k, own.slots, own.width, own.alpha, random).to(self.device)
        x, dose = self._tensor((train.x - self.low) / self.span), self._tensor(train.dose)
        y, own_type = self._tensor((train.y - self.mean) / self.sd), self._tensor(np.eye(k)[train.treatment])

        def draw() -> Slots:
            rows = torch.randint(len(y), (min(own.batch_size, len(y)),), generator=random).to(self.device)
            slots = torch.randint(own.slots, rows.shape, generator=random).to(self.device)
            mask = own_type[rows, :, None] * one_hot(slots, own.slots)[:, None]
            doses = torch.lerp(self.game.noise_like(mask), dose[rows, None, None], mask)
            return Slots(
                x[rows], y[rows], own_type[rows], spread(dose[rows], own.dose_sd), spread(doses, own.dose_sd), mask
            )

        return iter(draw, None)

    def _fit_predictor(self, batches: Iterator[Slots], train: Observations, validation: Observations) -> None:
        learn, seen = Descent(self.game.predictor.parameters(), self), train.take(np.arange(min(len(train), 500)))
        best, best_step, best_state = math.inf, 0, None
        for step in range(1, self.options.steps + 1):
            learn(self.game.predictor_loss(next(batches)))
            if step % CHECK_EVERY and step < self.options.steps:
                continue
            training, error = (self._squared_error(rows) / (train.y.var() or 1.0) for rows in (seen, validation))
            self.record_epoch(training, error)
            if error < best:
                best, best_step, best_state = error, step, copy.deepcopy(self.game.predictor.state_dict())
            elif step - best_step >= self.options.patience:
                break
        if best_state is None:
            raise ArithmeticError("training diverged; lower lr")
        self.game.predictor.load_state_dict(best_state)

    def _squared_error(self, rows: Observations) -> float:
        outcomes = self._outcomes(rows.x, rows.dose[:, None])[np.arange(len(rows)), rows.treatment, 0]
        return float(np.mean((outcomes - rows.y) ** 2))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        check_doses(doses)
        return self._outcomes(x, np.tile(doses, (len(x), 1)))[:, treatment]

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        check_doses(dose)
        return self._outcomes(x, dose[:, None])[:, treatment, 0]

    @torch.no_grad()
    def _outcomes(self, x: Floats, doses: Floats) -> Floats:
        """(n, k, m), for (n, m) doses."""
        step = max(1, CHUNK // doses.shape[1])
        units, asked = (
            self._tensor((x - self.low) / self.span).split(step),
            spread(self._tensor(doses), self.options.dose_sd)[:, None].split(step),
        )
        scaled = torch.cat([self.game.predictor(*pair) for pair in zip(units, asked, strict=True)])
        return scaled.cpu().double().numpy() * self.sd + self.mean

    def _tensor(self, values: Floats) -> Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32).to(self.device)


class Descent:
    """Adam on some of the game's parameters."""

    def __init__(self, parameters: Iterable[Tensor], owner: SCIGAN) -> None:
        self.parameters = list(parameters)
        self.adam = torch.optim.Adam(
            self.parameters, owner.options.lr, weight_decay=owner.options.weight_decay, fused=True
        )

    def __call__(self, loss: Tensor) -> None:
        self.adam.zero_grad()
        loss.backward(inputs=self.parameters)
        self.adam.step()

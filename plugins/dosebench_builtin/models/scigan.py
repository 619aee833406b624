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

# The predictor's validation error is checked after every so many steps.
CHECK_EVERY = 25
# About this many pairs of a unit and a dose are predicted at a time.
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
        """Pick each row's value in its factual slot: (n, k, m) -> (n,)."""
        return (values * self.mask).sum((1, 2))


class Outcomes(nn.Module):
    """The network of both the generator G and the predictor I.

    One layer is shared. Then, for each type: (that layer, the asked dose) → width → width → 1.
    """

    def __init__(self, inputs: int, treatments: int, width: int) -> None:
        super().__init__()
        self.shared = nn.Linear(inputs, width)
        self.from_shared = nn.Linear(width, treatments * width)
        self.from_dose = nn.Parameter(torch.empty(treatments, 1, width).uniform_(-1, 1))
        self.heads = nn.ModuleList(
            nn.Sequential(nn.ELU(), nn.Linear(width, width), nn.ELU(), nn.Linear(width, 1)) for _ in range(treatments)
        )

    def forward(self, inputs: Tensor, doses: Tensor) -> Tensor:
        """Predict the outcomes of (n, k, m) doses."""
        units = self.from_shared(elu(self.shared(inputs))).unflatten(1, (len(self.heads), 1, -1))
        hidden = units + doses[..., None] * self.from_dose
        by_type = [head(of_type)[..., 0] for head, of_type in zip(self.heads, hidden.unbind(1), strict=True)]
        return torch.stack(by_type, dim=1)


class Equivariant(nn.Module):
    """A layer that treats all slots alike, whatever their order: E(u)_j = A u_j + b - C Σ_l u_l."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.each = nn.Linear(inputs, width)
        self.all = nn.Linear(inputs, width, bias=False)

    def forward(self, slots: Tensor) -> Tensor:
        return self.each(slots) - self.all(slots.sum(1, keepdim=True))


class DoseCritic(nn.Module):
    """A critic that gives the (n, m) logits that each of one type's (dose, outcome) pairs is the factual one."""

    def __init__(self, covariates: int, width: int) -> None:
        super().__init__()
        self.context = nn.Linear(covariates, width)
        self.output = nn.Linear(width, 1)
        self.first = Equivariant(2, width)
        self.second = Equivariant(width, width)

    def forward(self, x: Tensor, pairs: Tensor) -> Tensor:
        of_pairs = self.first(pairs)
        context = elu(self.context(x))
        hidden = elu(of_pairs + context[:, None])
        hidden = elu(self.second(hidden))
        return self.output(hidden)[..., 0]


class TypeCritic(nn.Module):
    """A critic that gives the (n, k) logits that each type is the factual one."""

    def __init__(self, covariates: int, treatments: int, width: int) -> None:
        super().__init__()
        self.context = nn.Linear(covariates, width)
        self.sets = nn.ModuleList(nn.Linear(2, width) for _ in range(treatments))
        self.rest = nn.Sequential(nn.Linear((treatments + 1) * width, width), nn.ELU(), nn.Linear(width, treatments))

    def forward(self, x: Tensor, pairs: Tensor) -> Tensor:
        sets = [elu(layer(of_type)).sum(1) for layer, of_type in zip(self.sets, pairs.unbind(1), strict=True)]
        return self.rest(torch.cat([elu(self.context(x)), *sets], dim=1))


class Game(nn.Module):
    """The generator, its critics and the predictor, with their losses."""

    def __init__(
        self, covariates: int, treatments: int, slots: int, width: int, weight: float, random: torch.Generator
    ) -> None:
        super().__init__()
        self.weight = weight
        self.random = random
        self.generator = Outcomes(covariates + 2 + treatments * (1 + slots), treatments, width)
        self.predictor = Outcomes(covariates, treatments, width)
        self.dose_critics = nn.ModuleList(DoseCritic(covariates, width) for _ in range(treatments))
        self.type_critic = TypeCritic(covariates, treatments, width) if treatments > 1 else None

    def noise_like(self, values: Tensor) -> Tensor:
        """Draw uniform noise on the CPU, so that every device gets the same, and move it to that of `values`."""
        return torch.empty_like(values, device="cpu").uniform_(generator=self.random).to(values.device)

    def generate(self, rows: Slots) -> Tensor:
        """Generate an outcome for each slot, from the factual row and noise: (n, k, m)."""
        noise = self.noise_like(rows.doses).flatten(1)
        given = [rows.x, rows.y[:, None], rows.own_type, rows.own_dose[:, None], noise]
        return self.generator(torch.cat(given, dim=1), rows.doses)

    def judge(self, rows: Slots, generated: Tensor) -> tuple[Tensor, Tensor | None]:
        """Put y in the factual slot, and return the critics' logits of doses, (n, k, m), and of types, (n, k)."""
        outcomes = torch.lerp(generated, rows.y[:, None, None], rows.mask)
        pairs = torch.stack([rows.doses, outcomes], dim=3)
        by_type = [critic(rows.x, of_type) for critic, of_type in zip(self.dose_critics, pairs.unbind(1), strict=True)]
        doses = torch.stack(by_type, dim=1)
        types = None if self.type_critic is None else self.type_critic(rows.x, pairs)
        return doses, types

    def critics_loss(self, rows: Slots) -> Tensor:
        with torch.no_grad():
            generated = self.generate(rows)
        doses, types = self.judge(rows, generated)
        of_own_type = (doses * rows.own_type[:, :, None]).sum(1)
        loss = binary_cross_entropy_with_logits(of_own_type, rows.mask.sum(1))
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
        critics = list(self.game.dose_critics.parameters())
        if self.game.type_critic is not None:
            critics += self.game.type_critic.parameters()
        step_generator = Descent(self.game.generator.parameters(), self)
        step_critics = Descent(critics, self)

        for _ in range(self.options.rounds):
            for _ in range(self.options.generator_steps):
                step_generator(self.game.generator_loss(next(batches)))
            step_critics(self.game.critics_loss(next(batches)))
        self._fit_predictor(batches, train, validation)

    def prepare(self, train: Observations) -> Iterator[Slots]:
        """Learn the scales, build the game, and return an endless stream of batches."""
        self.low = train.x.min(0)
        span = np.ptp(train.x, axis=0)
        self.span = np.where(span > 0, span, 1.0)
        self.mean = float(train.y.mean())
        self.sd = float(train.y.std()) or 1.0

        options = self.options
        with dosebench.seeded_torch(self.seed) as random:
            game = Game(train.x.shape[1], train.treatments, options.slots, options.width, options.alpha, random)
            self.game = game.to(self.device)

        x = self._tensor((train.x - self.low) / self.span)
        dose = self._tensor(train.dose)
        y = self._tensor((train.y - self.mean) / self.sd)
        own_type = self._tensor(np.eye(train.treatments)[train.treatment])
        batch_size = min(options.batch_size, len(y))

        def draw() -> Slots:
            rows = torch.randint(len(y), (batch_size,), generator=random).to(self.device)
            factual_slots = torch.randint(options.slots, rows.shape, generator=random).to(self.device)
            mask = own_type[rows, :, None] * one_hot(factual_slots, options.slots)[:, None]
            doses = torch.lerp(self.game.noise_like(mask), dose[rows, None, None], mask)
            return Slots(
                x=x[rows],
                y=y[rows],
                own_type=own_type[rows],
                own_dose=spread(dose[rows], options.dose_sd),
                doses=spread(doses, options.dose_sd),
                mask=mask,
            )

        return iter(draw, None)

    def _fit_predictor(self, batches: Iterator[Slots], train: Observations, validation: Observations) -> None:
        """Train the predictor until its validation error stops falling, and return it to its best state."""
        step_predictor = Descent(self.game.predictor.parameters(), self)
        monitored_rows = train.take(np.arange(min(len(train), 500)))
        variance = train.y.var() or 1.0
        best_error = math.inf
        best_step = 0
        best_state = None

        for step in range(1, self.options.steps + 1):
            step_predictor(self.game.predictor_loss(next(batches)))
            if step % CHECK_EVERY and step < self.options.steps:
                continue
            training_error = self._squared_error(monitored_rows) / variance
            error = self._squared_error(validation) / variance
            self.record_epoch(training_error, error)
            if error < best_error:
                best_error = error
                best_step = step
                best_state = copy.deepcopy(self.game.predictor.state_dict())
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
        """Predict the outcomes of (n, m) doses under every treatment type: (n, k, m)."""
        rows_per_chunk = max(1, CHUNK // doses.shape[1])
        units = self._tensor((x - self.low) / self.span)
        scaled_doses = spread(self._tensor(doses), self.options.dose_sd)[:, None]
        chunks = zip(units.split(rows_per_chunk), scaled_doses.split(rows_per_chunk), strict=True)
        scaled = torch.cat([self.game.predictor(*chunk) for chunk in chunks])
        return scaled.cpu().double().numpy() * self.sd + self.mean

    def _tensor(self, values: Floats) -> Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32).to(self.device)


class Descent:
    """Adam on some of the game's parameters. Calling it with a loss takes one step."""

    def __init__(self, parameters: Iterable[Tensor], owner: SCIGAN) -> None:
        self.parameters = list(parameters)
        self.adam = torch.optim.Adam(
            self.parameters, owner.options.lr, weight_decay=owner.options.weight_decay, fused=True
        )

    def __call__(self, loss: Tensor) -> None:
        self.adam.zero_grad()
        loss.backward(inputs=self.parameters)
        self.adam.step()

"""A network and its regularizers, built, seeded and joined into one module."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import torch
from torch import Tensor, nn

from dosebench.api.batch import Batch
from dosebench.api.clashes import refuse_clashes_in_instance
from dosebench.api.network import Network, Sizes
from dosebench.api.phase import MAIN, Phase
from dosebench.api.regularizer import Regularizer
from dosebench.api.seeding import seeded_torch
from dosebench.api.trainable import Trainable, overrides
from dosebench.global_state import seed_torch
from dosebench.seeds import derive_seed
from dosebench.training.batches import Block
from dosebench.training.returns import BadHook, checked, name_of

# What a phase may set in place of the network's options.
_SETTINGS = ("lr", "batch_size", "patience", "max_epochs")


def _seeded(seed: int, device: str) -> AbstractContextManager[torch.Generator]:
    """Seed torch's global generators, and return a context in which layers draw from a generator of their own."""
    seed_torch(seed, device)  # for draws that take no generator
    return seeded_torch(seed)


def mean_of_members(prediction: Tensor) -> Tensor:
    """Average predictions of the shape (members, n) over the members. Those of the shape (n,) stay as they are."""
    return prediction.mean(0) if prediction.ndim == 2 else prediction


class Assembly(nn.Module):
    """A network and its regularizers as one module, which gives their joint predictions and losses."""

    def __init__(
        self, network: Network, regularizers: Sequence[Regularizer], sizes: Sizes, seed: int, device: str = "cpu"
    ) -> None:
        super().__init__()
        with _seeded(seed, device):
            network.build(sizes)
            refuse_clashes_in_instance(network)
            with torch.no_grad():  # which is also when lazy layers draw their weights
                width = network.eval().represent(torch.zeros(2, sizes.covariates)).shape[-1]

        for regularizer in regularizers:
            regularizer.generator = torch.Generator().manual_seed(derive_seed(seed, regularizer.name))
            with _seeded(derive_seed(seed, regularizer.name, "weights"), device):
                regularizer.build(replace(sizes, representation=width))
            refuse_clashes_in_instance(regularizer)
        seed_torch(derive_seed(seed, "dropout"), device)

        self.network = network
        self.batch_size = network.rows_per_batch(sizes.rows)
        self.regularizers = list(regularizers)
        self.registered = nn.ModuleList(regularizers)  # which makes their parameters the assembly's
        self.parts: list[Trainable] = [network, *regularizers]
        self._weighers = [part for part in self.parts if overrides(part, Trainable, "weigh_rows")]
        self._own_loss = overrides(network, Network, "loss_per_row")
        # One that only weighs rows needs no penalty. For any other, the missing method explains itself.
        self._penalisers = [
            regularizer
            for regularizer in regularizers
            if overrides(regularizer, Regularizer, "penalty") or regularizer not in self._weighers
        ]

    def phases(self) -> list[Phase]:
        """List the main phase and then the extra ones, with every setting filled in."""
        phases = [Phase(MAIN)]
        for part in self.parts:
            for phase in part.extra_phases():
                _check_phase(part, phase, phases)
                phases.append(phase)

        defaults = {key: getattr(self.network.options, key) for key in _SETTINGS}
        defaults["batch_size"] = self.batch_size
        filled = []
        for phase in phases:
            settings = {key: getattr(phase, key) or defaults[key] for key in _SETTINGS}
            filled.append(replace(phase, **settings))
        return filled

    def factual(self, block: Block, adjusted: bool = False, by_member: bool = False) -> tuple[Tensor, Tensor]:
        """Return φ(x), and the prediction for each row at its own treatment and dose.

        With `adjusted`, the regularizers adjust the predictions. With `by_member`, a network that has members gives
        predictions of the shape (members, n).
        """
        by_member = by_member and overrides(self.network, Network, "heads_of_members")
        representation = self.network.represent(block.batch.x)

        by_type = zip(block.treatments, block.split(representation), block.doses, block.encoded, strict=True)
        predictions = []
        for treatment, rows, dose, encoded in by_type:
            if by_member:
                prediction = self._members(rows, treatment, encoded)
            else:
                prediction = checked(self.network, "head", self.network.head(rows, treatment, encoded), dose.shape)
            if adjusted and self.regularizers:
                prediction = self.adjust(rows, treatment, dose[:, None], prediction[:, None])[:, 0]
            predictions.append(prediction)

        joined = predictions[0] if len(predictions) == 1 else torch.cat(predictions, dim=-1)
        return representation, joined

    def _members(self, rows: Tensor, treatment: int, encoded: Tensor) -> Tensor:
        """Return each member's predictions, once their shape is checked."""
        prediction = self.network.heads_of_members(rows, treatment, encoded)
        if not (isinstance(prediction, Tensor) and prediction.shape[1:] == (len(rows),)):
            raise BadHook(f"{name_of(self.network)}: heads_of_members should return the shape (members, {len(rows)})")
        return prediction

    def losses(self, batch: Batch, representation: Tensor, prediction: Tensor) -> tuple[Tensor, Tensor]:
        """Return the factual loss, and its sum with every penalty. `prediction` may be by member."""
        weights = []
        for part in self._weighers:
            row_weights = part.weigh_rows(batch, representation)
            if row_weights is not None:
                weights.append(checked(part, "weigh_rows", row_weights, batch.y.shape))
        factual = self.factual_loss(batch, prediction, weights)

        total = factual
        weight_penalty = self.network.penalise_weights(batch)
        if weight_penalty is not None:
            total = total + checked(self.network, "penalise_weights", weight_penalty, ())
        for regularizer in self._penalisers:
            penalty = regularizer.penalty(batch, representation, mean_of_members(prediction))
            if not isinstance(penalty, int | float):
                checked(regularizer, "penalty", penalty, ())
            total = total + penalty
        return factual, total

    def factual_loss(self, batch: Batch, prediction: Tensor, weights: Sequence[Tensor] = ()) -> Tensor:
        """Average the rows' losses, each times all of its weights, over the rows and any members."""
        if not (weights or self._own_loss):
            return nn.functional.mse_loss(prediction, batch.y.expand_as(prediction))
        if prediction.ndim == 2:
            return torch.stack([self.factual_loss(batch, member, weights) for member in prediction]).mean()
        losses = self.network.loss_per_row(batch, prediction)
        losses = checked(self.network, "loss_per_row", losses, batch.y.shape)
        for factor in weights:
            losses = losses * factor
        return losses.mean()

    def summed_loss(self, block: Block) -> float:
        """Sum the factual loss over held-out rows, as the fitted model would predict them."""
        _, prediction = self.factual(block, adjusted=True)
        if self._own_loss:
            return float(self.factual_loss(block.batch, prediction)) * len(block)
        return float(nn.functional.mse_loss(prediction, block.batch.y, reduction="sum"))

    def adjust(self, representation: Tensor, treatment: int, dose: Tensor, prediction: Tensor) -> Tensor:
        """Let each regularizer in turn adjust the predictions."""
        for regularizer in self.regularizers:
            prediction = regularizer.adjust(representation, treatment, dose, prediction)
        return prediction

    def curves(self, representation: Tensor, treatment: int, doses: Tensor) -> Tensor:
        """Predict the adjusted, standardised outcome of every row at every dose."""
        prediction = self.network.sweep(representation, treatment, doses)
        return self.adjust(representation, treatment, doses[None], prediction)

    def finish(self, block: Block) -> None:
        """Call each regularizer's `finish`, with predictions that reflect the ones before it."""
        for regularizer in self.regularizers:
            representation, prediction = self.factual(block, adjusted=True)
            regularizer.finish(block.batch, representation, prediction)


def _check_phase(part: Trainable, phase: object, earlier: Sequence[Phase]) -> None:
    """Refuse an extra phase that is no `Phase`, that repeats a name, or that has a setting which is not above 0."""
    if not isinstance(phase, Phase):
        raise BadHook(f"{name_of(part)}: extra_phases gave {phase!r}, not a dosebench.Phase")
    if phase.name in [other.name for other in earlier]:
        raise BadHook(f"{name_of(part)}: there is already a phase named '{phase.name}'; rename it")
    for key in _SETTINGS:
        value = getattr(phase, key)
        if value is not None and not value > 0:
            raise BadHook(f"{name_of(part)}: {key} of the phase '{phase.name}' should be above 0")

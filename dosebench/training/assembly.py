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

_SETTINGS = ("lr", "batch_size", "patience", "max_epochs")


def _seeded(seed: int, device: str) -> AbstractContextManager[torch.Generator]:
    seed_torch(seed, device)  # for draws that take no generator
    return seeded_torch(seed)


def mean_of_members(prediction: Tensor) -> Tensor:
    return prediction.mean(0) if prediction.ndim == 2 else prediction


class Assembly(nn.Module):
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
        self.registered = nn.ModuleList(regularizers)
        self.parts: list[Trainable] = [network, *regularizers]
        self._weighers = [part for part in self.parts if overrides(part, Trainable, "weigh_rows")]
        self._own_loss = overrides(network, Network, "loss_per_row")
        # One that only weighs rows needs no penalty. For any other, the missing method explains itself.
        self._penalisers = [r for r in regularizers if overrides(r, Regularizer, "penalty") or r not in self._weighers]

    def phases(self) -> list[Phase]:
        """With every setting filled in."""
        phases = [Phase(MAIN)]
        for part in self.parts:
            for phase in part.extra_phases():
                if not isinstance(phase, Phase):
                    raise BadHook(f"{name_of(part)}: extra_phases gave {phase!r}, not a dosebench.Phase")
                if phase.name in [earlier.name for earlier in phases]:
                    raise BadHook(f"{name_of(part)}: there is already a phase named '{phase.name}'; rename it")
                if bad := [key for key in _SETTINGS if (value := getattr(phase, key)) is not None and not value > 0]:
                    raise BadHook(f"{name_of(part)}: {bad[0]} of the phase '{phase.name}' should be above 0")
                phases.append(phase)
        usual = {key: getattr(self.network.options, key) for key in _SETTINGS}
        usual["batch_size"] = self.batch_size
        return [replace(p, **{key: getattr(p, key) or usual[key] for key in _SETTINGS}) for p in phases]

    def factual(self, block: Block, adjusted: bool = False, by_member: bool = False) -> tuple[Tensor, Tensor]:
        """φ(x), and the prediction for each row at its own treatment and dose.

        With `by_member`, a network that has members gives predictions of the shape (members, n).
        """
        by_member = by_member and overrides(self.network, Network, "heads_of_members")
        representation = self.network.represent(block.batch.x)
        parts = []
        for treatment, rows, dose, encoded in zip(
            block.treatments, block.split(representation), block.doses, block.encoded, strict=True
        ):
            if by_member:
                part = self._members(rows, treatment, encoded)
            else:
                part = checked(self.network, "head", self.network.head(rows, treatment, encoded), dose.shape)
            if adjusted and self.regularizers:
                part = self.adjust(rows, treatment, dose[:, None], part[:, None])[:, 0]
            parts.append(part)
        return representation, parts[0] if len(parts) == 1 else torch.cat(parts, dim=-1)

    def _members(self, rows: Tensor, treatment: int, encoded: Tensor) -> Tensor:
        part = self.network.heads_of_members(rows, treatment, encoded)
        if not (isinstance(part, Tensor) and part.shape[1:] == (len(rows),)):
            raise BadHook(f"{name_of(self.network)}: heads_of_members should return the shape (members, {len(rows)})")
        return part

    def losses(self, batch: Batch, representation: Tensor, prediction: Tensor) -> tuple[Tensor, Tensor]:
        """The factual loss, and the same with every penalty. `prediction` may be by member."""
        weights = [
            checked(part, "weigh_rows", own, batch.y.shape)
            for part in self._weighers
            if (own := part.weigh_rows(batch, representation)) is not None
        ]
        total = factual = self.factual_loss(batch, prediction, weights)
        if (of_weights := self.network.penalise_weights(batch)) is not None:
            total = total + checked(self.network, "penalise_weights", of_weights, ())
        for regularizer in self._penalisers:
            penalty = regularizer.penalty(batch, representation, mean_of_members(prediction))
            total = total + (
                penalty if isinstance(penalty, int | float) else checked(regularizer, "penalty", penalty, ())
            )
        return factual, total

    def factual_loss(self, batch: Batch, prediction: Tensor, weights: Sequence[Tensor] = ()) -> Tensor:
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
        """Over held-out rows, as the fitted model would predict them."""
        _, prediction = self.factual(block, adjusted=True)
        if self._own_loss:
            return float(self.factual_loss(block.batch, prediction)) * len(block)
        return float(nn.functional.mse_loss(prediction, block.batch.y, reduction="sum"))

    def adjust(self, representation: Tensor, treatment: int, dose: Tensor, prediction: Tensor) -> Tensor:
        for regularizer in self.regularizers:
            prediction = regularizer.adjust(representation, treatment, dose, prediction)
        return prediction

    def curves(self, representation: Tensor, treatment: int, doses: Tensor) -> Tensor:
        prediction = self.network.sweep(representation, treatment, doses)
        return self.adjust(representation, treatment, doses[None], prediction)

    def finish(self, block: Block) -> None:
        for regularizer in self.regularizers:
            regularizer.finish(block.batch, *self.factual(block, adjusted=True))

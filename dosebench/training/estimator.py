"""A Network and its Regularizers behind the Estimator interface."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from dosebench.api.bands import DoseRarity
from dosebench.api.component import Floats, Integers
from dosebench.api.doses import check_doses
from dosebench.api.estimator import Estimator, Observations, predict_observed
from dosebench.api.network import Network, Sizes
from dosebench.api.regularizer import Regularizer
from dosebench.api.trainable import overrides
from dosebench.training.assembly import Assembly
from dosebench.training.batches import Block, Progress
from dosebench.training.loop import train_until_stale

# Pairs of a unit and a dose that are scored at once: few enough for the hidden layers to stay in cache.
CHUNK = 4096


class NetworkEstimator(Estimator):
    """Trains a network with its regularizers on scaled rows, and predicts in the outcome's own units."""

    holds_out_validation = True
    rarity: DoseRarity | None = None

    def __init__(self, network: Network, regularizers: Sequence[Regularizer] = ()) -> None:
        super().__init__()
        self.network = network
        self.regularizers = sorted(regularizers, key=lambda regularizer: regularizer.name)

    def fit(self, train: Observations, validation: Observations) -> None:
        torch.set_flush_denormal(True)
        try:
            rng = np.random.default_rng(self.seed)
            self._train_phases(train, validation, rng)
            if any(overrides(regularizer, Regularizer, "finish") for regularizer in self.regularizers):
                with torch.no_grad():
                    self.assembly.finish(self._block(train, self.progress.positions))
            if overrides(self.network, Network, "band_reach"):
                self._prepare_band(train, validation)
            self.progress.release()
        finally:
            torch.set_flush_denormal(False)

    def _train_phases(self, train: Observations, validation: Observations, rng: np.random.Generator) -> None:
        """Train through every phase. The rows are dealt afresh when a phase changes the size of batches."""
        blocks, held_out = self.prepare(train, validation, rng)
        self.epochs = 0
        batch_size = self.assembly.batch_size
        for phase in self.assembly.phases():
            if phase.batch_size and phase.batch_size != batch_size:
                batch_size = phase.batch_size
                blocks = self.deal(train, batch_size, rng, self.progress.positions)
            self.epochs += train_until_stale(self.assembly, phase, blocks, held_out, rng, self.record_epoch)

    def _prepare_band(self, train: Observations, validation: Observations) -> None:
        """Keep what `predict_band` needs: the rarity of doses, and the standardised RMSE on the validation rows."""
        errors = predict_observed(self, validation.x, validation.treatment, validation.dose) - validation.y
        self.rarity = DoseRarity(train, self.seed)
        self.error = float(np.sqrt(np.mean(errors**2))) / self.sd

    def prepare(
        self, train: Observations, validation: Observations, rng: np.random.Generator
    ) -> tuple[list[Block], list[Block]]:
        """Learn the scales and build the modules. Return the batches of the training and of the validation rows."""
        self.low = train.x.min(axis=0)
        span = np.ptp(train.x, axis=0)
        self.span = np.where(span > 0, span, 1.0)
        self.mean = float(train.y.mean())
        self.sd = float(train.y.std()) or 1.0

        sizes = Sizes(train.x.shape[1], train.treatments, len(train))
        if overrides(self.network, Network, "study_inputs"):
            scaled = self._scaled(train)
            x = torch.tensor(scaled.x, dtype=torch.float32)
            dose = torch.tensor(scaled.dose, dtype=torch.float32)
            self.network.study_inputs(x, dose)
        self.assembly = Assembly(self.network, self.regularizers, sizes, self.seed, self.device).to(self.device)
        self.progress = Progress(self.network, lambda: self._scaled(train), train.treatment, torch.device(self.device))

        blocks = self.deal(train, self.assembly.batch_size, rng, self.progress.positions)
        held_out = self.deal(validation, self.assembly.batch_size, rng)
        return blocks, held_out

    def deal(
        self, rows: Observations, batch_size: int, rng: np.random.Generator, positions: Integers | None = None
    ) -> list[Block]:
        """Deal the rows at random into batches of near-equal size.

        Rows are dealt once and only the order of batches changes between epochs, so that whatever depends on a
        batch's doses alone is computed once.
        """
        parts = np.array_split(rng.permutation(len(rows)), math.ceil(len(rows) / batch_size))
        return [self._block(rows.take(part), None if positions is None else positions[part]) for part in parts]

    @torch.no_grad()
    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        check_doses(doses)
        grid = self._tensor(doses)
        chunks = self._encode(x).split(max(1, CHUNK // len(doses)))
        result = np.empty((len(x), len(doses)))
        start = 0
        for chunk in chunks:
            result[start : start + len(chunk)] = self.assembly.curves(chunk, treatment, grid).cpu().numpy()
            start += len(chunk)
        return result * self.sd + self.mean

    @torch.no_grad()
    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        if self.rarity is None:
            return None
        curves = self.predict(x, treatment, doses)
        encoded = self.network.encode_dose(self._tensor(doses))

        reaches = []
        for chunk in self._encode(x).split(max(1, CHUNK // len(doses))):
            repeated = chunk.repeat_interleave(len(doses), dim=0)
            members = self.network.heads_of_members(repeated, treatment, torch.cat([encoded] * len(chunk)))
            if len(members) < 2:
                return None
            reaches.append(self.network.band_reach(members.std(0), self.error).view(len(chunk), -1))

        reach = torch.cat(reaches).cpu().double().numpy() * self.sd
        return self.rarity.band(x, treatment, doses, curves, reach)

    @torch.no_grad()
    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        rows = Observations(x, np.full(len(x), treatment), dose, np.zeros(len(x)))
        scaled = []
        for chunk in np.array_split(np.arange(len(x)), math.ceil(len(x) / CHUNK)):
            _, prediction = self.assembly.factual(self._block(rows.take(chunk)), adjusted=True)
            scaled.append(prediction)
        return torch.cat(scaled).cpu().double().numpy() * self.sd + self.mean

    @torch.no_grad()
    def represent(self, x: Floats) -> Floats | None:
        return self._encode(x).cpu().double().numpy() if self.network.takes_regularizers else None

    def _encode(self, x: Floats) -> torch.Tensor:
        """Compute φ(x) of unscaled covariates, a chunk of rows at a time."""
        representations = []
        for chunk in np.array_split(x, math.ceil(len(x) / CHUNK)):
            scaled = self._tensor((chunk - self.low) / self.span)
            representations.append(self.network.represent(scaled))
        return torch.cat(representations)

    def _tensor(self, values: Floats) -> torch.Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32).to(self.device)

    def _scaled(self, rows: Observations) -> Observations:
        return replace(rows, x=(rows.x - self.low) / self.span, y=(rows.y - self.mean) / self.sd)

    def _block(self, rows: Observations, positions: Integers | None = None) -> Block:
        return Block(self._scaled(rows), self.progress, positions)

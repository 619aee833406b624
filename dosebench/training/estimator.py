"""A Network and its Regularizers behind the Estimator interface."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations
from dosebench.api.network import Network, Sizes
from dosebench.api.regularizer import Regularizer
from dosebench.training.assembly import Assembly, Block
from dosebench.training.loop import train_until_stale

# Pairs of a unit and a dose that are scored at once: few enough for the hidden layers to stay in cache.
CHUNK = 4096


class NetworkEstimator(Estimator):
    def __init__(self, network: Network, regularizers: Sequence[Regularizer] = ()) -> None:
        super().__init__()
        self.network = network
        self.regularizers = sorted(regularizers, key=lambda regularizer: regularizer.name)

    def fit(self, train: Observations, validation: Observations) -> None:
        torch.set_flush_denormal(True)
        try:
            rng = np.random.default_rng(self.seed)
            blocks, held_out = self.prepare(train, validation, rng)
            self.epochs = train_until_stale(self.assembly, blocks, held_out, rng)
            if any(type(regularizer).finish is not Regularizer.finish for regularizer in self.regularizers):
                with torch.no_grad():
                    self.assembly.finish(self._block(train))
        finally:
            torch.set_flush_denormal(False)

    def prepare(
        self, train: Observations, validation: Observations, rng: np.random.Generator
    ) -> tuple[list[Block], list[Block]]:
        """Learn the scales, build the modules and deal the rows into batches of near-equal size.

        Rows are dealt once and only the order of batches changes between epochs, so that whatever depends on a
        batch's doses alone is computed once.
        """
        self.low, span = train.x.min(axis=0), np.ptp(train.x, axis=0)
        self.span = np.where(span > 0, span, 1.0)
        self.mean, self.sd = float(train.y.mean()), float(train.y.std()) or 1.0
        sizes = Sizes(train.x.shape[1], train.treatments, len(train))
        self.assembly = Assembly(self.network, self.regularizers, sizes, self.seed).to(self.device)

        def deal(rows: Observations) -> list[Block]:
            count = math.ceil(len(rows) / self.network.options.batch_size)
            return [self._block(rows.take(part)) for part in np.array_split(rng.permutation(len(rows)), count)]

        return deal(train), deal(validation)

    @torch.no_grad()
    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        grid = self._tensor(doses)
        chunks = self._encode(x).split(max(1, CHUNK // len(doses)))
        result = np.empty((len(x), len(doses)))
        start = 0
        for chunk in chunks:
            result[start : start + len(chunk)] = self.assembly.curves(chunk, treatment, grid).cpu().numpy()
            start += len(chunk)
        return result * self.sd + self.mean

    @torch.no_grad()
    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        rows = Observations(x, np.full(len(x), treatment), dose, np.zeros(len(x)))
        parts = np.array_split(np.arange(len(x)), math.ceil(len(x) / CHUNK))
        scaled = [self.assembly.factual(self._block(rows.take(part)), adjusted=True)[1] for part in parts]
        return torch.cat(scaled).cpu().double().numpy() * self.sd + self.mean

    @torch.no_grad()
    def represent(self, x: Floats) -> Floats | None:
        return self._encode(x).cpu().double().numpy() if self.network.takes_regularizers else None

    def _encode(self, x: Floats) -> torch.Tensor:
        parts = np.array_split(x, math.ceil(len(x) / CHUNK))
        return torch.cat([self.network.represent(self._tensor((part - self.low) / self.span)) for part in parts])

    def _tensor(self, values: Floats) -> torch.Tensor:
        return torch.tensor(np.ascontiguousarray(values), dtype=torch.float32).to(self.device)

    def _block(self, rows: Observations) -> Block:
        scaled = replace(rows, x=(rows.x - self.low) / self.span, y=(rows.y - self.mean) / self.sd)
        return Block(scaled, self.network, torch.device(self.device))

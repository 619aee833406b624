"""A network and its regularizers, built, seeded and joined into one module."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from dosebench.api.estimator import Observations
from dosebench.api.network import Network, Sizes
from dosebench.api.regularizer import Batch, Regularizer
from dosebench.seeds import derive_seed
from dosebench.training.adam import Adam


class Block:
    """A batch sorted by treatment type, so that each head takes one slice, with its doses encoded."""

    def __init__(self, rows: Observations, network: Network, device: torch.device) -> None:
        rows = rows.take(np.argsort(rows.treatment, kind="stable"))
        x, dose, y = (torch.tensor(a, dtype=torch.float32).to(device) for a in (rows.x, rows.dose, rows.y))
        self.batch = Batch(x, torch.tensor(rows.treatment).to(device), dose, y, rows.treatments)
        self.treatments, self.counts = (a.tolist() for a in np.unique(rows.treatment, return_counts=True))
        self.doses = self.split(dose)
        with torch.no_grad():
            self.encoded = [network.encode_dose(part) for part in self.doses]

    def split(self, rows: Tensor) -> Sequence[Tensor]:
        return (rows,) if len(self.counts) == 1 else rows.split(self.counts)


class Assembly(nn.Module):
    def __init__(self, network: Network, regularizers: Sequence[Regularizer], sizes: Sizes, seed: int) -> None:
        super().__init__()
        torch.manual_seed(seed)
        network.build(sizes)
        with torch.no_grad():
            width = network.eval().represent(torch.zeros(2, sizes.covariates)).shape[-1]
        for regularizer in regularizers:
            torch.manual_seed(derive_seed(seed, regularizer.name, "weights"))
            regularizer.generator = torch.Generator().manual_seed(derive_seed(seed, regularizer.name))
            regularizer.build(replace(sizes, representation=width))
        torch.manual_seed(derive_seed(seed, "dropout"))
        self.network = network
        self.regularizers = list(regularizers)
        self.registered = nn.ModuleList(regularizers)

    def optimizer(self) -> Adam:
        options = self.network.options
        rated = [(parameter, options.lr) for parameter in self.network.parameters()]
        for regularizer in self.regularizers:
            own = regularizer.learning_rates()
            rated += [(value, own.get(name, options.lr)) for name, value in regularizer.named_parameters()]
        parameters, rates = zip(*[pair for pair in rated if pair[0].requires_grad], strict=True)
        return Adam(parameters, rates, options.weight_decay)

    def factual(self, block: Block, adjusted: bool = False) -> tuple[Tensor, Tensor]:
        """φ(x), and the prediction for each row at its own treatment and dose."""
        representation = self.network.represent(block.batch.x)
        parts = []
        for treatment, rows, dose, encoded in zip(
            block.treatments, block.split(representation), block.doses, block.encoded, strict=True
        ):
            part = self.network.head(rows, treatment, encoded)
            if part.shape != dose.shape:
                raise ValueError(f"head returned shape {tuple(part.shape)}, not one value a row, {tuple(dose.shape)}")
            if adjusted and self.regularizers:
                part = self.adjust(rows, treatment, dose[:, None], part[:, None])[:, 0]
            parts.append(part)
        return representation, parts[0] if len(parts) == 1 else torch.cat(parts)

    def loss(self, block: Block) -> Tensor:
        representation, prediction = self.factual(block)
        loss = nn.functional.mse_loss(prediction, block.batch.y)
        for regularizer in self.regularizers:
            loss = loss + regularizer.penalty(block.batch, representation, prediction)
        return loss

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

"""What the paper's networks share.

Activations are held as (width, n), with units last: products and broadcasts along the long axis are the fastest.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import elu

from dosebench import Network, option
from dosebench_builtin.products import affine

# What `tune` tries for every network, beside the network's own options.
SHARED_GRID: dict[str, list[Any]] = {"batch_size": [64, 128, 1000], "prepare": [False, True]}
RAW_DOSE_SD = 0.29  # of a uniform dose on [0, 1]


def initial(*shape: int, fan_in: int | None = None) -> nn.Parameter:
    """Draw weights as `nn.Linear` draws them. The fan-in defaults to the last dimension."""
    bound = 1 / math.sqrt(fan_in or shape[-1])
    return nn.Parameter(torch.empty(shape).uniform_(-bound, bound))


class PaperNetwork(Network):
    """The base of `mlp`, `drnet` and `vcnet`, which share a grid and the option `width`."""

    grid = SHARED_GRID | {
        "lr": [0.01, 0.005, 0.001, 0.0005, 0.0001, 0.00005],
        "weight_decay": [0.0005, 0.0015, 0.005, 0.015],
    }

    class Options(Network.Options):
        width: int = option(50, "Units in each hidden layer", ge=1, le=4096)


class Encoder(nn.Module):
    """φ(x): two ELU layers."""

    def __init__(self, covariates: int, width: int) -> None:
        super().__init__()
        self.first = initial(width, covariates)
        self.first_bias = initial(width, 1, fan_in=covariates)
        self.second = initial(width, width)
        self.second_bias = initial(width, 1, fan_in=width)

    def forward(self, x: Tensor) -> Tensor:
        hidden = elu(affine(self.first_bias, self.first, x.T), inplace=True)  # (width, n)
        return elu(affine(self.second_bias, self.second, hidden), inplace=True).T


class VaryingHead(nn.Module):
    """A hidden layer and a linear output whose weights and biases are linear in features of the dose.

    The features have `terms` columns that mix the weights, and `terms + offsets` that mix the biases.
    """

    def __init__(self, width: int, terms: int, offsets: int = 0) -> None:
        super().__init__()
        self.terms = terms
        self.hidden = initial(width, terms * width, fan_in=width)
        self.hidden_bias = initial(width, terms + offsets, fan_in=width)
        self.output = initial(terms, width)
        self.output_bias = initial(terms + offsets, fan_in=width)

    def forward(self, representation: Tensor, features: Tensor) -> Tensor:
        mixers = features.T.contiguous()  # (terms + offsets, n)
        basis = mixers[: self.terms]
        expanded = (basis[:, None] * representation.T).flatten(0, 1)  # (terms · width, n)
        hidden = elu(affine(self.hidden_bias @ mixers, self.hidden, expanded), inplace=True)  # (width, n)
        return torch.addmv((basis * (self.output @ hidden)).sum(0), features, self.output_bias)

    def sweep(self, representation: Tensor, features: Tensor) -> Tensor:
        """Predict every unit at each of m doses: (n, m).

        Each unit meets each term's weights once; the doses only mix the results.
        """
        n, width = representation.shape
        basis = features[:, : self.terms]  # (m, terms)
        weights = self.hidden.view(width, self.terms, width).permute(1, 2, 0)
        by_term = representation @ weights  # (terms, n, width)
        hidden = (basis @ by_term.flatten(1)).view(-1, n, width)  # (m, n, width)
        hidden.add_((features @ self.hidden_bias.T)[:, None])
        output = elu(hidden, inplace=True).mul_((basis @ self.output)[:, None]).sum(2)  # (m, n)
        return output.T + features @ self.output_bias


class VaryingNetwork(PaperNetwork):
    """φ(x) and one varying head per treatment type. A subclass says how doses become features."""

    def build_layers(self, covariates: int, treatments: int, terms: int, offsets: int = 0) -> None:
        self.encoder = Encoder(covariates, self.options.width)
        self.heads = [VaryingHead(self.options.width, terms, offsets) for _ in range(treatments)]
        for treatment, head in enumerate(self.heads):
            self.add_module(f"head{treatment}", head)

    def represent(self, x: Tensor) -> Tensor:
        return self.encoder(x)

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        return self.heads[treatment](representation, dose)

    def sweep(self, representation: Tensor, treatment: int, doses: Tensor) -> Tensor:
        return self.heads[treatment].sweep(representation, self.encode_dose(doses))


def spread(dose: Tensor, sd: float) -> Tensor:
    """Rescale the dose so that a uniform one has mean 0 and this sd.

    A raw dose barely bends the layer that it enters.
    """
    return (dose - 0.5) * (sd * math.sqrt(12))


class DoseInputNetwork(Network):
    """A network that takes the dose as a number, (n, 1)."""

    class Options(Network.Options):
        dose_sd: float = option(1.0, "Spread of the dose as an input", gt=0, le=1000)

    def encode_dose(self, dose: Tensor) -> Tensor:
        return spread(dose[:, None], self.options.dose_sd)

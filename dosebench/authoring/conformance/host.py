"""The network that a regularizer is tried on."""

import torch
from torch import Tensor, nn

from dosebench.api.network import Network, Sizes


class Host(Network):
    """A small network with a head that mixes φ and the dose, so that a penalty on the slope reaches φ."""

    name = "host"

    def build(self, sizes: Sizes) -> None:
        self.encoder = nn.Sequential(nn.Linear(sizes.covariates, 9), nn.ELU())
        self.heads = nn.Sequential(nn.Linear(10, 8), nn.Tanh(), nn.Linear(8, sizes.treatments))

    def represent(self, x: Tensor) -> Tensor:
        return self.encoder(x)

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        return self.heads(torch.cat([representation, dose[:, None]], dim=1))[:, treatment]

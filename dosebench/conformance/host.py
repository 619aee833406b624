"""The network that a regularizer is tried on."""

import torch
from torch import Tensor, nn

from dosebench.api.network import Network, Sizes


class Host(Network):
    """One small layer, and a linear head."""

    name = "host"

    def build(self, sizes: Sizes) -> None:
        self.encoder = nn.Sequential(nn.Linear(sizes.covariates, 9), nn.ELU())
        self.heads = nn.Linear(10, sizes.treatments)

    def represent(self, x: Tensor) -> Tensor:
        return self.encoder(x)

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        return self.heads(torch.cat([representation, dose[:, None]], dim=1))[:, treatment]

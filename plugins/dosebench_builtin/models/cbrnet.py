import torch
from torch import Tensor, nn

from dosebench import Sizes, option
from dosebench_builtin.citations import CBRNET
from dosebench_builtin.models.layers import RAW_DOSE_SD, SHARED_GRID, DoseInputNetwork, Encoder


class CBRNet(DoseInputNetwork):
    """Two ELU layers for φ(x), and two more on (φ, s) for each treatment type. Its authors run it with `clusters`."""

    name = "cbrnet"
    citation = CBRNET
    grid = SHARED_GRID | {
        "lr": [0.003, 0.01, 0.03],
        "weight_decay": [0.0003, 0.001, 0.003],
        "dose_sd": [1.0, 5.0, 20.0],
    }
    authors_setting = {"lr": 0.01, "batch_size": 128, "weight_decay": 0.0, "dose_sd": RAW_DOSE_SD}

    class Options(DoseInputNetwork.Options):
        width: int = option(50, "Units in each hidden layer", ge=1, le=4096)
        lr: float = option(0.03, "Learning rate", gt=0)
        weight_decay: float = option(0.001, "L2 penalty", ge=0)
        dose_sd: float = option(20.0, "Spread of the dose as an input", gt=0, le=1000)
        patience: int = option(100, "Epochs without a better validation error before training stops", ge=1)

    def build(self, sizes: Sizes) -> None:
        width = self.options.width
        self.encoder = Encoder(sizes.covariates, width)
        self.heads = nn.ModuleList(
            nn.Sequential(nn.Linear(width + 1, width), nn.ELU(), nn.Linear(width, width), nn.ELU(), nn.Linear(width, 1))
            for _ in range(sizes.treatments)
        )

    def represent(self, x: Tensor) -> Tensor:
        return self.encoder(x)

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        return self.heads[treatment](torch.cat([representation, dose], dim=1))[:, 0]

import torch
from torch import Tensor, nn

from dosebench import Sizes, option
from dosebench_builtin.citations import CRNET
from dosebench_builtin.models.layers import RAW_DOSE_SD, SHARED_GRID, DoseInputNetwork


def tower(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    """Build two leaky-ReLU layers."""
    return nn.Sequential(nn.Linear(inputs, hidden), nn.LeakyReLU(), nn.Linear(hidden, outputs), nn.LeakyReLU())


class CRNet(DoseInputNetwork):
    """A tower for the covariates and one for the dose, joined by a hidden layer. Its authors run it with `contrastive`.

    φ(x) and the dose each pass 100 and then 32 leaky-ReLU units. Each treatment type has its own dose tower and output.
    """

    name = "crnet"
    citation = CRNET
    grid = SHARED_GRID | {"lr": [0.001, 0.005, 0.01], "weight_decay": [0.001, 0.003, 0.01], "dose_sd": [1.0, 3.0]}
    authors_setting = {"lr": 0.01, "batch_size": 1000, "weight_decay": 0.0, "dose_sd": RAW_DOSE_SD}

    class Options(DoseInputNetwork.Options):
        hidden: int = option(100, "Units in each tower's first layer", ge=1, le=4096)
        width: int = option(32, "Units in its second", ge=1, le=4096)
        joint: int = option(50, "Units in the layer that joins them", ge=1, le=4096)
        weight_decay: float = option(0.003, "L2 penalty", ge=0)
        batch_size: int = option(128, "Most rows in a batch", ge=2, le=20_000)
        patience: int = option(100, "Epochs without a better validation error before training stops", ge=1)

    def build(self, sizes: Sizes) -> None:
        hidden = self.options.hidden
        width = self.options.width
        joint = self.options.joint
        types = range(sizes.treatments)
        self.encoder = tower(sizes.covariates, hidden, width)
        self.dose_towers = nn.ModuleList(tower(1, hidden, width) for _ in types)
        self.heads = nn.ModuleList(
            nn.Sequential(nn.Linear(2 * width, joint), nn.LeakyReLU(), nn.Linear(joint, 1)) for _ in types
        )

    def represent(self, x: Tensor) -> Tensor:
        return self.encoder(x)

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        of_dose = self.dose_towers[treatment](dose)
        return self.heads[treatment](torch.cat([representation, of_dose], dim=1))[:, 0]

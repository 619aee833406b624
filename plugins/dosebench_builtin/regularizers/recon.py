from torch import Tensor, nn

import dosebench
from dosebench import Batch, Regularizer, Sizes, option
from dosebench_builtin.citations import PAPER


class Reconstruction(Regularizer):
    """Reconstruction error of a decoder, which keeps the representation near invertible.

    γ · mean (decoder(φ(x)) - x)², over units and covariates. The decoder has one ELU layer as wide as φ.
    """

    name = "recon"
    citation = PAPER
    grid = {"gamma": [0.01, 0.1, 1.0, 10.0]}

    class Options(dosebench.Options):
        gamma: float = option(1.0, "Weight of the penalty", ge=0)

    def build(self, sizes: Sizes) -> None:
        width = sizes.representation
        self.decoder = nn.Sequential(nn.Linear(width, width), nn.ELU(), nn.Linear(width, sizes.covariates))

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        return self.options.gamma * nn.functional.mse_loss(self.decoder(representation), batch.x)

from torch import Tensor, nn

from dosebench import Sizes
from dosebench_builtin.citations import PAPER
from dosebench_builtin.models.layers import PaperNetwork, initial


class MLP(PaperNetwork):
    """Four linear layers on the covariates, the one-hot treatment and the dose.

    The first layer is kept as three blocks, for x, w and s, so that scoring multiplies x by it only once. Its x
    block is no learnt representation, so the model takes no regularizer.
    """

    name = "mlp"
    citation = PAPER
    takes_regularizers = False

    def build(self, sizes: Sizes) -> None:
        width = self.options.width
        inputs = sizes.covariates + sizes.treatments + 1
        self.from_x = initial(sizes.covariates, width, fan_in=inputs)
        self.from_treatment = initial(sizes.treatments, width, fan_in=inputs)
        self.from_dose = initial(width, fan_in=inputs)
        self.bias = initial(width, fan_in=inputs)
        self.rest = nn.Sequential()
        for outputs in (width, width, 1):
            self.rest.extend([nn.ELU(inplace=True), nn.Linear(width, outputs)])

    def represent(self, x: Tensor) -> Tensor:
        return x @ self.from_x

    def head(self, representation: Tensor, treatment: int, dose: Tensor) -> Tensor:
        offset = self.from_treatment[treatment] + self.bias
        return self.rest(representation + offset + dose[:, None] * self.from_dose).squeeze(1)

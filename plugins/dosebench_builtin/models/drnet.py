import torch
from torch import Tensor

from dosebench import Sizes, option
from dosebench_builtin.models.layers import VaryingNetwork


class DRNet(VaryingNetwork):
    """Dose-response network: a separate head for each dose bin.

    Each layer of bin b's head computes W_b h + v_b u + c_b, where u is the dose rescaled to [-1, 1] within the
    bin. That is a varying head whose basis is the bins' indicators.
    """

    name = "drnet"
    citation = "Schwab, Linhardt, Bauer, Buhmann and Karlen (2020)"

    class Options(VaryingNetwork.Options):
        bins: int = option(5, "Equal dose bins, each with its own head", ge=1, le=50)

    def build(self, sizes: Sizes) -> None:
        self.build_layers(sizes.covariates, sizes.treatments, self.options.bins, offsets=self.options.bins)

    def encode_dose(self, dose: Tensor) -> Tensor:
        bins = self.options.bins
        position = dose[:, None] * bins
        own_bin = position.floor().clamp(0, bins - 1)  # s = 1 is in the last bin
        indicator = (own_bin == torch.arange(bins, device=dose.device)).to(dose.dtype)  # (n, bins)
        within_bin = 2 * (position - own_bin) - 1
        return torch.cat([indicator, indicator * within_bin], dim=1)

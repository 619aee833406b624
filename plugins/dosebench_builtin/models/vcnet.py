from typing import Literal

from torch import Tensor

from dosebench import Sizes, option
from dosebench_builtin.models.layers import VaryingNetwork
from dosebench_builtin.splines import bspline_basis, power_basis


class VCNet(VaryingNetwork):
    """Varying-coefficient network: the head's weights are splines in the dose.

    Every weight and bias of the head is Σ_l ψ_l(s) θ_l, with ψ a spline basis.
    """

    name = "vcnet"
    citation = "Nie, Ye, Liu and Nicolae (2021)"
    authors_setting = {"basis": "power"}

    class Options(VaryingNetwork.Options):
        basis: Literal["bspline", "power"] = option("bspline", "B-splines, or Nie et al.'s truncated powers")
        knots: int = option(2, "Evenly spaced interior knots", ge=0, le=50)
        degree: int = option(2, "Degree of the splines", ge=1, le=5)

    def build(self, sizes: Sizes) -> None:
        self.build_layers(sizes.covariates, sizes.treatments, self.options.knots + self.options.degree + 1)

    def encode_dose(self, dose: Tensor) -> Tensor:
        basis = bspline_basis if self.options.basis == "bspline" else power_basis
        return basis(dose, self.options.knots, self.options.degree)

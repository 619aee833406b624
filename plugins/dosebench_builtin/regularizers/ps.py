import torch
from torch import Tensor

from dosebench import Batch, Sizes, option
from dosebench_builtin.regularizers.density import ALPHA_GRID, FLOOR, PropensityRegularizer


class PS(PropensityRegularizer):
    """Propensity score: the representation must also predict the treatment and dose.

    α · -log π(w, s | φ(x)). After training, a spline ε_w(s) is fitted to the residuals by least squares with
    weights 1/max(π, 0.05), and added to the predictions. α = 0 turns both off.
    """

    name = "ps"
    citation = "Shi, Blei and Veitch (2019); Nie, Ye, Liu and Nicolae (2021)"
    grid = {"alpha": ALPHA_GRID}

    class Options(PropensityRegularizer.Options):
        knots: int = option(2, "Interior knots of the correction ε", ge=0, le=100)

    def build(self, sizes: Sizes) -> None:
        super().build(sizes)
        self.register_buffer("epsilon", torch.zeros(sizes.treatments, self.options.knots + 3))
        self.corrected = False

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        return self.likelihood_penalty(self.propensity.observed(batch, representation))

    def finish(self, batch: Batch, representation: Tensor, prediction: Tensor) -> None:
        if self.options.alpha == 0:
            return
        basis = self.observed_basis(batch).double()
        density = self.propensity.observed(batch, representation).clamp(min=FLOOR)
        weighted = basis / density
        # A slight ridge keeps ε near zero where no dose was observed.
        gram = weighted @ basis.T + 1e-2 * torch.eye(len(basis), device=basis.device)
        solution = torch.linalg.solve(gram, weighted @ (batch.y - prediction).double())
        self.epsilon.copy_(solution.view_as(self.epsilon))
        self.corrected = True

    def adjust(self, representation: Tensor, treatment: int, dose: Tensor, prediction: Tensor) -> Tensor:
        return prediction + self.spline(treatment, dose) if self.corrected else prediction

import math

import torch
from torch import Tensor, nn

from dosebench import Batch, Sizes, option
from dosebench_builtin.regularizers.density import FLOOR, PropensityRegularizer


class TR(PropensityRegularizer):
    """Targeted regularization: the propensity loss and a learnt doubly robust correction.

    α · -log π + (β/√n) · mean (y - h - ε_w(s)/max(π, 0.05))², with n the number of training rows. Predictions are
    h + ε_w(s)/max(π, 0.05).
    """

    name = "tr"
    citation = "Nie, Ye, Liu and Nicolae (2021)"
    grid = {"alpha": [0.5, 1.0], "beta": [5.0, 10.0, 20.0], "rate": [0.001, 0.0001], "knots": [5, 10, 20]}

    class Options(PropensityRegularizer.Options):
        beta: float = option(10.0, "Weight of the targeted loss, before it is divided by √n", ge=0)
        knots: int = option(5, "Interior knots of ε", ge=0, le=100)
        rate: float = option(0.001, "Learning rate of ε", gt=0)

    def build(self, sizes: Sizes) -> None:
        super().build(sizes)
        self.epsilon = nn.Parameter(torch.zeros(sizes.treatments, self.options.knots + 3))
        self.weight = self.options.beta / math.sqrt(sizes.rows)

    def learning_rates(self) -> dict[str, float]:
        return {"epsilon": self.options.rate}

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        density = self.propensity.observed(batch, representation)
        correction = self.epsilon.flatten() @ batch.cached(self.observed_basis) / density.clamp(min=FLOOR)
        targeted = nn.functional.mse_loss(prediction + correction, batch.y)
        return self.likelihood_penalty(density) + self.weight * targeted

    def adjust(self, representation: Tensor, treatment: int, dose: Tensor, prediction: Tensor) -> Tensor:
        density = self.propensity(representation, treatment, dose)
        return prediction + self.spline(treatment, dose) / density.clamp(min=FLOOR)

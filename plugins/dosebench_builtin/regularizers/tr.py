import math

import torch
from torch import Tensor, nn

from dosebench import Batch, Sizes, option
from dosebench_builtin.regularizers.density import ALPHA_GRID, FLOOR, PropensityRegularizer

# The outcome model is poor if a linear fit on φ and the dose explains this share of its residuals' variance.
POOR_MODEL_SHARE = 0.3
# With fewer rows, φ can learn their outcomes and doses by heart. Then any model looks poor, and a refitted π is wild.
ROWS_PER_COVARIATE = 10
ROWS_PER_FEATURE = 5


class TR(PropensityRegularizer):
    """Targeted regularization: the propensity loss and a learnt doubly robust correction.

    α · -log π + (β/√n) · mean (y - h - ε_w(s)/max(π, 0.05))², with n the number of training rows. Predictions are
    h + ε_w(s)/max(π, 0.05).

    That repairs the average curve only if π and ε are at their optima. Beside a poor outcome model they often are not:
    training stops on a factual error that the repair hardly moves, and the second term bends π into a predictor of y.
    So in that case, after training, π is refitted on its likelihood alone, and ε is solved for. There 1/π
    weighs the rows, and predictions are h + ε_w(s): that is doubly robust too, and does not blow up where π is small.
    """

    name = "tr"
    citation = "Nie, Ye, Liu and Nicolae (2021)"
    grid = {"alpha": ALPHA_GRID, "beta": [5.0, 10.0, 20.0], "rate": [0.001, 0.0001], "knots": [5, 10, 20]}

    class Options(PropensityRegularizer.Options):
        beta: float = option(10.0, "Weight of the targeted loss, before it is divided by √n", ge=0)
        knots: int = option(5, "Interior knots of ε", ge=0, le=100)
        rate: float = option(0.001, "Learning rate of ε", gt=0)

    def build(self, sizes: Sizes) -> None:
        super().build(sizes)
        self.epsilon = nn.Parameter(torch.zeros(sizes.treatments, self.options.knots + 3))
        self.weight = self.options.beta / math.sqrt(sizes.rows)
        self.solved = False

    def learning_rates(self) -> dict[str, float]:
        return {"epsilon": self.options.rate}

    def penalty(self, batch: Batch, representation: Tensor, prediction: Tensor) -> Tensor:
        density = self.propensity.observed(batch, representation)
        correction = self.epsilon.flatten() @ batch.cached(self.observed_basis) / density.clamp(min=FLOOR)
        targeted = nn.functional.mse_loss(prediction + correction, batch.y)
        return self.likelihood_penalty(density) + self.weight * targeted

    def finish(self, batch: Batch, representation: Tensor, prediction: Tensor) -> None:
        """Refit π and solve for ε, if the outcome model is poor and there are enough rows to tell."""
        basis = self.observed_basis(batch)
        residual = batch.y - prediction
        features = torch.cat([representation.T, basis])
        fewest_rows = max(ROWS_PER_COVARIATE * batch.x.shape[1], ROWS_PER_FEATURE * len(features))
        if not self.weight or len(residual) < fewest_rows or residual.is_meta:
            return
        if explained(features, residual) < POOR_MODEL_SHARE:
            return

        density = self.propensity.observed(batch, representation).clamp(min=FLOOR)
        uncorrected = residual + self.epsilon.flatten() @ basis / density  # y - h

        self._refit_propensity(batch, representation)
        density = self.propensity.observed(batch, representation).clamp(min=FLOOR)
        root_weights = density.rsqrt()
        solution = least_squares(basis * root_weights, uncorrected * root_weights)
        self.epsilon.copy_(solution.view_as(self.epsilon))
        self.solved = True

    def _refit_propensity(self, batch: Batch, representation: Tensor) -> None:
        parameters = list(self.propensity.parameters())
        optimizer = torch.optim.LBFGS(parameters, max_iter=50, line_search_fn="strong_wolfe")

        def loss() -> Tensor:
            optimizer.zero_grad()
            prior = sum(parameter.square().sum() for parameter in parameters) / (2 * len(batch.y))  # N(0, 1)
            density = self.propensity.observed(batch, representation)
            value = prior - (density + 1e-12).log().mean()
            value.backward()
            return value

        optimizer.step(loss)

    def adjust(self, representation: Tensor, treatment: int, dose: Tensor, prediction: Tensor) -> Tensor:
        if self.solved:
            return prediction + self.spline(treatment, dose)
        density = self.propensity(representation, treatment, dose)
        return prediction + self.spline(treatment, dose) / density.clamp(min=FLOOR)


def explained(features: Tensor, values: Tensor) -> float:
    """Return the share of the mean square that (f, n) features explain, less what so many would explain by chance."""
    count, n = features.shape
    residuals = values - least_squares(features, values).to(values) @ features
    unexplained = float(residuals.square().sum() / values.square().sum().clamp(min=1e-12))
    return 1 - unexplained * n / (n - count)


def least_squares(features: Tensor, values: Tensor) -> Tensor:
    """Fit the coefficients of (f, n) features. A slight ridge keeps ε near zero where no dose was observed."""
    features = features.double()
    gram = features @ features.T + 1e-2 * torch.eye(len(features), device=features.device)
    return torch.linalg.solve(gram, features @ values.double())

import numpy as np
import torch
from torch import Tensor, nn

import dosebench
from dosebench import DoseRarity, Estimator, Floats, Observations, check_doses, option, predict_observed
from dosebench_builtin.models.kernel import KernelWithSlopes, ProductKernel

# Kernel matrices are computed for this many rows at a time.
CHUNK = 1024
# The posterior's sd is computed at these doses.
BAND_DOSES = np.linspace(0, 1, 9)
# The posterior takes the learnt kernel as known. So a 95% band joins this many of its sds and, for so many rows, this
# share of the held-out error. Both were set on the tuning stream.
BAND_SDS = 2.8
BAND_ERRORS = 0.3
USUAL_ROWS = 600


def likelihood_slope(covariance: Tensor, y: Tensor) -> Tensor:
    """Compute the derivative of -2 log N(y | 0, K) by K, which is K⁻¹ - K⁻¹ y yᵀ K⁻¹."""
    root, failed = torch.linalg.cholesky_ex(covariance)
    if failed:  # rounding in single precision, on outcomes with almost no noise
        root = torch.linalg.cholesky(covariance + (1e-4 * covariance.diagonal()).diag())
    inverse = torch.cholesky_inverse(root)
    alpha = inverse @ y
    return inverse.addr_(alpha, alpha, alpha=-1)


class GaussianProcess(Estimator):
    """Gaussian process with a product kernel over covariates, treatment and dose.

    The kernel has a length scale per covariate, and a few learnt shapes of curve. Its parameters maximise the
    marginal likelihood of random batches of rows. Past `exact_rows`, the posterior mean is restricted to the span of
    `inducing` random rows (subset of regressors), so that time and memory grow linearly.

    A product kernel extrapolates by multiplying: a unit that responds to a small dose is expected to respond many times
    over to a large one. So a prediction may pass the observed outcomes only as far as the average curve takes it, plus
    the largest deviation from that curve that was seen.
    """

    name = "gp"
    citation = "Rasmussen and Williams (2006)"
    cpu_only = True
    holds_out_validation = True
    grid = {"rank": [0, 1, 2, 4], "lr": [0.05, 0.15], "batch_size": [125, 250], "prepare": [False, True]}

    class Options(dosebench.Options):
        rank: int = option(2, "Learnt shapes of curve per treatment type; 0 for none", ge=0, le=20)
        slopes: bool = option(False, "Give each covariate's straight effect a scale of its own")
        steps: int = option(150, "Steps of Adam on the kernel's parameters", ge=0, le=100_000)
        lr: float = option(0.15, "Adam's learning rate, which falls to 0 over the second half", gt=0, le=1)
        batch_size: int = option(250, "Rows in each step", ge=2, le=5000)
        exact_rows: int = option(3000, "Most rows for which the posterior is exact", ge=1, le=10_000)
        inducing: int = option(1000, "Rows that carry the posterior past exact_rows", ge=1, le=10_000)

    rarity: DoseRarity | None = None
    gram: Tensor | None = None
    """Past `exact_rows`: the posterior precision of the inducing rows' features."""

    def fit(self, train: Observations, validation: Observations) -> None:
        check_doses(train.dose)
        self.centre = train.x.mean(0)
        span = np.ptp(train.x, axis=0)
        self.span = np.where(span > 0, span, 1.0)
        self.mean = float(train.y.mean())
        self.sd = float(train.y.std()) or 1.0
        x = self._scaled(train.x)
        y = torch.tensor((train.y - self.mean) / self.sd)

        generator = torch.Generator().manual_seed(self.seed)
        kernel_class = KernelWithSlopes if self.options.slopes else ProductKernel
        self.kernel = kernel_class(x, torch.tensor(self.span), train.treatments, self.options.rank, generator).float()
        t = self.kernel.describe(torch.tensor(train.treatment), torch.tensor(train.dose))

        # The kernel is learnt in single precision, and then used in double.
        torch.set_flush_denormal(True)
        try:
            self._learn_kernel(x.float(), t.float(), y.float(), generator)
            self.kernel.double().requires_grad_(False)
            self._condition(x, t, y, generator)
            self._learn_limits(x, t, y, generator)
        finally:
            torch.set_flush_denormal(False)

        errors = predict_observed(self, validation.x, validation.treatment, validation.dose) - validation.y
        self.least_reach = BAND_ERRORS * np.sqrt(np.mean(errors**2)) * (USUAL_ROWS / len(train)) ** 0.25
        self.rarity = DoseRarity(train, self.seed)

    def _learn_kernel(self, x: Tensor, t: Tensor, y: Tensor, generator: torch.Generator) -> None:
        """Fit the kernel's parameters to the marginal likelihood of random batches, by Adam.

        Adam is written out, because importing `torch.optim` takes longer than a fit.
        """
        kernel = self.kernel
        steps = self.options.steps
        parameters = list(kernel.parameters())
        values = nn.utils.parameters_to_vector(parameters).detach()
        nn.utils.vector_to_parameters(values, parameters)  # this makes them views of `values`
        first_moment = torch.zeros_like(values)
        second_moment = torch.zeros_like(values)

        for step in range(1, steps + 1):
            rows = torch.randperm(len(x), generator=generator)[: self.options.batch_size]
            batch_x = x[rows]
            batch_t = t[rows]
            covariance = kernel.over_units(batch_x, batch_x) * kernel.over_treatments(batch_t, batch_t)
            noise = kernel.noise(batch_t)

            # The surrogate has the gradient of -2 log likelihood, though not its value.
            slope = likelihood_slope(covariance.detach() + noise.detach().diag(), y[rows])
            surrogate = (slope * covariance).sum() + slope.diagonal() @ noise
            loss = surrogate + kernel.penalty(len(x)) * len(rows) / len(x)
            gradient = torch.cat([part.flatten() for part in torch.autograd.grad(loss, parameters)])

            # Adam's step, with β₁ = 0.8 and β₂ = 0.95.
            first_moment.lerp_(gradient, 0.2)
            second_moment.lerp_(gradient.square(), 0.05)
            rate = self.options.lr * min(1, 2 * (1 - (step - 1) / steps))
            denominator = (second_moment / (1 - 0.95**step)).sqrt() + 1e-6
            values -= rate * first_moment / (1 - 0.8**step) / denominator

    def _condition(self, x: Tensor, t: Tensor, y: Tensor, generator: torch.Generator) -> None:
        """Keep the rows that carry the posterior, which are all or the inducing ones, and find their weights."""
        exact = len(x) <= self.options.exact_rows
        rows = slice(None) if exact else torch.randperm(len(x), generator=generator)[: self.options.inducing]
        self.x = x[rows]
        self.t = t[rows]
        root = self._cholesky(exact)
        self.gram = None
        if exact:
            self.alpha = torch.cholesky_solve(y[:, None], root)[:, 0]
            return

        # A weighted ridge regression on the features root⁻¹ k(inducing, ·).
        gram = torch.eye(len(root), dtype=x.dtype)
        moments = torch.zeros_like(root[0])
        for chunk_x, chunk_t, chunk_y in zip(x.split(CHUNK), t.split(CHUNK), y.split(CHUNK), strict=True):
            features = torch.linalg.solve_triangular(root, self._cross_covariance(chunk_x, chunk_t).T, upper=False)
            weighted = features / self.kernel.noise(chunk_t)
            gram.addmm_(weighted, features.T)
            moments.addmv_(weighted, chunk_y)
        weights = torch.linalg.solve(gram, moments)
        self.gram = gram
        self.alpha = torch.linalg.solve_triangular(root.T, weights[:, None], upper=True)[:, 0]

    def _cholesky(self, exact: bool) -> Tensor:
        """Factor the covariance of the kept rows, with their noise if the posterior is exact, or else with a jitter."""
        covariance = self._cross_covariance(self.x, self.t)
        diagonal = covariance.diagonal()
        diagonal.add_(self.kernel.noise(self.t) if exact else 1e-8 * diagonal.mean())
        return torch.linalg.cholesky(covariance)

    def _learn_limits(self, x: Tensor, t: Tensor, y: Tensor, generator: torch.Generator) -> None:
        """Find what limits a prediction: the average curve, and the ranges of y and of its deviations from that."""
        units = x[torch.randperm(len(x), generator=generator)[:CHUNK]]
        self.average_weights = self.kernel.over_units(units, self.x).mean(0) * self.alpha
        deviations = y - self._average_curve(t)
        self.outcome_range = tuple(y.aminmax())
        self.deviation_range = tuple(deviations.aminmax())

    def _average_curve(self, t: Tensor) -> Tensor:
        parts = [self.kernel.over_treatments(chunk, self.t) @ self.average_weights for chunk in t.split(CHUNK)]
        return torch.cat(parts)

    def _as_outcomes(self, predicted: Tensor, t: Tensor) -> Floats:
        """Clamp predictions to their limits, and convert them to the outcome's units. `t` describes the last axis."""
        average = self._average_curve(t)
        low = (average + self.deviation_range[0]).clamp(max=self.outcome_range[0])
        high = (average + self.deviation_range[1]).clamp(min=self.outcome_range[1])
        return predicted.clamp(low, high).numpy() * self.sd + self.mean

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        t = self._treatment_features(treatment, doses)
        weights = self.kernel.over_treatments(self.t, t) * self.alpha[:, None]
        parts = [self.kernel.over_units(rows, self.x) @ weights for rows in self._scaled(x).split(CHUNK)]
        return self._as_outcomes(torch.cat(parts), t)

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        t = self._treatment_features(treatment, dose)
        chunks = zip(self._scaled(x).split(CHUNK), t.split(CHUNK), strict=True)
        parts = [self._cross_covariance(chunk_x, chunk_t) @ self.alpha for chunk_x, chunk_t in chunks]
        return self._as_outcomes(torch.cat(parts), t)

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        if not self.rarity:
            return None
        curves = self.predict(x, treatment, doses)
        return self.rarity.band(x, treatment, doses, curves, self.band_reach(x, treatment, doses))

    def band_reach(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Compute half the width of the 95% bands, before they are widened at rare doses: units × doses."""
        return np.hypot(BAND_SDS * self.posterior_sd(x, treatment, doses), self.least_reach)

    def posterior_sd(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Compute the posterior's sd, units × doses.

        It changes slowly with the dose, and so is computed at a few doses and interpolated.
        """
        t = self._treatment_features(treatment, BAND_DOSES)
        root = self._cholesky(exact=self.gram is None)
        explained = torch.eye(len(root), dtype=root.dtype)
        if self.gram is not None:
            explained -= torch.linalg.inv(self.gram)
        of_doses = self.kernel.over_treatments(t, self.t)
        prior_of_doses = self.kernel.over_treatments(t, t).diagonal()

        variances = []
        for rows in self._scaled(x).split(CHUNK // 4):
            covariances = (self.kernel.over_units(rows, self.x)[:, None] * of_doses).flatten(0, 1)
            features = torch.linalg.solve_triangular(root, covariances.T, upper=False)
            weighted = features if self.gram is None else explained @ features
            reduction = (features * weighted).sum(0)
            prior = self.kernel.over_units(rows, rows).diagonal()[:, None] * prior_of_doses
            variances.append((prior - reduction.view_as(prior)).clamp(min=0))

        interpolation = np.array([np.interp(doses, BAND_DOSES, one_hot) for one_hot in np.eye(len(BAND_DOSES))])
        return self.sd * torch.cat(variances).sqrt().numpy() @ interpolation

    def _cross_covariance(self, x: Tensor, t: Tensor) -> Tensor:
        """Compute the kernel between these rows and the kept ones."""
        return self.kernel.over_units(x, self.x) * self.kernel.over_treatments(t, self.t)

    def _scaled(self, x: Floats) -> Tensor:
        return torch.tensor((x - self.centre) / self.span)

    def _treatment_features(self, treatment: int, doses: Floats) -> Tensor:
        check_doses(doses)
        types = torch.full((len(doses),), treatment)
        return self.kernel.describe(types, torch.tensor(np.array(doses, dtype=float)))

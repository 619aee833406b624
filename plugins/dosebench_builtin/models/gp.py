import numpy as np
import torch
from torch import Tensor, nn

import dosebench
from dosebench import DoseRarity, Estimator, Floats, Observations, check_doses, option, predict_observed
from dosebench_builtin.models.kernel import KernelWithSlopes, ProductKernel

CHUNK = 1024
BAND_DOSES = np.linspace(0, 1, 9)
# The posterior takes the learnt kernel as known. So a 95% band joins this many of its sds and, for so many rows, this
# share of the held-out error. Both were set on the tuning stream.
BAND_SDS, BAND_ERRORS, USUAL_ROWS = 2.8, 0.3, 600


def likelihood_slope(covariance: Tensor, y: Tensor) -> Tensor:
    """The derivative of -2 log N(y | 0, K) by K, which is K⁻¹ - K⁻¹ y yᵀ K⁻¹."""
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
        self.centre, span = train.x.mean(0), np.ptp(train.x, axis=0)
        self.span = np.where(span > 0, span, 1.0)
        self.mean, self.sd = float(train.y.mean()), float(train.y.std()) or 1.0
        x, y = self._scaled(train.x), torch.tensor((train.y - self.mean) / self.sd)
        generator = torch.Generator().manual_seed(self.seed)
        kind = KernelWithSlopes if self.options.slopes else ProductKernel
        self.kernel = kind(x, torch.tensor(self.span), train.treatments, self.options.rank, generator).float()
        t = self.kernel.describe(torch.tensor(train.treatment), torch.tensor(train.dose))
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
        """Adam is written out, because importing `torch.optim` takes longer than a fit."""
        kernel, steps, parameters = self.kernel, self.options.steps, list(self.kernel.parameters())
        values = nn.utils.parameters_to_vector(parameters).detach()
        nn.utils.vector_to_parameters(values, parameters)  # they are now views of `values`
        mean, square = torch.zeros_like(values), torch.zeros_like(values)
        for step in range(1, steps + 1):
            rows = torch.randperm(len(x), generator=generator)[: self.options.batch_size]
            some_x, some_t = x[rows], t[rows]
            covariance = kernel.over_units(some_x, some_x) * kernel.over_treatments(some_t, some_t)
            noise = kernel.noise(some_t)
            slope = likelihood_slope(covariance.detach() + noise.detach().diag(), y[rows])
            loss = (slope * covariance).sum() + slope.diagonal() @ noise + kernel.penalty(len(x)) * len(rows) / len(x)
            gradient = torch.cat([part.flatten() for part in torch.autograd.grad(loss, parameters)])
            mean.lerp_(gradient, 0.2)
            square.lerp_(gradient.square(), 0.05)
            rate = self.options.lr * min(1, 2 * (1 - (step - 1) / steps))
            values -= rate * mean / (1 - 0.8**step) / ((square / (1 - 0.95**step)).sqrt() + 1e-6)

    def _condition(self, x: Tensor, t: Tensor, y: Tensor, generator: torch.Generator) -> None:
        exact = len(x) <= self.options.exact_rows
        rows = slice(None) if exact else torch.randperm(len(x), generator=generator)[: self.options.inducing]
        self.x, self.t = x[rows], t[rows]
        root, self.gram = self._root(exact), None
        if exact:
            self.alpha = torch.cholesky_solve(y[:, None], root)[:, 0]
            return
        # A weighted ridge regression on the features root⁻¹ k(inducing, ·).
        gram, moments = torch.eye(len(root), dtype=x.dtype), torch.zeros_like(root[0])
        for some_x, some_t, some_y in zip(x.split(CHUNK), t.split(CHUNK), y.split(CHUNK), strict=True):
            features = torch.linalg.solve_triangular(root, self._against(some_x, some_t).T, upper=False)
            weighted = features / self.kernel.noise(some_t)
            gram.addmm_(weighted, features.T)
            moments.addmv_(weighted, some_y)
        weights = torch.linalg.solve(gram, moments)
        self.gram = gram
        self.alpha = torch.linalg.solve_triangular(root.T, weights[:, None], upper=True)[:, 0]

    def _root(self, exact: bool) -> Tensor:
        own = self._against(self.x, self.t)
        own.diagonal().add_(self.kernel.noise(self.t) if exact else 1e-8 * own.diagonal().mean())
        return torch.linalg.cholesky(own)

    def _learn_limits(self, x: Tensor, t: Tensor, y: Tensor, generator: torch.Generator) -> None:
        units = x[torch.randperm(len(x), generator=generator)[:CHUNK]]
        self.average_weights = self.kernel.over_units(units, self.x).mean(0) * self.alpha
        self.outcome_range, self.deviation_range = tuple(y.aminmax()), tuple((y - self._average_curve(t)).aminmax())

    def _average_curve(self, t: Tensor) -> Tensor:
        return torch.cat([self.kernel.over_treatments(some, self.t) @ self.average_weights for some in t.split(CHUNK)])

    def _as_outcomes(self, predicted: Tensor, t: Tensor) -> Floats:
        """Within the limits, and in the outcome's units. `t` describes the last axis."""
        average = self._average_curve(t)
        low = (average + self.deviation_range[0]).clamp(max=self.outcome_range[0])
        high = (average + self.deviation_range[1]).clamp(min=self.outcome_range[1])
        return predicted.clamp(low, high).numpy() * self.sd + self.mean

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        t = self._described(treatment, doses)
        weights = self.kernel.over_treatments(self.t, t) * self.alpha[:, None]
        parts = [self.kernel.over_units(rows, self.x) @ weights for rows in self._scaled(x).split(CHUNK)]
        return self._as_outcomes(torch.cat(parts), t)

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        t = self._described(treatment, dose)
        pairs = zip(self._scaled(x).split(CHUNK), t.split(CHUNK), strict=True)
        return self._as_outcomes(torch.cat([self._against(*pair) @ self.alpha for pair in pairs]), t)

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        asked = x, treatment, doses
        return self.rarity.band(*asked, self.predict(*asked), self.band_reach(*asked)) if self.rarity else None

    def band_reach(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return np.hypot(BAND_SDS * self.posterior_sd(x, treatment, doses), self.least_reach)

    def posterior_sd(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Units × doses. It changes slowly with the dose, and so is computed at a few and interpolated."""
        t, root = self._described(treatment, BAND_DOSES), self._root(exact=self.gram is None)
        explained = torch.eye(len(root), dtype=root.dtype)
        if self.gram is not None:
            explained -= torch.linalg.inv(self.gram)
        of_doses, variances = self.kernel.over_treatments(t, self.t), []
        for rows in self._scaled(x).split(CHUNK // 4):
            covariances = (self.kernel.over_units(rows, self.x)[:, None] * of_doses).flatten(0, 1)
            features = torch.linalg.solve_triangular(root, covariances.T, upper=False)
            known = (features * (features if self.gram is None else explained @ features)).sum(0)
            prior = (
                self.kernel.over_units(rows, rows).diagonal()[:, None] * self.kernel.over_treatments(t, t).diagonal()
            )
            variances.append((prior - known.view_as(prior)).clamp(min=0))
        between = np.array([np.interp(doses, BAND_DOSES, at_one) for at_one in np.eye(len(BAND_DOSES))])
        return self.sd * torch.cat(variances).sqrt().numpy() @ between

    def _against(self, x: Tensor, t: Tensor) -> Tensor:
        return self.kernel.over_units(x, self.x) * self.kernel.over_treatments(t, self.t)

    def _scaled(self, x: Floats) -> Tensor:
        return torch.tensor((x - self.centre) / self.span)

    def _described(self, treatment: int, doses: Floats) -> Tensor:
        check_doses(doses)
        return self.kernel.describe(torch.full((len(doses),), treatment), torch.tensor(np.array(doses, dtype=float)))

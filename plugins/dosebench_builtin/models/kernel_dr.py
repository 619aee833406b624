import numpy as np

from dosebench import Floats, Observations, PopulationCurve
from dosebench_builtin.models.dr import OutcomeModels
from dosebench_builtin.models.kernel_smoother import Z_95, KernelSmoother

# Curves and densities are computed at this many evenly spaced doses.
POINTS = 100
BANDWIDTHS = np.geomspace(0.05, 3, 25)  # in standard deviations of the dose
# A regression of squared residuals may come out below 0. This share of their mean is the least that is believed.
LEAST_VARIANCE = 0.05


class LocalLines:
    """Local linear regression on the dose, with a Gaussian kernel, around each of the doses in `places`."""

    def __init__(self, dose: Floats, places: Floats, bandwidth: float) -> None:
        self.gaps = dose - places[:, None]  # (places, rows)
        squares = (self.gaps / bandwidth) ** 2
        nearest = squares.min(1, keepdims=True)
        kernel = np.exp((nearest - squares) / 2)

        total = kernel.sum(1, keepdims=True)
        centre = (kernel * self.gaps).sum(1, keepdims=True) / total
        spread = (kernel * (self.gaps - centre) ** 2).sum(1, keepdims=True) + 1e-12

        self.of_slope = kernel * (self.gaps - centre) / spread
        """(places, rows): what each row counts for in the line's slope."""
        self.of_level = kernel / total - centre * self.of_slope
        """(places, rows): what each row counts for in the line's value."""
        self.leverage = (1 / total + centre**2 / spread)[:, 0]
        """What a row at the place itself would count for."""

    def residuals(self, values: Floats) -> Floats:
        """Return each row's residual from each place's line: (places, rows)."""
        levels = self.of_level @ values
        slopes = self.of_slope @ values
        return values - levels[:, None] - self.gaps * slopes[:, None]


def best_bandwidth(dose: Floats, values: Floats, grid: Floats, bandwidths: Floats) -> float:
    """Choose the bandwidth with the least leave-one-out error, which the leverages give without refitting."""
    risks = []
    for bandwidth in bandwidths:
        lines = LocalLines(dose, grid, bandwidth)
        fitted = np.interp(dose, grid, lines.of_level @ values)
        leverage = np.interp(dose, grid, lines.leverage)
        left_out_errors = (values - fitted) / np.maximum(1 - leverage, 1e-6)
        risks.append(np.mean(left_out_errors**2))
    return float(bandwidths[np.argmin(risks)])


def stabilised_weights(dose: Floats, mean: Floats, sd: Floats, grid: Floats) -> Floats:
    """Estimate ϖ(a)/π(a | x) at each row's dose, where (a - mean)/sd has a kernel density."""
    from scipy.stats import gaussian_kde, iqr

    scores = (dose - mean) / sd
    silverman = 0.9 * min(1, iqr(scores) / 1.34 / scores.std() or 1) * len(scores) ** -0.2
    places = np.linspace(scores.min() - 1, scores.max() + 1, 512)
    density = gaussian_kde(scores, silverman)(places)

    grid_scores = (grid[:, None] - mean) / sd  # (grid, rows)
    marginal = (np.interp(grid_scores, places, density, left=0, right=0) / sd).mean(1)
    conditional = np.interp(scores, places, density) / sd
    return np.interp(dose, grid, marginal) / conditional


class KernelDR(KernelSmoother):
    """The population's curve, by a local linear regression of doubly robust pseudo-outcomes on the dose.

    ξ = (y - μ(x, a)) ϖ(a)/π(a | x) + m(a), where π is the dose's density given x, and ϖ and m are the means of π and
    μ over the rows. The bandwidth is chosen by leaving out one row. The band is that of the smoothed curve.
    """

    name = "kernel-dr"
    citation = "Kennedy, Ma, McHugh and Small (2017)"

    class Options(OutcomeModels):
        pass

    def fit(self, train: Observations, validation: Observations) -> None:
        super().fit(train, validation)
        dose = self.rows.dose
        self.doses = np.linspace(dose.min(), dose.max(), POINTS)

        # The weights come from the mean and the variance of the dose given x.
        mean = self.held_out_regression(dose)
        squares = (dose - mean) ** 2
        variance = np.maximum(self.held_out_regression(squares), LEAST_VARIANCE * squares.mean())
        weights = stabilised_weights(dose, mean, np.sqrt(variance), self.doses)

        self.curves = self.held_out_curves(0, self.doses)  # (rows, grid)
        average = np.interp(dose, self.doses, self.curves.mean(0))
        self.pseudo_outcomes = (self.rows.y - self.held_out_outcomes()) * weights + average
        self.bandwidth = best_bandwidth(dose, self.pseudo_outcomes, self.doses, BANDWIDTHS * dose.std())

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve:
        dose = self.rows.dose
        lines = LocalLines(dose, doses, self.bandwidth)

        # A row also moves m, and through it the pseudo-outcome of every row.
        nearest_on_grid = np.abs(dose[:, None] - self.doses).argmin(1)
        of_grid = lines.of_level @ np.eye(POINTS)[nearest_on_grid]  # (doses, grid)
        through_average = of_grid @ (self.curves - self.curves.mean(0)).T / len(dose)
        influence = lines.of_level * lines.residuals(self.pseudo_outcomes) + through_average

        mean = lines.of_level @ self.pseudo_outcomes
        half_width = Z_95 * np.linalg.norm(influence, axis=1)
        return PopulationCurve(mean, mean - half_width, mean + half_width)

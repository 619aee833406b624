import numpy as np

from dosebench import Floats, Observations, PopulationCurve, option
from dosebench_builtin.models.dr import OutcomeModels
from dosebench_builtin.models.kernel_smoother import Z_95, KernelSmoother

# The density is estimated at this many evenly spaced doses, and interpolated between them.
POINTS = 51
TREES = 200
MIN_LEAF = 20


def debiased(gaps: Floats, bandwidth: float, y: Floats, curves: Floats, density: Floats) -> PopulationCurve:
    """Average the rows' debiased scores into a curve with its 95% band. The kernel is Epanechnikov's.

    `gaps` (a row's dose less t), `curves` (γ(t, x)) and `density` (f(t | x)) are all (rows, doses).
    """
    kernel = 0.75 * np.maximum(1 - (gaps / bandwidth) ** 2, 0) / bandwidth
    scores = curves + kernel / density * (y[:, None] - curves)
    mean = scores.mean(0)
    half_width = Z_95 * scores.std(0) / np.sqrt(len(y))
    return PopulationCurve(mean, mean - half_width, mean + half_width)


class DoubleML(KernelSmoother):
    """The population's curve, by double debiased machine learning with a kernel around each dose.

    β(t) = mean γ(t, x) + K_h(a - t) (y - γ(t, x))/f(t | x), with h = c · sd(a) · n^(-1/5). The density f is a random
    forest's out-of-bag regression of a Gaussian kernel of a - t on x.
    """

    name = "dml"
    citation = "Colangelo and Lee (2025)"

    class Options(OutcomeModels):
        bandwidth: float = option(1.0, "c, the bandwidth as a multiple of the rule of thumb", gt=0, le=100)

    def fit(self, train: Observations, validation: Observations) -> None:
        from scipy.stats import norm
        from sklearn.ensemble import RandomForestRegressor

        super().fit(train, validation)
        dose = self.rows.dose
        self.bandwidth = self.options.bandwidth * dose.std() * len(dose) ** -0.2
        self.doses = np.linspace(dose.min(), dose.max(), POINTS)

        forest = RandomForestRegressor(
            TREES, min_samples_leaf=MIN_LEAF, max_features="sqrt", oob_score=True, random_state=self.seed % 2**32
        )
        kernels = norm.pdf(dose[:, None], self.doses, self.bandwidth)  # (rows, grid)
        self.density = forest.fit(self.rows.x, kernels).oob_prediction_

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve:
        rows = self.rows
        interpolation = np.array([np.interp(doses, self.doses, one_hot) for one_hot in np.eye(POINTS)])  # (grid, doses)
        # No row may count for more than all rows together, as one far from any other would.
        density = np.maximum(self.density @ interpolation, 1 / (len(rows) * self.bandwidth))
        gaps = rows.dose[:, None] - doses
        return debiased(gaps, self.bandwidth, rows.y, self.held_out_curves(0, doses), density)

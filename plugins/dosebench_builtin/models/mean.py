from collections.abc import Callable

import numpy as np

from dosebench import Estimator, Floats, Observations, check_doses

PIECES = 20
KNOTS = np.arange(-3, PIECES + 4) / PIECES
PENALTIES = np.logspace(-2, 7, 28)


def _smooth(dose: Floats, y: Floats) -> Callable[[Floats], Floats]:
    """Fit a penalised cubic spline, with the penalty that has the best generalised cross-validation (GCV) score."""
    from scipy.interpolate import BSpline  # half a second that other runs need not pay

    basis = BSpline.design_matrix(dose, KNOTS, 3)
    centred = y - y.mean()
    gram = (basis.T @ basis).toarray()
    moments = basis.T @ centred
    identity = np.eye(len(gram))
    bends = np.diff(identity, 2, axis=0)

    def solve(penalty: float) -> tuple[float, Floats]:
        """Return the GCV score and the coefficients."""
        inverse = np.linalg.inv(gram + penalty * bends.T @ bends + 1e-6 * identity)
        coefficients = inverse @ moments
        degrees_of_freedom = max(len(y) - 1.4 * np.trace(inverse @ gram), 1e-9)  # 1.4 curbs GCV's taste for wiggles
        squared_error = np.sum((basis @ coefficients - centred) ** 2)
        return squared_error / degrees_of_freedom**2, coefficients

    _, best = min(map(solve, PENALTIES), key=lambda solution: solution[0])
    return BSpline(KNOTS, y.mean() + best, 3)


class Mean(Estimator):
    """The outcome smoothed over dose, ignoring the covariates: the floor that every method must beat.

    A cubic spline per treatment type, with a penalty on second differences chosen by generalised cross-validation.
    """

    name = "mean"
    citation = "Eilers and Marx (1996)"
    cpu_only = True
    holds_out_validation = True

    def fit(self, train: Observations, validation: Observations) -> None:
        check_doses(train.dose)
        # A treatment type that no training row has borrows the fit to all rows.
        masks = [train.treatment == treatment for treatment in range(train.treatments)]
        masks = [mask if mask.any() else ~mask for mask in masks]
        self.splines = [_smooth(train.dose[mask], train.y[mask]) for mask in masks]

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        check_doses(doses)
        return np.tile(self.splines[treatment](doses), (len(x), 1))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        check_doses(dose)
        return self.splines[treatment](dose)

from collections.abc import Callable

import numpy as np

from dosebench import Estimator, Floats, Observations, check_doses

PIECES = 20
KNOTS = np.arange(-3, PIECES + 4) / PIECES
PENALTIES = np.logspace(-2, 7, 28)


def _smooth(dose: Floats, y: Floats) -> Callable[[Floats], Floats]:
    from scipy.interpolate import BSpline  # half a second that other runs need not pay

    basis = BSpline.design_matrix(dose, KNOTS, 3)
    centred = y - y.mean()
    gram, moments = (basis.T @ basis).toarray(), basis.T @ centred
    identity = np.eye(len(gram))
    bends = np.diff(identity, 2, axis=0)

    def solve(penalty: float) -> tuple[float, Floats]:
        inverse = np.linalg.inv(gram + penalty * bends.T @ bends + 1e-6 * identity)
        coefficients = inverse @ moments
        degrees_of_freedom = max(len(y) - 1.4 * np.trace(inverse @ gram), 1e-9)  # 1.4 curbs GCV's taste for wiggles
        return np.sum((basis @ coefficients - centred) ** 2) / degrees_of_freedom**2, coefficients

    return BSpline(KNOTS, y.mean() + min(map(solve, PENALTIES), key=lambda pair: pair[0])[1], 3)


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

from dataclasses import dataclass

import numpy as np

from dosebench import Estimator, Floats, Observations, check_doses


@dataclass
class _Arm:
    """The two regressions of one treatment type."""

    slope: Floats
    sd: float
    coefficients: Floats

    def terms(self, x: Floats, dose: Floats) -> list[Floats]:
        """Return 1, s, s², R, R² and sR, each broadcastable to units × doses."""
        mean = self.slope[0] + x @ self.slope[1:]
        score = np.exp(-0.5 * ((dose - mean[:, None]) / self.sd) ** 2) / (self.sd * np.sqrt(2 * np.pi))
        return [np.ones_like(dose), dose, dose**2, score, score**2, dose * score]

    def predict(self, x: Floats, dose: Floats) -> Floats:
        pairs = zip(self.coefficients, self.terms(x, dose), strict=True)
        return np.asarray(sum(coefficient * term for coefficient, term in pairs))


class GPS(Estimator):
    """Generalised propensity score: two linear regressions per treatment type.

    s | x is normal with a linear mean, R is that density at (s, x), and y is regressed on 1, s, s², R, R², sR.
    Both regressions take the minimum-norm solution, so they survive rank deficiency.
    """

    name = "gps"
    citation = "Hirano and Imbens (2004)"
    cpu_only = True
    holds_out_validation = True

    def fit(self, train: Observations, validation: Observations) -> None:
        # A treatment type that no training row has borrows the fit to all rows.
        masks = [train.treatment == treatment for treatment in range(train.treatments)]
        self.arms = [self._fit_arm(train.take(mask) if mask.any() else train) for mask in masks]

    @staticmethod
    def _fit_arm(rows: Observations) -> _Arm:
        design = np.column_stack([np.ones(len(rows)), rows.x])
        slope = np.linalg.lstsq(design, rows.dose)[0]
        sd = float(np.sqrt(np.mean((rows.dose - design @ slope) ** 2)))  # the maximum-likelihood estimate
        if sd < 1e-6:  # as many covariates as rows: the residuals say nothing about the spread
            sd = float(rows.dose.std()) or 1.0

        arm = _Arm(slope, sd, np.zeros(6))
        terms = np.hstack(arm.terms(rows.x, rows.dose[:, None]))
        arm.coefficients[:] = np.linalg.lstsq(terms, rows.y)[0]
        return arm

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        check_doses(doses)
        return self.arms[treatment].predict(x, doses[None, :])

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        check_doses(dose)
        return self.arms[treatment].predict(x, dose[:, None])[:, 0]

"""Outcomes that are only known to lie beyond a limit, filled in by a censored regression (Tobin 1958)."""

import numpy as np
from scipy.special import log_ndtr

from dosebench.api.component import Floats
from dosebench.inference.cases import Imputation

STEPS = 30
RIDGE = 0.01
# The step in each parameter with which the gradient of the filled-in outcomes is taken.
NUDGE = 1e-6


class Tobit:
    """A censored regression, in which z = (-terms, y) · θ is standard normal.

    In these parameters the likelihood is concave (Olsen 1978), and Newton's method maximises it. `side` is -1 where y
    is a limit that the outcome lay below, 1 where it lay above, and otherwise 0.
    """

    def __init__(self, terms: Floats, y: Floats, side: Floats, weights: Floats, logarithms: bool) -> None:
        values = np.log(y) if logarithms else y
        self.y = y
        self.side = side
        self.logarithms = logarithms
        self.centre = values.mean()
        self.sd = values.std()
        self.design = np.column_stack([-np.ones(len(y)), -terms, (values - self.centre) / self.sd])

        self.theta = np.eye(self.design.shape[1])[-1]
        for _ in range(STEPS):
            z = self.design @ self.theta
            scores, information = self._derivatives(z, weights)
            step = np.linalg.solve(information, scores.sum(0) - RIDGE * self.theta)
            self.theta += step / max(1, -2 * step[-1] / self.theta[-1])  # the last must stay above 0
            if np.abs(step).max() < 1e-8:
                break

        self.influence = np.linalg.solve(information, scores.T).T
        log_density = np.log(self.theta[-1] / self.sd / np.sqrt(2 * np.pi)) - z**2 / 2 - logarithms * values
        self.log_likelihood = float(weights @ np.where(side == 0, log_density, log_ndtr(-side * z)))

    def _derivatives(self, z: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Give each row's gradient of the log-likelihood in θ, and the information matrix with its ridge."""
        design = self.design
        exact = self.side == 0
        last = np.eye(design.shape[1])[-1]

        slope = np.where(exact, -z, -self.side * _inverse_mills(-self.side * z))
        scores = weights[:, None] * (slope[:, None] * design + np.outer(exact, last) / self.theta[-1])

        curvature = weights * np.where(exact, 1, slope * (slope + z))
        diagonal = RIDGE + last * (weights @ exact) / self.theta[-1] ** 2
        information = design.T @ (design * curvature[:, None]) + np.diag(diagonal)
        return scores, information

    def filled(self, theta: Floats) -> Floats:
        """Give y, with each limit replaced by the mean outcome beyond it."""
        z = self.design @ theta
        side = self.side
        sd = self.sd / theta[-1]
        if self.logarithms:
            log_ratio = sd**2 / 2 - sd * z + log_ndtr(side * (sd - z)) - log_ndtr(-side * z)
            return self.y * np.exp(np.abs(side) * log_ratio)
        return self.y + sd * (side * _inverse_mills(-side * z) - np.abs(side) * z)


def _inverse_mills(z: Floats) -> Floats:
    """Give the inverse Mills ratio, φ(z)/Φ(z)."""
    return np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)


def fill_in(terms: Floats, y: Floats, side: Floats, weights: Floats) -> tuple[Floats, Imputation]:
    """Fill in censored outcomes by a normal or a log-normal model, whichever is likelier. A missing y stays missing."""
    rows = ~np.isnan(y)
    scales = (False, True) if y[rows].min() > 0 else (False,)
    fits = [Tobit(terms[rows], y[rows], side[rows], weights[rows], logarithms) for logarithms in scales]
    best = max(fits, key=lambda fit: fit.log_likelihood)

    filled = y.copy()
    filled[rows] = best.filled(best.theta)

    gradient, influence = np.zeros((2, len(y), len(best.theta)))
    influence[rows] = best.influence
    nudged = [best.filled(theta) for theta in best.theta + NUDGE * np.eye(len(best.theta))]
    gradient[rows] = (np.array(nudged) - filled[rows]).T / NUDGE
    return filled, Imputation(gradient, influence)

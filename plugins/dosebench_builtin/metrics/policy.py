"""What is lost by acting on the estimate. Higher outcomes are better, and doses come from the uniform grid."""

import numpy as np

from dosebench import Curves, Floats, Metric

SCHWAB = "Schwab, Linhardt, Bauer, Buhmann and Karlen (2020)"


def _both(curves: Curves) -> tuple[list[Floats], list[Floats]]:
    types, doses = range(curves.treatments), curves.uniform_doses
    return [curves.true(w, doses) for w in types], [curves.predicted(w, doses) for w in types]


def _root_mean_squared_regret(true: Floats, predicted: Floats) -> float:
    """Rows are decisions, and columns the choices in each."""
    achieved = true[np.arange(len(true)), predicted.argmax(axis=1)]
    return float(np.sqrt(np.mean((true.max(axis=1) - achieved) ** 2)))


class DosePolicyError(Metric):
    """Dose policy error: the outcome lost by giving the dose that looks best, per treatment type.

    √ mean (best μ - μ at the predicted best dose)².
    """

    name = "sqrt_dpe"
    citation = SCHWAB

    def score(self, curves: Curves) -> float:
        return _root_mean_squared_regret(*map(np.vstack, _both(curves)))


class PolicyError(Metric):
    """Policy error: the outcome lost by giving the treatment type and dose that look best."""

    name = "sqrt_pe"
    citation = SCHWAB

    def score(self, curves: Curves) -> float:
        return _root_mean_squared_regret(*map(np.hstack, _both(curves)))

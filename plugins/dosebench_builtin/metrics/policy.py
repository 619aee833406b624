"""What is lost by acting on the estimate. The data set's goal says what is better, among the uniform doses."""

import numpy as np

from dosebench import Curves, Floats, Metric, Skip

SCHWAB = "Schwab, Linhardt, Bauer, Buhmann and Karlen (2020)"


def _merits(curves: Curves) -> tuple[list[Floats], list[Floats]]:
    """True and estimated, by treatment type."""
    types, doses = range(curves.treatments), curves.uniform_doses
    true, predicted = ([curves.merit(ask(w, doses), doses) for w in types] for ask in (curves.true, curves.predicted))
    return true, predicted


def _root_mean_squared_regret(true: Floats, predicted: Floats) -> float:
    """Rows are decisions, and columns the choices in each."""
    if (unknown := np.isnan(true)).sum(1).min() == true.shape[1] - 1:
        raise Skip("it needs a unit's outcome at several doses, and policy_value does not")
    achieved = true[np.arange(len(true)), np.where(unknown, -np.inf, predicted).argmax(axis=1)]
    return float(np.sqrt(np.mean((np.nanmax(true, axis=1) - achieved) ** 2)))


class DosePolicyError(Metric):
    """Dose policy error: the outcome lost by giving the dose that looks best, per treatment type.

    √ mean (the best merit - the true merit of the dose that looks best)².
    """

    name = "sqrt_dpe"
    citation = SCHWAB

    def score(self, curves: Curves) -> float:
        return _root_mean_squared_regret(*map(np.vstack, _merits(curves)))


class PolicyError(Metric):
    """Policy error: the outcome lost by giving the treatment type and dose that look best."""

    name = "sqrt_pe"
    citation = SCHWAB

    def score(self, curves: Curves) -> float:
        return _root_mean_squared_regret(*map(np.hstack, _merits(curves)))


class PolicyValue(Metric):
    """The mean outcome if each unit gets the treatment type and dose that look best.

    Where the goal is a low outcome or a target, it is minus the outcome, or minus its distance from the target.
    """

    name = "policy_value"
    better = "higher"
    has_offset = True

    def score(self, curves: Curves) -> float:
        return curves.value(lambda treatment, doses: curves.merit(curves.predicted(treatment, doses), doses))

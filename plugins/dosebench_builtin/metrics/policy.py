"""What is lost by acting on the estimate. The data set's goal says what is better, among the uniform doses."""

import numpy as np

from dosebench import Curves, Floats, Metric, Skip

SCHWAB = "Schwab, Linhardt, Bauer, Buhmann and Karlen (2020)"


def _merits(curves: Curves) -> tuple[list[Floats], list[Floats]]:
    """Return the true merits and the estimated ones. Each is a list, by treatment type, of units × doses."""
    types = range(curves.treatments)
    doses = curves.uniform_doses
    true = [curves.merit(curves.true(w, doses), doses) for w in types]
    predicted = [curves.merit(curves.predicted(w, doses), doses) for w in types]
    return true, predicted


def _root_mean_squared_regret(true: Floats, predicted: Floats) -> float:
    """Measure the merit lost by taking the choice that looks best. Rows are decisions, and columns their choices."""
    unknown = np.isnan(true)
    choices = true.shape[1]
    if unknown.sum(1).min() == choices - 1:
        raise Skip("it needs a unit's outcome at several doses, and policy_value does not")

    chosen = np.where(unknown, -np.inf, predicted).argmax(axis=1)
    regret = np.nanmax(true, axis=1) - true[np.arange(len(true)), chosen]
    return float(np.sqrt(np.mean(regret**2)))


class DosePolicyError(Metric):
    """Dose policy error: the outcome lost by giving the dose that looks best, per treatment type.

    √ mean (the best merit - the true merit of the dose that looks best)².
    """

    name = "sqrt_dpe"
    citation = SCHWAB

    def score(self, curves: Curves) -> float:
        true, predicted = _merits(curves)
        return _root_mean_squared_regret(np.vstack(true), np.vstack(predicted))


class PolicyError(Metric):
    """Policy error: the outcome lost by giving the treatment type and dose that look best."""

    name = "sqrt_pe"
    citation = SCHWAB

    def score(self, curves: Curves) -> float:
        true, predicted = _merits(curves)
        return _root_mean_squared_regret(np.hstack(true), np.hstack(predicted))


class PolicyValue(Metric):
    """The mean outcome if each unit gets the treatment type and dose that look best.

    Where the goal is a low outcome or a target, it is minus the outcome, or minus its distance from the target.
    """

    name = "policy_value"
    better = "higher"
    has_offset = True

    def score(self, curves: Curves) -> float:
        def predicted_merit(treatment: int, doses: Floats) -> Floats:
            return curves.merit(curves.predicted(treatment, doses), doses)

        return curves.value(predicted_merit)

"""What a rule is worth: the mean of f(x, d) + K(s - d) (y - f(x, s)) / E[K(S - d) | x], after Kallus and Zhou (2018).

y is a row's merit and f its expected merit, d is the rule's dose, and K is a Gaussian kernel. The expectation of K
comes from the model of the dose. It stands for h π(s | x), and also suits whole doses and the ends of the range.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import nearest
from dosebench.api.goal import Goal
from dosebench.estimation.dosing.choice import FeasibleDoses, Prescription
from dosebench.inference.assignment import Assignment, cap
from dosebench.inference.cases import Cases

# Each fold's rule is learnt from the others' outcomes, so the scores are not independent. Set on development seeds.
WIDENING = 1.2


def expected_merit(goal: Goal, means: Floats, doses: Floats, noise: float) -> Floats:
    """Give the expected merit of outcomes that have these means.

    Noise takes an outcome away from a target even where its mean is there, so the distance is a folded normal's.
    """
    if goal.target is None or not noise:
        return goal.merit(means, doses)
    z = np.abs(means - goal.target) / noise
    distance = noise * (np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + z * (1 - 2 * ndtr(-z)))
    return goal.merit(goal.target + distance, doses)


class Gain(NamedTuple):
    """How much better one rule does than another, with its 95% interval."""

    value: float
    low: float
    high: float


class Scores(NamedTuple):
    """The doubly robust scores of a rule, with two measures of the bias that they may have."""

    rows: Floats
    """A score for each row. Their mean is the value of a rule that never saw the row."""
    correction: float
    """What the residuals added to the outcome model's value. As much bias again may be left."""
    change: float
    """What the model expects from acting on the rule of all rows, in place of the folds' rules."""


@dataclass(frozen=True)
class Scorer:
    """Scores rules on rows that they were not learnt from."""

    assignment: Assignment
    held_out: FeasibleDoses
    expected: Floats
    """Each row's expected merit at its own dose."""
    observed: Floats
    """The merit that it had there, or NaN."""

    @property
    def cases(self) -> Cases:
        return self.assignment.cases

    def as_observed(self) -> Scores:
        """Score the doses that the rows really got."""
        residuals = self._residuals()
        return Scores(self.expected + residuals, self.mean(residuals), 0.0)

    def under(self, choice: Prescription, final: Prescription, sample: Integers) -> Scores:
        """Score a rule. `choice` is what the folds' rules prescribe, and `final` the rule of all rows, for a sample."""
        weights = np.zeros(len(self.expected))
        for treatment in np.unique(choice.treatment).tolist():
            of_type = self._weights(treatment, choice.places[:, treatment])
            weights += np.where(choice.treatment == treatment, of_type, 0)
        weights = np.minimum(weights, 4 * cap(len(weights)))
        weights /= self.mean(weights) or 1.0

        expected = self.held_out.merit_of(choice)
        weighted_residuals = weights * self._residuals()
        correction = self.mean(weighted_residuals)
        # The weights' mean is estimated too. The last term leaves the value alone, and gives each row its part in that.
        rows = expected + weighted_residuals - (weights - 1) * correction

        changes = self.held_out.take(sample).merit_of(final) - expected[sample]
        change = float(np.average(changes, weights=self.cases.weight[sample]))
        return Scores(rows, correction, change)

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.cases.weight))

    def _residuals(self) -> Floats:
        """Give each row's residual over its chance of having an outcome, and 0 where it has none."""
        return np.nan_to_num(self.observed - self.expected) / self.assignment.outcome_probability

    def _weights(self, treatment: int, chosen: np.ndarray) -> Floats:
        """Give K(s - d) / E[K(S - d) | x] for each row of this type, and 0 for the others."""
        model = self.assignment.dose_models[treatment]
        rows = self.cases.rows
        places = self.held_out.menus[treatment].places

        bandwidth = max(0.8 * model.doses.std() * len(model.doses) ** -0.25, 1e-9)
        kernel = np.exp(-0.5 * np.square((places[:, None] - places) / bandwidth))[chosen]
        at_own_dose = kernel[np.arange(len(rows)), nearest(places, rows.dose)]

        edges = np.r_[-np.inf, (places[1:] + places[:-1]) / 2, np.inf]
        expected = (kernel * model.chances(edges[:-1], edges[1:])).sum(1)
        return model.own * at_own_dose / np.maximum(expected, 1e-9)


def gain_of(own: Scores, other: Scores, cases: Cases) -> Gain:
    """Estimate the gain of one rule over another, with its 95% interval.

    Few rows may carry it, and then the degrees of freedom are few.
    """
    shares = cases.weight / cases.weight.sum()
    differences = own.rows - other.rows
    value = float(shares @ differences)

    influence = cases.by_cluster(np.arange(len(shares))) @ (shares * (differences - value))
    variances = np.square(influence)
    parts = variances / (variances.sum() or 1.0)
    degrees_of_freedom = min(len(variances) - 1, 2 / (parts @ parts or 1.0))
    chance = WIDENING * stdtrit(degrees_of_freedom, 0.975) * np.sqrt(variances.sum())

    half_width = math.hypot(chance, own.correction - other.correction, 2 * (own.change - other.change))
    return Gain(value, value - half_width, value + half_width)

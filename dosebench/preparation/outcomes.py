"""Transforms of the outcome, each with its way back to the mean in the outcome's own units."""

from collections.abc import Callable

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations
from dosebench.preparation.pilot import Pilot, Terms

# Outcomes are drawn in to this many robust standard deviations from a pilot's fit.
LIMIT = 1.5
# How many times the pilot is fitted, each time to the outcomes that the last fit drew in.
ROUNDS = 3
# The standard deviation of normal noise, as a multiple of its median absolute size.
SD_PER_MEDIAN = 1.4826

Ask = Callable[[Pilot], Floats]
"""A function that gives a pilot's predictions for the units and doses in question."""


class PlainOutcome:
    """The outcome as it is, and the base of the transforms."""

    def forward(self, rows: Observations) -> Floats:
        """Return the transformed outcomes, which the model is fitted to."""
        return rows.y

    def back(self, predicted: Floats, ask: Ask) -> Floats:
        """Turn the model's predictions into means in the outcome's own units."""
        return predicted


class LogOutcome(PlainOutcome):
    """Takes the outcome's logarithm, so that the model learns m, the mean of log(y - origin).

    With e = log(y - origin) - m, the mean of y - origin is exp(m) times that of exp(e). A pilot learns how that factor
    varies, and its level makes the predictions add up to the outcomes (after Duan 1983).
    """

    def __init__(self, y: Floats, origin: float) -> None:
        self.origin = origin
        self.least = y.min()
        self.limits = np.log(y.min() - origin), np.log(y.max() - origin)

    def forward(self, rows: Observations) -> Floats:
        return np.log(np.maximum(rows.y, self.least) - self.origin)

    def calibrate(self, rows: Observations, terms: Terms, predicted: Floats) -> None:
        """Learn the way back, from the fitted model's predictions for the rows."""
        logs = np.clip(predicted, *self.limits)
        errors = self.forward(rows) - logs
        self.factor = Pilot(terms, np.exp(errors) - errors, cautious=True)  # e has mean 0, and would only add noise
        means = np.exp(logs) * np.maximum(self.factor.fitted, 1)
        self.level = (rows.y - self.origin).sum() / means.sum()

    def back(self, predicted: Floats, ask: Ask) -> Floats:
        factor = self.level * np.maximum(ask(self.factor), 1)
        logs = np.clip(predicted, *self.limits)
        return np.maximum(self.origin + factor * np.exp(logs), self.least)


class DrawnInOutcome(PlainOutcome):
    """Draws outliers in, so that the model learns outcomes that are within a limit of a pilot's fit (Huber 1964).

    Another pilot learns the mean of what was cut off, which is added back. So skewed noise leaves no bias.
    """

    def __init__(self, terms: Terms, y: Floats) -> None:
        drawn_in = y
        for _ in range(ROUNDS):
            self.pilot = Pilot(terms, drawn_in)
            residuals = y - self.pilot.fitted
            self.limit = LIMIT * SD_PER_MEDIAN * np.median(np.abs(residuals))
            kept = np.clip(residuals, -self.limit, self.limit)
            drawn_in = self.pilot.fitted + kept

        self.cut_off = Pilot(terms, residuals - kept, cautious=True)
        share_within = np.mean(np.abs(residuals) <= self.limit)
        self.variance_ratio = kept.var() / share_within**2 / (residuals.var() or 1.0)
        """The variance of an estimate from these outcomes, as a share of that from the plain ones."""

    def forward(self, rows: Observations) -> Floats:
        expected = self.pilot.predict_each(rows.x, rows.treatment, rows.dose)
        return np.clip(rows.y, expected - self.limit, expected + self.limit)

    def back(self, predicted: Floats, ask: Ask) -> Floats:
        return predicted + ask(self.cut_off)

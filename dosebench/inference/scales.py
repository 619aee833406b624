"""The scale on which an outcome's effects are best seen: as differences or, for one with a long tail, as ratios."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from dosebench.api.component import Floats
from dosebench.inference.bounds import Bounds, Positive
from dosebench.inference.least_squares import LeastSquares, uncorrelated_polynomials

# An outcome that is never negative has a long tail from this skewness, if it has this many values above 0.
LONG_TAIL = 2.5
FEWEST_POSITIVE = 30
# A ratio is taken to no less than this share of the mean outcome.
LEAST_EXPECTED = 0.05
# With this many rows, the tail of ratios is drawn in by a square root.
ROWS_FOR_A_TAIL = 5000
# The tail changes with the dose if the spread of the outcome's logarithm does, with this t statistic.
CHANGING_TAIL = 2.5

Transform = Literal["plain", "logarithms", "regression"]
"""How a method is fitted: to the outcome, to its logarithm, or not at all in favour of a regression on the link."""


@dataclass(frozen=True)
class AdditiveScale:
    """Effects and residuals are differences."""

    bounds: Bounds

    least_shift: ClassVar[float] = -np.inf
    """The furthest that a correction may lower a curve, in `unit`."""
    method_note: ClassVar[str] = ""
    """What a report's account of the method says of it."""

    def outcome_models(self, methods: int, weighted: bool) -> list[tuple[int, Transform]]:
        """List the models to mix, each as a method's place and how it is fitted."""
        models: list[tuple[int, Transform]] = [(method, "plain") for method in range(methods)]
        if weighted or self.bounds != Bounds():
            models.append((0, "regression"))
        return models

    def unit(self, means: Floats, least: float) -> Floats:
        """Give what a residual of 1 is worth in the outcome, at each of these means."""
        return np.ones_like(means)

    def linked(self, means: Floats, least: float = 0.0) -> Floats:
        """Take means to where residuals add to them."""
        return means

    def residuals(self, y: Floats, expected: Floats, weights: Floats, dose: Floats) -> tuple[Floats, Floats]:
        """Give the residuals, and each row's influence on the curve's level that is lost if their tail is drawn in."""
        return y - expected, np.zeros(len(y))

    def left_to_explain(self, y: Floats, expected: Floats, weights: Floats, dose: Floats) -> Floats:
        """Give what the test of no effect regresses on the dose."""
        return y - expected

    def with_average(self, means: Floats, old: Floats, new: Floats) -> Floats:
        """Move means whose average is `old` so that it is `new`."""
        return self.bounds.with_average(means, old, new)

    def at_one_level(self, curves: Floats) -> Floats:
        """Take out of units' curves the steepness that only comes from their level."""
        return curves

    def band_ends(self, mean: Floats, half_width: Floats, lean: Floats) -> tuple[Floats, Floats]:
        """Give the low and the high end of a band, strictly within the bounds. `lean` moves it away from a bound."""
        down = np.maximum(-lean, 0)
        up = np.maximum(lean, 0)
        low = self.bounds.moved(mean, -(down + np.hypot(half_width, down)))
        high = self.bounds.moved(mean, up + np.hypot(half_width, up))
        return low, high


class RatioScale(AdditiveScale):
    """Effects and residuals are ratios to the expected outcome, as suits a cost."""

    least_shift = -0.9
    method_note = "For its long tail, the outcome was also modelled on logarithms, and bands and tests are of ratios."

    def outcome_models(self, methods: int, weighted: bool) -> list[tuple[int, Transform]]:
        models: list[tuple[int, Transform]] = [(method, "logarithms") for method in range(methods)]
        return [*models, (0, "plain")]

    def unit(self, means: Floats, least: float) -> Floats:
        return np.maximum(means, least)

    def linked(self, means: Floats, least: float = 0.0) -> Floats:
        return np.log(np.maximum(means, least))

    def residuals(self, y: Floats, expected: Floats, weights: Floats, dose: Floats) -> tuple[Floats, Floats]:
        """Give the ratios less 1, with their tail drawn in, and the influence that each row loses by that.

        A few huge outcomes would otherwise decide the curve's shape. The power is near a logarithm for few rows and
        nears 1 for many. It is scaled so that a change of level shows at its true size, and the mean ratio is kept.
        That gives the shape of the mean only if the tail is the same at all doses, so one that changes is left alone.
        """
        ratios = y / self.unit(expected, LEAST_EXPECTED * y.mean())
        positive = ratios > 0
        if not positive.any() or _spread_changes(np.log(ratios[positive]), dose[positive]):
            return ratios - 1, np.zeros(len(y))
        shares = weights / weights.sum()
        level = shares @ ratios
        chance = shares @ positive
        power = len(y) / (len(y) + ROWS_FOR_A_TAIL)
        powered = ratios**power
        drawn_in = 1 + (powered * chance / (shares @ powered) - 1) / power
        centred = level * (positive / chance * drawn_in - 1)
        return centred + level - 1, shares * (ratios - level - centred)

    def left_to_explain(self, y: Floats, expected: Floats, weights: Floats, dose: Floats) -> Floats:
        ratios = self.residuals(y, expected, weights, dose)[0] + 1
        return ratios / (np.average(ratios, weights=weights) or 1.0)

    def with_average(self, means: Floats, old: Floats, new: Floats) -> Floats:
        return means * (new / old)

    def at_one_level(self, curves: Floats) -> Floats:
        levels = np.maximum(curves.mean(1, keepdims=True), 1e-3 * curves.mean())
        return curves * (curves.mean() / levels)

    def band_ends(self, mean: Floats, half_width: Floats, lean: Floats) -> tuple[Floats, Floats]:
        ratio = np.exp(np.minimum(half_width / np.maximum(mean, 1e-300), 3))
        return mean / ratio, np.maximum(mean * ratio, mean + half_width)


def has_long_tail(y: Floats) -> bool:
    """Say whether an outcome is like a cost: never negative, and so skewed that effects are better seen as ratios."""
    if not isinstance(Bounds.of(y), Positive) or (y > 0).sum() < FEWEST_POSITIVE:
        return False
    return bool(np.mean((y - y.mean()) ** 3) > LONG_TAIL * y.std() ** 3)


def _spread_changes(values: Floats, dose: Floats) -> bool:
    """Say whether the values' distance from a parabola in the dose's rank has a slope or a bend of its own."""
    terms = uncorrelated_polynomials(dose, 2)
    sizes = np.abs(LeastSquares(terms, values - values.mean()).residuals)
    standard_error = sizes.std() / np.sqrt(len(sizes))
    return bool((np.abs(LeastSquares(terms, sizes).coefficients) > CHANGING_TAIL * standard_error).any())

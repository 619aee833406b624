"""Smooth, increasing maps that even out a long-tailed column."""

from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats

# The levels of the quantiles by which a warp is judged.
LEVELS = np.r_[0.001, 0.005, np.linspace(0.02, 0.98, 25), 0.995, 0.999]
# The widths that are tried, as shares of the column's range.
WIDTHS = np.geomspace(1e-12, 1, 49)
# A column with fewer distinct quantiles than this is not warped.
FEWEST_VALUES = 5
# A warp must explain this much more of the variance of the target's quantiles than a straight line does.
LEAST_GAIN = 0.05
# New values may land this far outside [0, 1].
MARGIN = 0.1


@dataclass(frozen=True)
class Warp:
    """The map asinh((v - centre)/width), scaled so that the values from `low` to `high` fill [0, 1].

    It is a straight line within `width` of the centre, and a logarithm further out.
    """

    centre: float
    width: float
    low: float
    high: float

    def __call__(self, values: Floats) -> Floats:
        low, high = np.arcsinh((np.array([self.low, self.high]) - self.centre) / self.width)
        warped = np.arcsinh((values - self.centre) / self.width)
        return np.clip((warped - low) / (high - low), -MARGIN, 1 + MARGIN)


def towards_normal(values: Floats) -> Warp | None:
    """Find a warp that brings a column nearer to a normal distribution, if any helps enough."""
    from scipy.special import ndtri

    return _best_warp(values, ndtri(LEVELS), float(values.min()), float(values.max()))


def towards_uniform(doses: Floats) -> Warp | None:
    """Find a warp that spreads doses more evenly, if any helps enough. It keeps 0 and 1 where they are."""
    return _best_warp(doses, LEVELS, 0.0, 1.0)


def _best_warp(values: Floats, target: Floats, low: float, high: float) -> Warp | None:
    """Return the warp whose quantiles correlate best with the target's, or None if a line does nearly as well."""
    quantiles = np.asarray(np.quantile(values, LEVELS, method="nearest"))
    if len(np.unique(quantiles)) < FEWEST_VALUES:
        return None

    # A width far below the closest two quantiles would only open a gap beside a value that many rows share.
    closest = np.diff(np.unique(quantiles)).min()
    widths = np.maximum(WIDTHS * (high - low), closest)
    centres = np.array([low, np.median(quantiles), high])
    warped = np.arcsinh((quantiles - centres[:, None, None]) / widths[:, None])  # centres × widths × levels

    fits = _squared_correlation(warped, target)
    if fits.max() < _squared_correlation(quantiles, target) + LEAST_GAIN:
        return None
    centre, width = np.unravel_index(fits.argmax(), fits.shape)
    return Warp(float(centres[centre]), float(widths[width]), low, high)


def _squared_correlation(quantiles: Floats, target: Floats) -> Floats:
    """Return the squared correlation of the quantiles with the target, along the last axis."""
    centred = quantiles - quantiles.mean(-1, keepdims=True)
    target = target - target.mean()
    return (centred @ target) ** 2 / (np.square(centred).sum(-1) * (target @ target))

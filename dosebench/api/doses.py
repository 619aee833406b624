"""Doses in a data set's own units, and on a grid."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebench.api.component import Floats


@dataclass(frozen=True)
class DoseRange:
    """The least and the most dose of a data set, in its own units.

    Parameters
    ----------
    low, high
        The ends of the range.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> dosebench.DoseRange(10, 50).to_unit(np.array([10, 20, 50]))
    array([0.  , 0.25, 1.  ])
    """

    low: float
    high: float

    def __post_init__(self) -> None:
        if not -math.inf < self.low < self.high < math.inf:
            raise ValueError(f"a DoseRange needs finite ends, the lower first, not {self.low} and {self.high}")

    def to_unit(self, dose: Floats) -> Floats:
        """Scale doses to [0, 1], as estimators see them."""
        return np.clip((dose - self.low) / (self.high - self.low), 0, 1)

    def from_unit(self, dose: Floats) -> Floats:
        """Scale doses from [0, 1] back to the data set's units."""
        return np.clip(self.low + (self.high - self.low) * dose, self.low, self.high)


@dataclass(frozen=True)
class LogDoseRange(DoseRange):
    """A range whose doses are scaled to [0, 1] evenly in log(dose + offset)."""

    offset: float = 0.0

    def to_unit(self, dose: Floats) -> Floats:
        shifted = np.clip(dose, self.low, self.high) + self.offset
        return np.log(shifted / (self.low + self.offset)) / self._width

    def from_unit(self, dose: Floats) -> Floats:
        shifted = (self.low + self.offset) * np.exp(self._width * dose)
        return np.clip(shifted - self.offset, self.low, self.high)

    @property
    def _width(self) -> float:
        return float(np.log((self.high + self.offset) / (self.low + self.offset)))


UNIT = DoseRange(0, 1)


def check_doses(doses: Floats) -> None:
    """Warn if doses are not in [0, 1], as `Observations` and the built-in estimators do.

    Parameters
    ----------
    doses
        The doses that an estimator was given.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> dosebench.check_doses(np.array([0.0, 0.5, 1.0]))
    """
    if np.size(doses) and (np.min(doses) < -1e-6 or np.max(doses) > 1 + 1e-6):
        warnings.warn(
            "Low-level estimators take doses scaled to [0, 1], and may predict nonsense for others. "
            "dosebench.DoseResponse takes doses in their own units.",
            stacklevel=1,  # from one place, so that Python shows it once
        )


def nearest(grid: Floats, doses: Any) -> Any:
    """Return, for each dose, the index of the nearest point of an ascending grid."""
    midpoints = (grid[1:] + grid[:-1]) / 2
    return np.searchsorted(midpoints, doses)

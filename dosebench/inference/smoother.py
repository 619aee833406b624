"""Local lines through weighted values, along the dose's ranks. Rows are binned, so the cost is linear in them."""

import numpy as np

from dosebench.api.component import Floats
from dosebench.inference.least_squares import unit_ranks

BINS = 100
RANK_SD = 12**-0.5
# Bandwidths, in units of sd · n^(-1/5). The widest give one straight line.
BANDWIDTHS = (30.0, 4.0, 2.0, 1.0, 0.5, 0.25, 0.12)


class Smoother:
    """A local linear smoother of the bins' weighted means, with a Gaussian kernel."""

    def __init__(self, dose: Floats, weights: Floats) -> None:
        ranks = unit_ranks(dose)
        self.bin = np.unique((ranks * BINS).astype(int), return_inverse=True)[1]
        self.counts = np.bincount(self.bin)
        self.mass = np.bincount(self.bin, weights)
        self.share = weights / self.mass[self.bin]
        """The share of each row in its bin's mean."""
        self.places = self.means(ranks)
        """The mean rank of each bin."""

        self._doses, first = np.unique(dose, return_index=True)
        self._ranks = ranks[first]
        self.unit = RANK_SD * len(dose) ** -0.2
        """A bandwidth of 1, in ranks."""

    def means(self, values: Floats) -> Floats:
        """Give each bin's weighted mean of the rows' values."""
        return np.bincount(self.bin, self.share * values).astype(float)

    def rank(self, doses: Floats) -> Floats:
        """Interpolate the ranks of any doses among those of the rows."""
        return np.interp(doses, self._doses, self._ranks)

    def matrix(self, ranks: Floats, bandwidth: float) -> Floats:
        """Give what each bin's mean counts for in the local line's value, as ranks × bins."""
        gaps = self.places - ranks[:, None]
        # Between two doses that many rows share, the kernel must reach both.
        reach = np.maximum(bandwidth * self.unit, np.abs(gaps).min(1, keepdims=True))
        kernel = np.exp(-0.5 * (gaps / reach) ** 2) * self.mass
        kernel /= kernel.sum(1, keepdims=True)

        centre = (kernel * gaps).sum(1, keepdims=True)
        ridge = (0.05 * np.minimum(reach, RANK_SD)) ** 2
        spread = (kernel * (gaps - centre) ** 2).sum(1, keepdims=True) + ridge
        return kernel * (1 - centre * (gaps - centre) / spread)

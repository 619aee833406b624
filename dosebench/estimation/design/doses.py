"""Between the user's doses and the [0, 1] that estimators work on."""

import numpy as np

from dosebench.api.component import Floats

POINTS = 51
MAX_WHOLE_POINTS = 101
# With this many distinct doses or fewer, what lies between them is a guess, and is never called best.
FEW_DOSES = 20


class DoseScale:
    """Linear over the observed range, or logarithmic from one end where most doses crowd at it."""

    def __init__(self, doses: Floats) -> None:
        self.low, self.high = float(doses.min()), float(doses.max())
        self.span = self.high - self.low or 1.0
        inner = (doses[(doses > self.low) & (doses < self.high)] - self.low) / self.span  # many zeros are no skew
        middle = float(np.median(inner)) if len(inner) else 0.5
        self.mirrored = middle > 0.5
        near = max(min(middle, 1 - middle), 1e-9)
        # log1p(bend · u)/log1p(bend) takes u = near to 1/2.
        self.bend = (1 - 2 * near) / near**2 if near < 0.25 else 0.0
        self.grid = self.choices = self._grid(doses)
        """The doses to report at, and those of them that may be called best."""
        if len(given := np.unique(doses)) <= FEW_DOSES:
            self.grid, self.choices = np.union1d(self.grid, given), given

    def to_unit(self, doses: Floats) -> Floats:
        u = np.clip((doses - self.low) / self.span, 0, 1)
        if not self.bend:
            return u
        bent = np.clip(np.log1p(self.bend * (1 - u if self.mirrored else u)) / np.log1p(self.bend), 0, 1)
        return 1 - bent if self.mirrored else bent

    def from_unit(self, s: Floats) -> Floats:
        if self.bend:
            u = np.expm1((1 - s if self.mirrored else s) * np.log1p(self.bend)) / self.bend
            s = 1 - u if self.mirrored else u
        return self.low + self.span * s

    def _grid(self, doses: Floats) -> Floats:
        """Whole-number doses stay whole."""
        whole = np.array_equal(doses, doses.round())
        if self.low == self.high or (whole and self.span < MAX_WHOLE_POINTS):
            return self.low + np.arange(self.high - self.low + 1)
        grid = self.from_unit(np.linspace(0, 1, POINTS))
        decimals = 0 if whole else 2 - int(np.floor(np.log10(max(np.diff(grid).min(), 1e-12 * self.span))))
        inner = np.clip([round(dose, decimals) for dose in grid[1:-1].tolist()], self.low, self.high)
        return np.unique([self.low, *inner, self.high])

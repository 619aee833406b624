"""The map between the user's doses and the [0, 1] that estimators work on."""

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.doses import LogDoseRange

POINTS = 51
MAX_WHOLE_POINTS = 101
# With this many distinct doses or fewer, what lies between them is a guess, and is never called best.
FEW_DOSES = 20
FEWEST_ZEROS = 10


class DoseScale:
    """A scale that is linear over the observed range, or logarithmic from one end where most doses crowd at it.

    Getting nothing may differ from getting a little. So the more rows have the dose 0, the wider a gap follows it.
    Its attributes are in saved models, so a change to them needs a migration in `saving.py`.
    """

    def __init__(self, doses: Floats) -> None:
        self.low = float(doses.min())
        self.high = float(doses.max())
        self.span = self.high - self.low or 1.0

        inner = (doses[(doses > self.low) & (doses < self.high)] - self.low) / self.span  # many zeros are no skew
        middle = float(np.median(inner)) if len(inner) else 0.5
        self.mirrored = middle > 0.5
        near = max(min(middle, 1 - middle), 1e-9)
        # This offset takes u = near to 1/2.
        self._bent = LogDoseRange(0, 1, near**2 / (1 - 2 * near)) if near < 0.25 else None
        self._least, self._gap = self._gap_after_zero(doses)

        self.grid = self._grid(doses)
        """The doses to report at."""
        self.choices = self.grid
        """Those of them that may be called best."""
        given = np.unique(doses)
        if len(given) <= FEW_DOSES:
            self.grid = np.union1d(self.grid, given)
            self.choices = given

    def to_unit(self, doses: Floats) -> Floats:
        s = self._smoothly_to_unit(doses)
        return np.interp(s, [0, self._least, 1], [0, self._gap, 1]) if self._gap else s

    def from_unit(self, s: Floats) -> Floats:
        if self._gap:
            s = np.interp(s, [0, self._gap, 1], [0, self._least, 1])
        u = self._mirror(self._bent.from_unit(self._mirror(s))) if self._bent else s
        return self.low + self.span * u

    def _smoothly_to_unit(self, doses: Floats) -> Floats:
        """Map doses to [0, 1], without the gap after 0."""
        u = np.clip((doses - self.low) / self.span, 0, 1)
        return self._mirror(self._bent.to_unit(self._mirror(u)).clip(0, 1)) if self._bent else u

    def _gap_after_zero(self, doses: Floats) -> tuple[float, float]:
        """Find where the least dose above 0 would be, and where it is moved to.

        The gap lets a smooth model jump before that dose.
        """
        zeros = np.count_nonzero(doses == 0)
        if self.low != 0 or not FEWEST_ZEROS <= zeros < len(doses):
            return 0.0, 0.0
        least = float(self._smoothly_to_unit(doses[doses > 0]).min())
        gap = zeros / (zeros + len(doses))
        return (least, gap) if gap > least else (0.0, 0.0)

    def _mirror(self, values: Floats) -> Floats:
        return 1 - values if self.mirrored else values

    def _grid(self, doses: Floats) -> Floats:
        """Choose round doses that are about evenly spaced on this scale. Whole-number doses stay whole."""
        whole = np.array_equal(doses, doses.round())
        if self.low == self.high or (whole and self.span < MAX_WHOLE_POINTS):
            return self.low + np.arange(self.high - self.low + 1)

        places = np.r_[0, np.linspace(self._gap, 1, POINTS - 1)] if self._gap else np.linspace(0, 1, POINTS)
        grid = self.from_unit(places)
        least_step = max(np.diff(grid[1:]).min(), 1e-12 * self.span)
        decimals = 0 if whole else 2 - int(np.floor(np.log10(least_step)))
        inner = np.clip([round(dose, decimals) for dose in grid[1:-1].tolist()], self.low, self.high)
        return np.unique([self.low, *inner, self.high])

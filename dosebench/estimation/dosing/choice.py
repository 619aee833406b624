"""The best dose of a curve, or the least of those that do about as well."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.estimation.dosing.support import Menu
from dosebench.inference.cases import Mask

# Two doses do about as well if they differ by this share of what the best gains over the least,
SHARE_OF_GAIN = 0.05
# or by this many standard errors of the mean outcome. That is about two of a difference between doses.
STANDARD_ERRORS = 5.0
# A curve has levelled off if that holds over this share of the range. Around a peak it does not, and the peak is kept.
PLATEAU = 0.2
# One dose for many units must be allowed for this share of as many as any dose is.
SHARED_BY = 0.9


class Prescription(NamedTuple):
    """For each unit, a dose of each treatment type, and the type to give."""

    places: Integers
    """Units × types, each an index into its menu."""
    treatment: Integers

    def take(self, units: Integers | Mask) -> "Prescription":
        return Prescription(self.places[units], self.treatment[units])


@dataclass(frozen=True)
class FeasibleDoses:
    """What each dose would do for some units. Each list is by treatment type, and each array is units × doses."""

    menus: Sequence[Menu]
    merits: Sequence[Floats]
    allowed: Sequence[Mask]
    error: float
    """The standard error of the mean outcome."""

    def take(self, units: Integers | Mask) -> "FeasibleDoses":
        return FeasibleDoses(self.menus, [m[units] for m in self.merits], [a[units] for a in self.allowed], self.error)

    def pooled(self, shares: Floats, common: Sequence[Mask]) -> "FeasibleDoses":
        """Of groups that each get one dose. `shares` is groups × units, and `common` marks the doses to prefer."""
        reach = [shares @ allowed for allowed in self.allowed]
        reach = [own * mask if (own * mask).any(1).all() else own for own, mask in zip(reach, common, strict=True)]
        allowed = [(own >= SHARED_BY * own.max(1, keepdims=True)) & (own > 0) for own in reach]
        return FeasibleDoses(self.menus, [shares @ merit for merit in self.merits], allowed, self.error)

    def best(self, treatment: int) -> Integers:
        return np.where(self.allowed[treatment], self.merits[treatment], -np.inf).argmax(1)

    def least_as_good(self, treatment: int) -> Integers:
        merits, places, best = self.merits[treatment], self.menus[treatment].places, self.best(treatment)
        units = np.arange(len(best))
        gain = merits[units, best] - merits[units, self.allowed[treatment].argmax(1)]
        enough = merits[units, best] - np.maximum(SHARE_OF_GAIN * gain, STANDARD_ERRORS * self.error)
        least = (self.allowed[treatment] & (merits >= enough[:, None])).argmax(1)
        return np.where(places[best] - places[least] >= PLATEAU, least, best)

    def choose(self) -> Prescription:
        return self.with_best_type(np.column_stack([self.least_as_good(w) for w in range(len(self.menus))]))

    def with_best_type(self, places: Integers) -> Prescription:
        return Prescription(places, self.merit_at(places).argmax(1))

    def merit_of(self, choice: Prescription) -> Floats:
        return self.merit_at(choice.places)[np.arange(len(choice.treatment)), choice.treatment]

    def merit_at(self, places: Integers) -> Floats:
        """Units × types."""
        return np.column_stack([merit[np.arange(len(merit)), places[:, w]] for w, merit in enumerate(self.merits)])

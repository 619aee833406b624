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
        merits = [merit[units] for merit in self.merits]
        allowed = [mask[units] for mask in self.allowed]
        return FeasibleDoses(self.menus, merits, allowed, self.error)

    def pooled(self, shares: Floats, preferred: Sequence[Mask]) -> "FeasibleDoses":
        """Pool the units into groups that each get one dose.

        `shares` is groups × units. Only a type's `preferred` doses count, unless that leaves some group with none.
        """
        allowed = []
        for of_units, is_preferred in zip(self.allowed, preferred, strict=True):
            coverage = shares @ of_units
            if (coverage * is_preferred).any(1).all():
                coverage = coverage * is_preferred
            allowed.append((coverage >= SHARED_BY * coverage.max(1, keepdims=True)) & (coverage > 0))
        merits = [shares @ merit for merit in self.merits]
        return FeasibleDoses(self.menus, merits, allowed, self.error)

    def best(self, treatment: int) -> Integers:
        """Find each unit's allowed dose of the highest merit, as an index into the menu."""
        return np.where(self.allowed[treatment], self.merits[treatment], -np.inf).argmax(1)

    def least_as_good(self, treatment: int) -> Integers:
        """Find each unit's best dose or, where its curve has levelled off, the least dose that does about as well."""
        merits = self.merits[treatment]
        allowed = self.allowed[treatment]
        places = self.menus[treatment].places
        best = self.best(treatment)
        units = np.arange(len(best))

        gain = merits[units, best] - merits[units, allowed.argmax(1)]
        tolerance = np.maximum(SHARE_OF_GAIN * gain, STANDARD_ERRORS * self.error)
        enough = merits[units, best] - tolerance
        least = (allowed & (merits >= enough[:, None])).argmax(1)
        return np.where(places[best] - places[least] >= PLATEAU, least, best)

    def choose(self) -> Prescription:
        """Choose each unit's dose of each treatment type, and then its type."""
        places = [self.least_as_good(treatment) for treatment in range(len(self.menus))]
        return self.with_best_type(np.column_stack(places))

    def with_best_type(self, places: Integers) -> Prescription:
        """Prescribe these doses, and to each unit the type whose dose does best."""
        return Prescription(places, self.merit_at(places).argmax(1))

    def merit_of(self, choice: Prescription) -> Floats:
        """Give each unit's merit under the type and the dose that it is prescribed."""
        return self.merit_at(choice.places)[np.arange(len(choice.treatment)), choice.treatment]

    def merit_at(self, places: Integers) -> Floats:
        """Give each unit's merit at its dose of each type, as units × types."""
        units = np.arange(len(self.merits[0]))
        return np.column_stack([merit[units, places[:, treatment]] for treatment, merit in enumerate(self.merits)])

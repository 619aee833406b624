"""The doses that can be acted on, because similar units really got them."""

from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.diagnose.overlap import MIN_NEARBY, WINDOW, count_nearby
from dosebench.inference.assignment import DoseModel
from dosebench.inference.cases import Mask

# Such units must get a dose at least this share as often as units at large do.
LEAST_RATIO = 0.1
# A covariate is out of range by this share of its range. One that is drawn anew passes it by much less.
BEYOND = 0.1


@dataclass(frozen=True)
class Menu:
    """The doses of one treatment type that a rule chooses among."""

    doses: Floats
    """In their own units, ascending."""
    places: Floats
    """The same on the estimators' scale."""
    on_offer: Mask
    """Those that may be recommended to anyone."""

    @classmethod
    def of(cls, doses: Floats, places: Floats, choices: Floats, given: Floats) -> "Menu":
        """`given` are the rows' places, ascending. Where no dose has enough rows near it, the commonest have to do."""
        nearby = count_nearby(given, places) * np.isin(doses, choices)
        return cls(doses, places, nearby >= min(MIN_NEARBY, max(1, nearby.max() // 2)))

    def allowed(self, model: DoseModel, x: Floats | None = None) -> Mask:
        """Units × doses, by default for the rows that the model learnt from. Each unit has at least its likeliest."""
        chances = model.chances(self.places - WINDOW, self.places + WINDOW, x) * self.on_offer
        usual = count_nearby(model.doses, self.places) / len(model.own)
        least = np.maximum(LEAST_RATIO * usual, np.minimum(MIN_NEARBY / len(model.own), usual / 2))
        return ((chances >= least) | (chances == chances.max(1, keepdims=True))) & self.on_offer


def in_range(x: Floats, known: Floats) -> Mask:
    """For each unit, whether all its covariates lie within those of the known ones."""
    margin = BEYOND * np.ptp(known, axis=0)
    return ((x >= known.min(0) - margin) & (x <= known.max(0) + margin)).all(1)

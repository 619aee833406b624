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
    """The doses in their own units, ascending."""
    places: Floats
    """The same on the estimators' scale."""
    on_offer: Mask
    """Those that may be recommended to anyone."""

    @classmethod
    def of(cls, doses: Floats, places: Floats, choices: Floats, given: Floats) -> "Menu":
        """Offer those of the choices that have enough rows near them. Where none has, the commonest have to do.

        `given` are the rows' places, ascending.
        """
        nearby = count_nearby(given, places) * np.isin(doses, choices)
        enough = min(MIN_NEARBY, max(1, nearby.max() // 2))
        return cls(doses, places, nearby >= enough)

    def allowed(self, model: DoseModel, x: Floats | None = None) -> Mask:
        """Mark the doses that each unit may get, as units × doses. Each has at least its likeliest.

        By default the units are the rows that the model learnt from.
        """
        chances = model.chances(self.places - WINDOW, self.places + WINDOW, x) * self.on_offer
        usual = count_nearby(model.doses, self.places) / len(model.own)
        least = np.maximum(LEAST_RATIO * usual, np.minimum(MIN_NEARBY / len(model.own), usual / 2))
        likeliest = chances == chances.max(1, keepdims=True)
        return ((chances >= least) | likeliest) & self.on_offer


def in_range(x: Floats, known: Floats) -> Mask:
    """Mark the units whose covariates all lie within the range of the known ones, or not far beyond it."""
    margin = BEYOND * np.ptp(known, axis=0)
    return ((x >= known.min(0) - margin) & (x <= known.max(0) + margin)).all(1)

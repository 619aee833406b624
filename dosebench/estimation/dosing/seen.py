"""What a `DoseResponse` keeps of its rows, in order to choose doses later."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.design.doses import DoseScale
from dosebench.estimation.dosing.choice import Prospects
from dosebench.estimation.dosing.support import Menu
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import Cases


@dataclass
class Seen:
    cases: Cases
    error: float
    """The standard error of the mean outcome."""

    @cached_property
    def assignment(self) -> Assignment:
        """It takes longer than many a fit, and only the choice of doses needs it."""
        return Assignment(self.cases)

    def __getstate__(self) -> dict[str, Any]:
        return {"cases": self.cases, "error": self.error}


def prospects_of(seen: Seen | None, x: Floats, treatment: int, scale: DoseScale, merits: Floats) -> Prospects:
    """For one treatment type, at the scale's choices. Where no rows were kept, every dose is allowed."""
    doses, places = scale.choices, scale.to_unit(scale.choices)
    if seen is None:
        return Prospects([Menu(doses, places, np.ones(len(doses), bool))], [merits], [np.ones(merits.shape, bool)], 0)
    model = seen.assignment.dose_models[treatment]
    menu = Menu.of(doses, places, doses, model.doses)
    return Prospects([menu], [merits], [menu.allowed(model, x)], seen.error)

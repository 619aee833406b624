"""What a `DoseResponse` keeps of its rows, in order to choose doses later."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations
from dosebench.estimation.dosing.choice import FeasibleDoses
from dosebench.estimation.dosing.support import Menu
from dosebench.estimation.study.doses import DoseScale
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import Cases


@dataclass
class TrainingRows:
    """The rows of a fit, from which it is learnt which doses such units get."""

    rows: Observations
    weight: Floats
    seed: int
    error: float
    """The standard error of the mean outcome."""

    @cached_property
    def assignment(self) -> Assignment:
        """Fit the model of the dose. That waits until a dose is to be chosen, as it takes longer than many a fit."""
        return Assignment(Cases(self.rows, self.weight, np.arange(len(self.rows)), self.seed))


def feasible_doses(
    training: TrainingRows | None, x: Floats, treatment: int, scale: DoseScale, merits: Floats
) -> FeasibleDoses:
    """Find which of the scale's choices rows like each unit got. Where no rows were kept, every dose is feasible."""
    doses = scale.choices
    places = scale.to_unit(doses)
    if training is None:
        menu = Menu(doses, places, np.ones(len(doses), bool))
        return FeasibleDoses([menu], [merits], [np.ones(merits.shape, bool)], 0)
    model = training.assignment.dose_models[treatment]
    menu = Menu.of(doses, places, doses, model.doses)
    return FeasibleDoses([menu], [merits], [menu.allowed(model, x)], training.error)

"""What a dose is chosen for."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from dosebench.api.component import Floats
from dosebench.errors import InputError, one_of


@dataclass(frozen=True)
class Goal:
    """What makes one dose better than another. By default it is a higher outcome.

    Parameters
    ----------
    best
        Whether the "highest" or the "lowest" outcome is best.
    target
        The outcome to come as near to as possible. It goes with neither of the others.
    dose_cost
        What each unit of dose costs, in the units of the outcome.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> dosebench.Goal(target=2.5).merit(np.array([1.0, 2.0, 4.0]), doses=np.array([10, 20, 40]))
    array([-1.5, -0.5, -1.5])
    """

    best: str | None = None
    target: float | None = None
    dose_cost: float | None = None

    def __post_init__(self) -> None:
        if self.best is not None:
            object.__setattr__(self, "best", one_of(self.best, ("highest", "lowest"), "best outcome"))
        for name, value in {"target": self.target, "dose cost": self.dose_cost}.items():
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"The {name} should be a number, not {value!r}.")

        if self.target is not None and self.best is not None:
            raise InputError(f"The best outcome cannot be both the {self.best} and a target. Leave out best or target.")
        if self.target is not None and self.dose_cost is not None:
            raise InputError("A target is met whatever the dose costs. Leave out the target or the dose cost.")
        if (self.dose_cost or 0) < 0:
            raise InputError("A dose cost cannot be below 0. It counts against a dose, also where the lowest is best.")

    @property
    def sign(self) -> int:
        """1 if more is better, and -1 if less is: of the outcome, or of its distance from the target."""
        return -1 if self.best == "lowest" or self.target is not None else 1

    def merit(self, outcomes: Floats, doses: Floats) -> Floats:
        """Say how good each outcome is, where higher is better. `doses` are in their own units."""
        valued = outcomes if self.target is None else np.abs(outcomes - self.target)
        return self.sign * valued - (self.dose_cost or 0) * doses

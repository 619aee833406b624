"""The Dataset kind: a generator whose true response is known."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from dosebench.api import component
from dosebench.api.clashes import refuse_clashes_in_instance
from dosebench.api.component import Component, Floats, Integers, option
from dosebench.api.doses import UNIT, DoseRange
from dosebench.api.goal import Goal
from dosebench.errors import InputError

Origin = Literal["measured", "mechanistic", "invented"]


class Dataset(Component):
    """The base of a generator of data whose true curves are known.

    Each replicate gets a new instance, on which dosebench calls `covariates`, `prepare`, `assign`, `response` and
    `draw_outcomes` in that order. dosebench supplies the split, and the options `n`, `noise` and `assignment`.

    Examples
    --------
    >>> import dosebench
    >>> class Slopes(dosebench.Dataset):
    ...     name = "slopes"
    ...
    ...     def covariates(self, rng):
    ...         return rng.uniform(size=(500, 2))
    ...
    ...     def assign(self, x, rng):
    ...         return 0, rng.beta(1 + 3 * x[:, 0], 2)
    ...
    ...     def response(self, x, treatment, dose):
    ...         return x[:, 0] + x[:, 1] * dose
    >>> dosebench.export(Slopes).shape
    (500, 7)
    """

    kind = "dataset"
    origin: ClassVar[Origin] = "invented"
    """Where its true curves come from: measurements, a scientific model, or a formula made for a benchmark."""
    treatments: int = 1
    """The number of treatment types."""
    columns: Sequence[str] = ()
    """Names of the covariates, for `export`. They default to x1, x2, ..."""
    dose_range: DoseRange = UNIT
    """The units of the doses that its methods give and take. Estimators and metrics see them scaled to [0, 1]."""
    goal: Goal = Goal()
    """What its doses are for, by which the metrics of decisions judge. By default it is the highest outcome."""

    class Options(component.Options):
        n: int | None = option(None, "Number of units: a subsample, where covariates are fixed", ge=20, le=10**7)
        noise: float = option(0.5, "Standard deviation of the outcome noise", ge=0, le=1e6)
        assignment: Literal["confounded", "shuffled", "uniform"] = option(
            "confounded", "The generator's own doses, those doses permuted across units, or uniform ones"
        )

    def covariates(self, rng: np.random.Generator) -> Floats:
        """Return the covariates, as units × covariates.

        If there are more rows than the option `n`, dosebench subsamples them.
        """
        raise NotImplementedError(f"{type(self).__name__} must define covariates(self, rng)")

    def prepare(self, x: Floats, rng: np.random.Generator) -> None:
        """Optional: keep on `self` what this replicate's generator needs. `x` is not yet subsampled."""

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[Integers | int, Floats]:
        """Return each unit's treatment type (or one type for all) and its dose, within `dose_range`."""
        raise NotImplementedError(f"{type(self).__name__} must define assign(self, x, rng)")

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        """Return μ of each row of `x` at its own entry of `dose`. It is not random, and no row depends on another."""
        raise NotImplementedError(f"{type(self).__name__} must define response(self, x, treatment, dose)")

    def draw_outcomes(
        self, x: Floats, treatment: Integers, dose: Floats, mu: Floats, rng: np.random.Generator
    ) -> Floats:
        """Optional: draw the observed outcomes, such as 0 and 1 or counts. Their expectation must be `mu`."""
        return mu + self.options.noise * rng.normal(size=len(mu))


def check_declarations(dataset: Dataset) -> None:
    """Refuse an attribute that hides a hook, and a `dose_range` or a `goal` of another type.

    To ignore such a `dose_range` or `goal` would change what the scores mean.
    """
    refuse_clashes_in_instance(dataset)
    expected = (("dose_range", DoseRange, "DoseRange(0, 50)"), ("goal", Goal, "Goal('lowest')"))
    for name, kind, example in expected:
        declared = getattr(dataset, name)
        if not isinstance(declared, kind):
            raise InputError(
                f"The {name} of {dataset.name} is {declared!r}. Declare it as in {name} = "
                f"dosebench.{example} or, if it means something else, rename it."
            )

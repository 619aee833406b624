"""The Metric kind: a number from true and predicted curves."""

from typing import ClassVar, Literal, Protocol

from dosebench.api.component import Component, Floats, Integers
from dosebench.api.estimator import PopulationCurve


class Curves(Protocol):
    """The test units of one fit. Curves are computed on demand, shared between metrics and read-only."""

    treatments: int
    individual: bool
    """False for a model with only a population curve. Asking for its units' curves skips the metric."""
    x: Floats
    """Test units × covariates."""
    treatment: Integers
    """Each test unit's observed treatment type."""
    dose: Floats
    """Each test unit's observed dose."""
    marginal_doses: Floats
    """128 mid-quantiles of all the replicate's doses: a mean over them integrates against p(s)."""
    uniform_doses: Floats
    """128 midpoints of [0, 1]."""

    def true(self, treatment: int, doses: Floats) -> Floats:
        """Units × doses: μ."""

    def predicted(self, treatment: int, doses: Floats) -> Floats:
        """Units × doses: the estimate."""

    def errors(self, doses: Floats) -> Floats:
        """Treatments × units × doses: the estimate minus μ."""

    def factual_errors(self) -> Floats:
        """The estimate minus μ, for each unit at its own treatment and dose."""

    def population(self, treatment: int, doses: Floats) -> PopulationCurve:
        """The model's own population curve, or else the mean of its curves for the rows that it was fitted to."""

    def true_population(self, treatment: int, doses: Floats) -> Floats:
        """The mean of μ over all the replicate's units."""

    def representation(self) -> Floats | None:
        """Units × width: φ(x), if the model has one."""

    def dose_quantile(self, level: float) -> float:
        """A quantile of all the replicate's doses."""


class Metric(Component):
    """Scores one fit."""

    kind = "metric"
    better: ClassVar[Literal["lower", "higher", "neither"]] = "lower"
    """`neither` marks a diagnostic, which is never ranked and never fails a comparison."""

    def score(self, curves: Curves) -> float:
        """A finite number. Raise `Skip` where the metric does not apply to the model."""
        raise NotImplementedError(f"{type(self).__name__} must define score(self, curves)")

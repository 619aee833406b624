"""The Metric kind: a number from true and predicted curves."""

from collections.abc import Callable
from typing import ClassVar, Literal, Protocol

from dosebench.api.component import Component, Floats, Integers
from dosebench.api.estimator import PopulationCurve


class Curves(Protocol):
    """The test units of one fit, as a metric gets them.

    Curves are computed on demand. They are shared between metrics, and so are read-only.

    Examples
    --------
    >>> def score(self, curves):
    ...     doses = curves.uniform_doses
    ...     return float(abs(curves.predicted(0, doses) - curves.true(0, doses)).max())
    """

    treatments: int
    """The number of treatment types."""
    individual: bool
    """False for a model with only a population curve. Asking for its units' curves skips the metric."""
    has_gaps: bool
    """True if units were measured at different doses, as in a trial. Elsewhere their true curves are then NaN, and a
    metric that comes out as NaN is skipped."""
    x: Floats
    """Test units × covariates."""
    treatment: Integers
    """Each test unit's observed treatment type."""
    dose: Floats
    """Each test unit's observed dose."""
    marginal_doses: Floats
    """128 quantiles of the replicate's doses. A mean over them weights each dose by how common it is."""
    uniform_doses: Floats
    """128 evenly spaced doses in [0, 1]."""

    def true(self, treatment: int, doses: Floats) -> Floats:
        """Return the true curves, as units × doses."""

    def predicted(self, treatment: int, doses: Floats) -> Floats:
        """Return the estimated curves, as units × doses."""

    def band(self, treatment: int, doses: Floats) -> tuple[Floats, Floats]:
        """Return the low and the high ends of the units' 95% bands. For a model without any, this skips the metric."""

    def merit(self, curves: Floats, doses: Floats) -> Floats:
        """Say how well these curves meet the data set's goal, as units × doses. Higher is better."""

    def value(self, preference: Callable[[int, Floats], Floats]) -> float:
        """Return the mean true merit if each unit gets its preferred type and dose.

        Those are the ones for which `preference(treatment, doses)` is highest. In a trial the value is the mean over
        the test rows that got that dose, each weighted by 1 over its chance of it.
        """

    def errors(self, doses: Floats) -> Floats:
        """Return the estimate minus μ, as treatments × units × doses."""

    def factual_errors(self) -> Floats:
        """Return the estimate minus μ, for each unit at its own treatment and dose."""

    def population(self, treatment: int, doses: Floats) -> PopulationCurve:
        """Return the model's own population curve, or else the mean of its curves for the rows it was fitted to."""

    def true_population(self, treatment: int, doses: Floats) -> Floats:
        """Return the mean of μ over all the replicate's units."""

    def representation(self) -> Floats | None:
        """Return φ(x), as units × width, if the model has one."""

    def dose_quantile(self, level: float) -> float:
        """Return a quantile of all the replicate's doses."""


class Metric(Component):
    """The base of a metric, which scores one fit.

    Examples
    --------
    >>> import dosebench
    >>> class Worst(dosebench.Metric):
    ...     name = "worst"
    ...
    ...     def score(self, curves):
    ...         return float(abs(curves.errors(curves.marginal_doses)).max())
    >>> results = dosebench.run(models="mean", datasets="il2", metrics=Worst, replicates=1, jobs=1)
    >>> list(results.fits[0].metrics)
    ['worst']
    """

    kind = "metric"
    better: ClassVar[Literal["lower", "higher", "neither"]] = "lower"
    """Which way is better: "lower", "higher" or "neither". The last is for a diagnostic, which is never judged."""
    ideal: ClassVar[float | None] = None
    """If it is set, leaderboards rank by how near the mean score is to this. The gate still follows `better`."""
    has_offset: ClassVar[bool] = False
    """Set it to True if a score of 0 means nothing, as for a mean outcome. The gate then allows less of a loss."""

    def score(self, curves: Curves) -> float:
        """Return a finite number. Raise `Skip` where the metric does not apply to the model."""
        raise NotImplementedError(f"{type(self).__name__} must define score(self, curves)")

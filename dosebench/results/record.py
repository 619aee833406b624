"""One fit in a results file."""

from typing import Any, Literal, Self

import pydantic
from pydantic import Field

# Stands before a record's digest of code. Digests that were made by different rules cannot be compared.
CODE_RULE = "packages"

Direction = Literal["lower", "higher", "neither"]


class Strict(pydantic.BaseModel):
    """A part of a results file, whose types are checked strictly. Keys that this release does not know are kept."""

    model_config = pydantic.ConfigDict(extra="allow", strict=True, allow_inf_nan=False, defer_build=True)


class Picture(Strict):
    """The true and the estimated curves of one fit, with a histogram of the observed doses.

    Curves are treatment types × (the population, then a few units) × doses.
    """

    doses: list[float]
    true: list[list[list[float]]]
    estimated: list[list[list[float]]]
    histogram: list[list[int]]
    dose_range: list[float] | None = Field(None, min_length=2, max_length=2)
    """What 0 and 1 stand for, where the data set has units of its own."""
    log_offset: float | None = None
    """If it is given, doses are even in log(dose + log_offset)."""

    @pydantic.model_serializer(mode="wrap")
    def _without_blank(self, dump: Any) -> Any:
        """Leave `dose_range` and `log_offset` out of the file where they are None."""
        return {
            key: value
            for key, value in dump(self).items()
            if key not in ("dose_range", "log_offset") or value is not None
        }

    @pydantic.model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        arms = [*self.true, *self.estimated]
        same_treatments = 0 < len(self.true) == len(self.estimated) == len(self.histogram)
        same_units = all(0 < len(arm) == len(arms[0]) for arm in arms)
        same_doses = all(len(curve) == len(self.doses) for arm in arms for curve in arm)
        if not (same_treatments and same_units and same_doses and all(self.histogram)):
            raise ValueError("the shapes of its curves disagree")
        return self


class Losses(Strict):
    """The losses at some epochs of one phase of training."""

    phase: str
    epochs: list[int]
    training: list[float]
    validation: list[float]

    @pydantic.model_validator(mode="after")
    def _lengths_agree(self) -> Self:
        if not 0 < len(self.epochs) == len(self.training) == len(self.validation):
            raise ValueError("the lengths of its losses disagree")
        return self


class Record(Strict):
    """One fit of one method on one replicate of a data set."""

    dataset: str
    method: str
    replicate: int = Field(ge=0)
    seed: int = 0
    status: Literal["ok", "failed", "skipped"]
    error: str | None = None
    reason: str | None = None
    metrics: dict[str, float] = Field(default_factory=dict)
    extra_metrics: dict[str, float] | None = None
    """The metrics that were scored without being asked for."""
    skipped_metrics: dict[str, str] | None = None
    """Why a metric does not apply."""
    validation_error: float | None = None
    """Root mean squared error against the noisy outcomes of the validation rows, if the method held them out."""
    seconds: float | None = None
    epochs: int | None = None
    device: str | None = None
    environment: dict[str, str] | None = None
    """The versions and the machine that it ran on, where they are not those of the file."""
    code: str | None = None
    """A digest of the method's code."""
    training_seed: int | None = None
    tuned: dict[str, Any] | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    data: list[float] | None = None
    """Weighted sums of the replicate, which show whether two fits met the same data."""
    curves: Picture | None = None
    learning: list[Losses] | None = None

    def score(self, metric: str) -> float | None:
        """Return the fit's score, or None if the fit did not succeed or lacks the metric."""
        if self.status != "ok":
            return None
        return self.metrics.get(metric, (self.extra_metrics or {}).get(metric))

    @property
    def criterion(self) -> str | None:
        """What its options were tuned by."""
        return str(self.tuned.get("select")) if self.tuned else None

    @property
    def draw(self) -> tuple[int, int]:
        """The seed and the number of the replicate. Fits with the same draw on the same data set are a pair."""
        return self.seed, self.replicate

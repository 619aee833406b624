"""The data set that is made from units which were each measured at every dose."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from dosebench.api.component import Floats, option
from dosebench.api.dataset import Dataset, Origin


@dataclass(frozen=True)
class MeasuredCurves:
    """The whole table, from which every replicate is drawn."""

    _: KW_ONLY
    x: Floats
    """Units × covariates."""
    doses: Floats
    """In any units and any order."""
    curves: Floats
    """Units × doses: the outcomes. A unit that has a NaN is dropped."""
    columns: Sequence[str] = ()


class MeasuredDataset(Dataset):
    """A benchmark whose truth is a table of curves. A subclass only defines `load`.

    Each replicate shows estimators one dose per unit, and scores them on the test units' whole curves. The dose is
    drawn from the covariates alone: units that they predict to do well tend to get less.
    """

    origin: ClassVar[Origin] = "measured"

    class Options(Dataset.Options):
        noise: float = option(0.0, "Standard deviation of noise that is added to the measurements shown", ge=0, le=1e6)
        confounding: float = option(1.0, "How far covariates drive the dose: 0 is not at all", ge=0, le=100)
        scale: Literal["auto", "linear", "log"] = option(
            "auto", "The scale on which estimators see doses; auto takes the one that spaces them more evenly"
        )

    def load(self) -> MeasuredCurves:
        """The table. It is asked for once a replicate, so cache what is slow to read."""
        raise NotImplementedError(f"{type(self).__name__} must define load(self)")

"""The data set that is made from units which were each measured at several doses."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal

from dosebench.api.component import Floats, Integers, option
from dosebench.api.dataset import Dataset, Origin


@dataclass(frozen=True)
class MeasuredCurves:
    """The whole table of a `MeasuredDataset`, from which every replicate is drawn.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, doses = np.linspace(0, 1, 40), np.array([0.0, 5.0, 10.0])
    >>> table = dosebench.MeasuredCurves(x=x[:, None], doses=doses, curves=np.outer(x, doses))
    """

    _: KW_ONLY
    x: Floats
    """Units × covariates."""
    doses: Floats
    """The doses that were measured, in any units and any order."""
    curves: Floats
    """Units × doses: the outcomes, with NaN where a unit was not measured. One with fewer than 3 is dropped."""
    columns: Sequence[str] = ()
    """The names of the covariates."""
    groups: Integers | None = None
    """Optional: each unit's group, such as its patient. A group is never split."""
    log_chances: Floats | None = None
    """Optional, units × doses: how doses are assigned at confounding=1. It must follow from the covariates alone."""


class MeasuredDataset(Dataset):
    """The base of a benchmark whose truth is a table of measured curves. A subclass only defines `load`.

    Each replicate shows estimators one dose for each unit, and scores them on the test units' whole curves.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> class Screen(dosebench.MeasuredDataset):
    ...     name = "screen"
    ...
    ...     def load(self):
    ...         x, doses = np.linspace(0, 1, 40), np.array([0.0, 5.0, 10.0])
    ...         return dosebench.MeasuredCurves(x=x[:, None], doses=doses, curves=np.outer(x, doses))
    >>> sorted(set(dosebench.export(Screen)["dose"]))
    [0.0, 5.0, 10.0]
    """

    origin: ClassVar[Origin] = "measured"

    class Options(Dataset.Options):
        noise: float = option(0.0, "Standard deviation of noise that is added to the measurements shown", ge=0, le=1e6)
        confounding: float = option(1.0, "How far covariates drive the dose: 0 is not at all", ge=0, le=100)
        scale: Literal["auto", "linear", "log"] = option(
            "auto", "The scale on which estimators see doses; auto takes the one that spaces them more evenly"
        )

    def load(self) -> MeasuredCurves:
        """Return the `MeasuredCurves`. It is called once a replicate, so cache what is slow to read."""
        raise NotImplementedError(f"{type(self).__name__} must define load(self)")

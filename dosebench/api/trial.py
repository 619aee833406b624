"""The data set that is made from a randomised experiment."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import pydantic

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset, Origin
from dosebench.api.measured import MeasuredDataset


@dataclass(frozen=True)
class TrialRows:
    """The whole table of a `TrialDataset`, in which each unit got one dose at random.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 300))
    >>> rows = dosebench.TrialRows(x=x[:, None], dose=dose, y=x * dose)
    """

    _: KW_ONLY
    x: Floats
    """Rows × covariates."""
    dose: Floats
    """Each row's dose, in any units."""
    y: Floats
    """Each row's outcome."""
    sites: Integers | None = None
    """Each row's site or block, if doses were randomised within those. Methods get an indicator of each."""
    columns: Sequence[str] = ()
    """The names of the covariates."""


class TrialDataset(Dataset):
    """The base of a benchmark whose truth is a randomised experiment. A subclass only defines `load`.

    Each replicate keeps a third of the rows as they were randomised, for the test. A sixth decides how to confound the
    rest, of which half are kept. A test unit's curve is known at its own dose alone, and with its noise.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> class Experiment(dosebench.TrialDataset):
    ...     name = "experiment"
    ...
    ...     def load(self):
    ...         x, dose = np.random.default_rng(0).uniform(size=(2, 300))
    ...         return dosebench.TrialRows(x=x[:, None], dose=dose, y=x * dose)
    >>> int((dosebench.export(Experiment)["split"] == "test").sum())
    100
    """

    origin: ClassVar[Origin] = "measured"

    class Options(MeasuredDataset.Options):
        @pydantic.model_validator(mode="after")
        def _adds_no_noise(self) -> Any:
            if self.noise:
                raise ValueError("the option noise cannot apply, because a trial's outcomes are recorded")
            return self

    def load(self) -> TrialRows:
        """Return the `TrialRows`. It is called once a replicate, so cache what is slow to read."""
        raise NotImplementedError(f"{type(self).__name__} must define load(self)")

"""The data set that brings its own rows, split and true curves."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pydantic

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset

# The options of every data set that a fixed one refuses, each with the reason.
_INAPPLICABLE = {
    "assignment": "other doses would need outcomes that were never recorded",
    "noise": "its outcomes are recorded, not drawn",
    "n": "its rows and its split are fixed",
}


@dataclass(frozen=True)
class FixedRows:
    """One replicate of a `FixedDataset`. Doses are in any units.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 50))
    >>> split, grid = ["train"] * 40 + ["test"] * 10, np.array([0.0, 0.5, 1.0])
    >>> curves = np.outer(x[40:], grid)
    >>> rows = dosebench.FixedRows(x=x[:, None], dose=dose, y=x * dose, split=split, grid=grid, curves=curves)
    """

    _: KW_ONLY
    x: Floats
    """Rows × covariates."""
    dose: Floats
    """Each row's dose."""
    y: Floats
    """Each row's outcome. It may be NaN on test rows."""
    split: Sequence[str]
    """For each row: train, validation or test. Where none is validation, a quarter of the training rows are."""
    grid: Floats
    """The doses at which the truth is known."""
    curves: Floats
    """Test rows × grid: μ of each, under its own treatment type."""
    treatment: Integers | int = 0
    """Each row's treatment type, or one type for all."""
    columns: Sequence[str] = ()
    """The names of the covariates."""


class FixedDataset(Dataset):
    """The base of a recorded benchmark, such as another paper's files. Metrics use its grid of doses.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> class Recorded(dosebench.FixedDataset):
    ...     name = "recorded"
    ...
    ...     def replicates(self):
    ...         return 3
    ...
    ...     def load(self, replicate):
    ...         x, dose = np.random.default_rng(replicate).uniform(size=(2, 50))
    ...         split, grid = ["train"] * 40 + ["test"] * 10, np.array([0.0, 0.5, 1.0])
    ...         curves = np.outer(x[40:], grid)
    ...         return dosebench.FixedRows(x=x[:, None], dose=dose, y=x * dose, split=split, grid=grid, curves=curves)
    >>> len(dosebench.export(Recorded, replicate=2))
    50
    """

    class Options(Dataset.Options):
        @pydantic.model_validator(mode="after")
        def _only_what_applies(self) -> Any:
            for name, reason in _INAPPLICABLE.items():
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(f"the option {name} cannot apply, because {reason}")
            return self

    def replicates(self) -> int:
        """Return the number of replicates."""
        raise NotImplementedError(f"{type(self).__name__} must define replicates(self)")

    def load(self, replicate: int) -> FixedRows:
        """Return the `FixedRows` of one replicate, counted from 0."""
        raise NotImplementedError(f"{type(self).__name__} must define load(self, replicate)")

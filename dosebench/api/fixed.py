"""The data set that brings its own rows, split and true curves."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pydantic

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset

_INAPPLICABLE = {
    "assignment": "other doses would need outcomes that were never recorded",
    "noise": "its outcomes are recorded, not drawn",
    "n": "its rows and its split are fixed",
}


@dataclass(frozen=True)
class FixedRows:
    """One replicate. Doses are in any units."""

    _: KW_ONLY
    x: Floats
    dose: Floats
    y: Floats
    """It may be NaN on test rows."""
    split: Sequence[str]
    """For each row: train, validation or test. Where none is validation, a quarter of the training rows are."""
    grid: Floats
    """The doses at which the truth is known."""
    curves: Floats
    """Test rows × grid: μ of each, under its own treatment type."""
    treatment: Integers | int = 0
    columns: Sequence[str] = ()


class FixedDataset(Dataset):
    """A benchmark that is recorded, such as another paper's files. Metrics use its grid of doses."""

    class Options(Dataset.Options):
        @pydantic.model_validator(mode="after")
        def _only_what_applies(self) -> Any:
            for name, reason in _INAPPLICABLE.items():
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(f"the option {name} cannot apply, because {reason}")
            return self

    def replicates(self) -> int:
        """How many there are."""
        raise NotImplementedError(f"{type(self).__name__} must define replicates(self)")

    def load(self, replicate: int) -> FixedRows:
        """One of them, counted from 0."""
        raise NotImplementedError(f"{type(self).__name__} must define load(self, replicate)")

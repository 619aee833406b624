"""What was asked of `estimate`."""

import math
import os
import shlex
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from dosebench.api.goal import Goal
from dosebench.errors import InputError, whole_number
from dosebench.sharing import SharedOptions, file_name
from dosebench.tables.sheet import Names


@dataclass
class Request:
    """Each field is a flag. Whatever changes the result is here, so that the report can give the command."""

    table: Any
    dose: str
    outcome: str
    treatment: str | None = None
    covariates: Names | None = None
    ignore: Names = ()
    categorical: Names = ()
    unify: Names = ()
    as_is: Names = ()
    weights: str | None = None
    counts: str | None = None
    dose_unit: str | None = None
    floor: float | None = None
    ceiling: float | None = None
    before: str | None = None
    cluster: str | None = None
    by: str | None = None
    reference: float | None = None
    method: str | type | None = None
    units: Any = None
    best: str | None = None
    target: float | None = None
    dose_cost: float | None = None
    band: bool = True
    seed: int = 0
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    missing: Names = ()

    def __post_init__(self) -> None:
        self.goal, self.seed = Goal(self.best, self.target, self.dose_cost), whole_number(self.seed, "--seed", 0)
        for name, meaning in {"reference": "a dose", "floor": "an outcome", "ceiling": "an outcome"}.items():
            if (value := getattr(self, name)) is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"--{name} should be {meaning}, not {value!r}.")
        if self.before is not None and not ("=" in str(self.before) and self.cluster):
            raise InputError("--before takes COLUMN=VALUES, and needs the column of the units as --cluster.")
        for name in ("covariates", "ignore", "categorical", "unify", "as_is", "missing"):
            if (names := getattr(self, name)) is not None:
                setattr(self, name, (names,) if isinstance(names, str) else tuple(names))

    def paths(self) -> list[str]:
        """The tables that are files, as they were given."""
        return [str(table) for table in (self.table, self.units) if isinstance(table, str | os.PathLike)]

    def command(self) -> str:
        words = ["dosebench", "estimate", _word(self.table)]
        for field in fields(self)[1:]:
            value = getattr(self, field.name)
            if field.name == "band":
                words += [] if value else ["--no-band"]
            elif value is not None and (hasattr(value, "columns") or value != field.default):
                values = (value or ("",)) if isinstance(value, tuple) else (value,)
                words += [f"--{field.name.replace('_', '-')}={_word(one)}" for one in values]
        return shlex.join([*words, "--out", "DIRECTORY"])


def _word(value: Any) -> str:
    if hasattr(value, "columns"):
        return "TABLE"
    return value.name if isinstance(value, type) else SharedOptions().label(file_name(str(value)))  # type: ignore[attr-defined]

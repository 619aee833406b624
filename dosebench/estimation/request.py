"""The options of `estimate`, declared once. The function's signature and the command's flags are made from them.

The command line imports this module as it starts, so it imports nothing heavy.
"""

import math
import os
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, Field, dataclass, fields
from enum import Enum
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, get_args

from dosebench.errors import InputError, whole_number
from dosebench.files import PathLike
from dosebench.names import Names, listed
from dosebench.sharing import SharedOptions, file_name

if TYPE_CHECKING:
    import pandas as pd


class Heading(Enum):
    """Where `--help` lists a flag."""

    REQUIRED = "Required"
    COLUMNS = "What the columns are"
    ANSWERS = "Answers to its questions"
    ESTIMAND = "What to estimate"
    GOAL = "What a dose is for"
    FITTING = "How to fit"
    READING = "How to read the file"


REQUIRED, COLUMNS, ANSWERS, ESTIMAND, GOAL, FITTING, READING = Heading


class Flag(NamedTuple):
    """How an option shows on the command line. One that is true by default becomes --no-NAME."""

    heading: Heading
    metavar: str
    help: str


@dataclass
class Request:
    """What was asked of `estimate`, whose docstring describes each option."""

    table: "PathLike | pd.DataFrame"
    _: KW_ONLY
    dose: Annotated[str, Flag(REQUIRED, "COLUMN", "The amount that each unit got.")]
    outcome: Annotated[str, Flag(REQUIRED, "COLUMN", "The result that the dose may have changed.")]
    treatment: Annotated[str | None, Flag(COLUMNS, "COLUMN", "The type of treatment, if there are several.")] = None
    covariates: Annotated[Names | None, Flag(COLUMNS, "COLUMNS", "Adjust for these. [default: all others]")] = None
    ignore: Annotated[Names, Flag(COLUMNS, "COLUMNS", "Do not adjust for these.")] = ()
    categorical: Annotated[Names, Flag(COLUMNS, "COLUMNS", "Read these as categories.")] = ()
    unify: Annotated[Names, Flag(COLUMNS, "COLUMNS", "Join categories that differ by punctuation.")] = ()
    as_is: Annotated[Names, Flag(ANSWERS, "COLUMNS", "Answer any question about these with no.")] = ()
    weights: Annotated[str | None, Flag(COLUMNS, "COLUMN", "The sampling weight of each row.")] = None
    counts: Annotated[str | None, Flag(COLUMNS, "COLUMN", "How many units each row stands for.")] = None
    dose_unit: Annotated[str | None, Flag(ANSWERS, "COLUMN", "The unit of each dose, such as mg or g.")] = None
    floor: Annotated[
        float | None,
        Flag(ANSWERS, "LIMIT", "Outcomes up to this are only known to lie below it."),
    ] = None
    ceiling: Annotated[
        float | None,
        Flag(ANSWERS, "LIMIT", "Outcomes from this on are only known to lie above it."),
    ] = None
    before: Annotated[
        str | None,
        Flag(ANSWERS, "COLUMN=VALUES", "The rows that date from before the dose. Needs --cluster."),
    ] = None
    cluster: Annotated[
        str | None,
        Flag(COLUMNS, "COLUMN", "Rows that share a value here, such as a patient, are related."),
    ] = None
    by: Annotated[
        str | None,
        Flag(ESTIMAND, "COLUMN", "Give a curve for each group, and test whether they differ."),
    ] = None
    reference: Annotated[float | None, Flag(ESTIMAND, "DOSE", "Give differences from this dose.")] = None
    method: Annotated[
        str | type | None,
        Flag(FITTING, "NAME", "The model of the outcome. [default: a mixture, chosen from the data]"),
    ] = None
    units: Annotated[
        "PathLike | pd.DataFrame | None",
        Flag(ESTIMAND, "FILE", "Give individual curves for the rows of this table instead."),
    ] = None
    best: Annotated[str | None, Flag(GOAL, "highest|lowest", "Which outcome is best. [default: highest]")] = None
    target: Annotated[float | None, Flag(GOAL, "OUTCOME", "Choose the doses that come nearest to this outcome.")] = None
    dose_cost: Annotated[
        float | None,
        Flag(GOAL, "OUTCOME_PER_UNIT", "What each unit of dose costs, in the outcome."),
    ] = None
    band: Annotated[bool, Flag(ESTIMAND, "", "Leave out the 95% bands.")] = True
    seed: Annotated[int, Flag(FITTING, "N", "Seed of the splits and the training.")] = 0

    # These are not in the command that a report gives. Their flags are those of all commands.
    jobs: int | None = None
    devices: str | Iterable[str] = "auto"
    workers_per_device: int | None = None
    plugins: Iterable[PathLike | type] = ()
    out: PathLike | None = None
    progress: bool = False
    debug: bool = False

    encoding: Annotated[str | None, Flag(READING, "NAME", "The text encoding, as in cp1252.")] = None
    delimiter: Annotated[str | None, Flag(READING, "CHARACTER", "What separates cells; 'tab' for a tab.")] = None
    decimal: Annotated[str | None, Flag(READING, "point|comma", "The decimal mark.")] = None
    header_row: Annotated[int | None, Flag(READING, "N", "The row of the column names, from 1.")] = None
    sheet: Annotated[str | None, Flag(READING, "NAME", "The sheet of a workbook.")] = None
    missing: Annotated[
        Names,
        Flag(READING, "WORDS", "More spellings of a missing value. COLUMN=WORDS for one column."),
    ] = ()

    def __post_init__(self) -> None:
        from dosebench.api.goal import Goal  # it imports NumPy

        self.goal = Goal(self.best, self.target, self.dose_cost)
        self.seed = whole_number(self.seed, "--seed", 0)
        _require_number(self.reference, "--reference should be a dose")
        _require_number(self.floor, "--floor should be an outcome")
        _require_number(self.ceiling, "--ceiling should be an outcome")
        if self.before is not None and not ("=" in str(self.before) and self.cluster):
            raise InputError("--before takes COLUMN=VALUES, and needs the column of the units as --cluster.")
        for option in options():
            names = getattr(self, option.name)
            if option.takes_names and names is not None:
                setattr(self, option.name, tuple(listed(names)))

    def paths(self) -> list[str]:
        """List the tables that are files, as they were given."""
        return [str(table) for table in (self.table, self.units) if isinstance(table, str | os.PathLike)]

    def command(self) -> str:
        """Write the command that gives the same result, for the report."""
        flags = [word for option in options() for word in option.words(getattr(self, option.name))]
        return shlex.join(["dosebench", "estimate", _word(self.table), *flags, "--out", "DIRECTORY"])


class EstimateOption(NamedTuple):
    """A field of `Request` that has a flag of its own."""

    name: str
    type: Any
    default: Any
    """`dataclasses.MISSING` if it is required."""
    flag: Flag

    @property
    def takes_names(self) -> bool:
        return self.type in (Names, Names | None)

    @property
    def is_negated(self) -> bool:
        return self.default is True

    @property
    def spelling(self) -> str:
        prefix = "--no-" if self.is_negated else "--"
        return prefix + self.name.replace("_", "-")

    def words(self, value: Any) -> list[str]:
        """Spell a value as flags. A default needs none."""
        if value is None or (not _is_frame(value) and value == self.default):
            return []
        if self.type is bool:
            return [self.spelling]
        values = (value or ("",)) if self.takes_names else (value,)
        return [f"{self.spelling}={_word(one)}" for one in values]


def options() -> Iterator[EstimateOption]:
    field: Field[Any]
    for field in fields(Request):
        match get_args(field.type):
            case (kind, Flag() as flag):
                yield EstimateOption(field.name, kind, field.default, flag)


def _require_number(value: Any, demand: str) -> None:
    if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
        raise InputError(f"{demand}, not {value!r}.")


def _is_frame(value: Any) -> bool:
    return hasattr(value, "columns")


def _word(value: Any) -> str:
    """Spell a value without what is private, such as a file's directory."""
    if _is_frame(value):
        return "TABLE"
    if isinstance(value, type):
        return value.name  # type: ignore[attr-defined]
    return SharedOptions().label(file_name(str(value)))

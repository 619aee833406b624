"""Options and helpers for the data sets that read users' tables."""

import logging
import re
from collections.abc import Callable, Sequence
from functools import cache, wraps
from pathlib import Path
from typing import Any, Concatenate, Literal, ParamSpec, TypeVar

import numpy as np

import dosebench
from dosebench import Floats, InputError, option

P = ParamSpec("P")
T = TypeVar("T")

NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# A number such as 1,250, whose comma may mark decimals or thousands.
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class ReadingOptions(dosebench.Options):
    """The options that say how to read a file."""

    ignore: tuple[str, ...] = option((), "Columns to leave out")
    categorical: tuple[str, ...] = option((), "Columns to read as categories")
    encoding: str | None = option(None, "The text encoding, as in cp1252")
    delimiter: str | None = option(None, "What separates cells: a character, or tab, comma or semicolon")
    decimal: str | None = option(None, "The decimal mark: point or comma")
    header_row: int | None = option(None, "The row of the column names, from 1", ge=1)
    sheet: str | None = option(None, "The sheet of a workbook")
    missing: tuple[str, ...] = option((), "More spellings of a missing value")


class CheckOptions(dosebench.Options):
    """The options with which a user answers the questions of `check_table`."""

    as_is: tuple[str, ...] = option((), "Columns to take as they are, without a question")
    unify: tuple[str, ...] = option((), "Columns in which spellings that nearly agree are one")


class GoalOptions(dosebench.Options):
    """The options that say what the doses are for."""

    best: Literal["highest", "lowest"] | None = option(None, "Which outcome is best; by default the highest")
    target: float | None = option(None, "An outcome to come as near to as possible")
    dose_cost: float | None = option(None, "What each unit of dose costs, in the outcome", ge=0)


class DatasetWithGoal(dosebench.Dataset):
    """A data set whose goal is set by its `GoalOptions`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.goal = dosebench.Goal(self.options.best, self.options.target, self.options.dose_cost)


def reading_settings(options: ReadingOptions) -> dict[str, Any]:
    """Pick out the values of the `ReadingOptions`, and of the `CheckOptions` if the data set has those."""
    names = list(ReadingOptions.model_fields)
    if isinstance(options, CheckOptions):
        names.extend(CheckOptions.model_fields)
    return {name: getattr(options, name) for name in names}


def table_at(path: str) -> Path:
    """Expand the path of a table, and refuse it unless it is a file or a directory."""
    file = Path(path).expanduser()
    if not (file.is_file() or file.is_dir()):
        raise InputError(f"The table '{path}' is not a file or a directory.")
    return file


def columns_named(frame: Any, given: Sequence[str], path: Path, purpose: str = "") -> list[str]:
    """Find the given columns, whatever their case, and return their names as the table spells them."""
    names = {name.casefold(): name for name in frame.columns}
    unknown = [name for name in given if name.casefold() not in names]
    if unknown:
        raise InputError(f"{path} has no column '{unknown[0]}'{purpose}.")
    return [names[name.casefold()] for name in given]


def refuse_double_roles(*columns: str | None) -> None:
    """Refuse a column that is named more than once, such as for both the dose and the outcome."""
    names = [name.casefold() for name in columns if name]
    twice = [name for name in names if names.count(name) > 1]
    if twice:
        raise InputError(f"The column '{twice[0]}' is named twice, and can have only one role.")


def without_ignored(frame: Any, ignore: Sequence[str], path: Path) -> Any:
    return frame.drop(columns=columns_named(frame, ignore, path, " to ignore"))


def usable_covariates(frame: Any, source: Path) -> Any:
    """Keep the columns of numbers or categories that are not empty, and tell the user of the others."""
    usable = frame.select_dtypes(["number", "category"]).dropna(axis=1, how="all")
    left_out = [name for name in frame.columns if name not in usable]
    if left_out:
        note(f"Left out of {source}, as identifiers, dates or empty: {', '.join(left_out)}.")
    if usable.columns.empty:
        raise InputError(f"{source} has no covariates: columns of numbers or categories that describe the units.")
    return usable


def encoded(covariates: Any, path: Path) -> Any:
    """Turn the covariates that vary into a table of numbers without gaps.

    Numbers stay as they were measured, long tails included, and a gap gets the median. Categories become indicators.
    """
    import pandas as pd

    varying = covariates.loc[:, covariates.nunique() > 1]
    if varying.columns.empty:
        raise InputError(f"{path} has no covariate that differs between its units.")

    numbers = varying.select_dtypes("number")
    missing_counts = numbers.isna().sum()
    gaps = [f"{count:,} in '{name}'" for name, count in missing_counts.items() if count]
    if gaps:
        note(f"Missing covariates set to their median in {path}: {', '.join(gaps)}.")
    parts = [numbers.fillna(numbers.median())]

    categories = varying.select_dtypes("category")
    if not categories.columns.empty:
        # Gaps get a label, or a row that lacks every category would pass for a blank row.
        labels = categories.astype(object).fillna("(missing)")
        indicators = dosebench.read_covariates(labels, categorical=list(labels))
        parts.append(indicators.set_index(labels.index))
    return pd.concat(parts, axis=1)


def doses_in(names: Sequence[str], pattern: re.Pattern[str], path: Path) -> Floats:
    """Read the doses that end the names of a curve's columns. The pattern's one group is that ending."""
    endings = {name: pattern.sub(r"\1", name).strip() for name in names}
    with_comma = [name for name, ending in endings.items() if "," in ending]
    if with_comma and all(MAYBE_THOUSANDS.fullmatch(endings[name]) for name in with_comma):
        raise InputError(f"{path}: the comma in '{with_comma[0]}' may mark decimals or thousands. Do without it.")

    column_of_dose: dict[float, str] = {}
    for name, ending in endings.items():
        if not NUMBER.fullmatch(ending):
            raise InputError(f"{path}: the column '{name}' does not end in a number. End it in its dose, as in _0.25.")
        dose = float(ending.replace(",", "."))
        if dose in column_of_dose:
            raise InputError(f"{path}: the columns '{column_of_dose[dose]}' and '{name}' are for the same dose.")
        column_of_dose[dose] = name
    return np.array(list(column_of_dose))


@cache
def note(text: str) -> None:
    """Log a message for the user once, and not again for every table or replicate."""
    logging.getLogger("dosebench").info("%s", text)


def read_once(read: Callable[Concatenate[Path, P], T]) -> Callable[Concatenate[Path, P], T]:
    """Make a reader keep what it read from each file with each setting, until the file changes."""
    kept: dict[str, tuple[object, T]] = {}

    @wraps(read)
    def cached(path: Path, /, *settings: P.args, **more: P.kwargs) -> T:
        key = repr((path.absolute(), settings, more))
        version = _version_of(path)
        if key not in kept or kept[key][0] != version:
            kept[key] = version, read(path, *settings, **more)
        return kept[key][1]

    return cached


def _version_of(path: Path) -> list[tuple[int, int, int, int]]:
    """Identify the state of a file, or of a directory and all that is in it, by inodes, times and sizes."""
    statuses = [file.stat() for file in (path, *sorted(path.rglob("*")))]
    return [(status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size) for status in statuses]

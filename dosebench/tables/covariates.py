"""Which columns are covariates, and their matrix."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError, first_few
from dosebench.files import PathLike
from dosebench.names import Names, listed
from dosebench.tables.coders import CategoryCoder, Coder, DateCoder, NumberCoder, Use
from dosebench.tables.dialect import MAX_CELLS, Dialect
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import tidy
from dosebench.tables.spellings import spelling_warning

log = logging.getLogger("dosebench")

_LEFT_OUT = {"identifier": "identifier or free text", "unnamed": "no name"}
_UNUSABLE = {"identifier": "most rows have a value of their own", "constant": "it is constant", "empty": "it is empty"}


@dataclass(eq=False)
class Covariates:
    """Decides what each column is, once, and then encodes any sheet that has the same names."""

    chosen: Names | None = None
    ignore: Names = ()
    categorical: Names = ()
    reserved: Sequence[str] = ()
    fewest_rows: int = 1
    """The rows that a category needs for an indicator of its own."""

    def fit(self, reader: Reader) -> Self:
        """Choose a coder for each column, or record why the column is left out."""
        sheet = reader.sheet
        named = None if self.chosen is None else sheet.find_all(self.chosen)
        ignored = sheet.find_all(self.ignore)
        categories = sheet.find_all(self.categorical)
        clash = [name for name in self.reserved if name in (named or ())]
        if clash:
            raise InputError(f"'{clash[0]}' cannot be both a covariate and the dose, outcome or treatment.")

        self.coders: list[Coder] = []
        self.uses: dict[str, Use] = {}
        self.identifiers: list[str] = []
        for name in sheet.columns:
            if name in self.reserved:
                continue
            is_named = named is not None and name in named
            kind = kind_of(reader.column(name), is_named)
            if name in categories and kind not in ("constant", "empty"):
                kind = "category"
            if kind == "identifier":
                self.identifiers.append(name)

            if name in ignored or (named is not None and not is_named):
                self.uses[name] = Use(name, "left out", "as asked")
            elif kind == "category":
                self.use(CategoryCoder(reader, name, self.fewest_rows))
            elif kind == "number":
                self.use(NumberCoder(reader.numbers(name, may_be_category=True), name))
            elif kind == "date" and named is not None:
                self.use(DateCoder(reader, name))
            elif named is not None:
                raise InputError(
                    f"'{name}' cannot be adjusted for, because {_UNUSABLE[kind]}. Take it out of --covariates."
                )
            else:
                self.uses[name] = Use(name, "left out", _LEFT_OUT.get(kind, kind))

        if len(self.columns) * len(sheet) > 2 * MAX_CELLS:
            raise InputError(
                f"With its categories spelt out, {sheet.source} passes the limit of {2 * MAX_CELLS:,} values. "
                f"Leave columns out with {sheet.dialect.flag('ignore')}."
            )
        return self

    @property
    def columns(self) -> list[str]:
        return [column for coder in self.coders for column in coder.columns]

    def left_out(self) -> list[str]:
        """Return a note on the columns that were left out unasked, if any were."""
        unasked = [use for use in self.uses.values() if use.role == "left out" and use.detail != "as asked"]
        shown = first_few([f"'{use.column}' ({use.detail})" for use in unasked], 12)
        return [f"Left out: {shown}."] if unasked else []

    def spelling_warnings(self, reader: Reader) -> list[str]:
        """Return warnings of categories that differ only by punctuation, except in the `categorical` columns."""
        asked = reader.sheet.find_all(self.categorical)
        names = [coder.name for coder in self.coders if isinstance(coder, CategoryCoder)]
        warnings = [spelling_warning(reader.column(name)) for name in names if name not in asked]
        return [warning for warning in warnings if warning]

    def use(self, coder: Coder) -> None:
        self.coders.append(coder)
        self.uses[coder.name] = coder.use

    def drop(self, name: str, reason: str) -> None:
        self.coders = [coder for coder in self.coders if coder.name != name]
        self.uses[name] = Use(name, "left out", reason)

    def transform(self, reader: Reader, notes: list[str]) -> Floats:
        """Encode a sheet as a matrix of rows × columns. What was filled in or unseen is added to `notes`."""
        sheet = reader.sheet
        blocks = [np.zeros((len(sheet), 0))]
        gaps = {}
        for coder in self.coders:
            name = sheet.find(coder.name)
            blocks.append(coder.encode(reader, name, notes))
            missing = int((reader.column(name).codes < 0).sum())
            if missing:
                gaps[name] = f"{missing:,} in '{name}'"
        if gaps:
            notes.append(f"Missing covariates imputed in {sheet.source}: {first_few(list(gaps.values()), 12)}.")
        return np.hstack(blocks)


def read_covariates(
    table: "PathLike | pd.DataFrame",
    *,
    ignore: Names = (),
    categorical: Names = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    missing: Sequence[Any] = (),
) -> pd.DataFrame:
    """Read a table's covariates, and encode them as `estimate` does.

    What was left out or filled in is logged to the "dosebench" logger.

    Parameters
    ----------
    table
        A file or a DataFrame.
    ignore
        Columns to leave out.
    categorical
        Columns to read as categories.
    encoding, delimiter, decimal, header_row, sheet
        How to read the file, where dosebench should not work that out itself.
    missing
        More spellings of a missing value.

    Returns
    -------
    pandas.DataFrame
        Numeric columns without gaps, each scaled to [0, 1].

    Examples
    --------
    >>> import dosebench, pandas as pd
    >>> table = pd.DataFrame({"age": [30, 50, 40, 70], "smoker": ["yes", "no", "no", "yes"]})
    >>> dosebench.read_covariates(table)["age"].tolist()
    [0.0, 0.5, 0.25, 1.0]
    """
    dialect = Dialect(
        encoding, delimiter, decimal, header_row, sheet, list(map(tidy, missing)), listed(categorical), as_options=True
    )
    reader = Reader(read_sheet(table, dialect))
    covariates = Covariates(None, ignore, dialect.categorical).fit(reader)
    reader.sheet.notes += covariates.left_out()
    x = covariates.transform(reader, reader.sheet.notes)

    for warning in covariates.spelling_warnings(reader):
        log.warning("%s", warning)
    for note in reader.sheet.notes:
        log.info("%s", note)
    if not covariates.columns:
        raise InputError(f"{reader.sheet.source} has no column of numbers or categories to use as a covariate.")
    return pd.DataFrame(x, index=reader.sheet.rows, columns=covariates.columns)

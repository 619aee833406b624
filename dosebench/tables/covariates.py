"""Which columns are covariates, and their matrix."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError, first_few
from dosebench.files import PathLike
from dosebench.names import listed
from dosebench.tables.coders import CategoryCoder, Coder, DateCoder, NumberCoder, Use
from dosebench.tables.dialect import MAX_CELLS, Dialect
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import Names, tidy
from dosebench.tables.spellings import spelling_warning

log = logging.getLogger("dosebench")

_LEFT_OUT = {"identifier": "identifier or free text", "unnamed": "no name"}
_UNUSABLE = {"identifier": "most rows have a value of their own", "constant": "it is constant", "empty": "it is empty"}


class Covariates:
    """Decides what each column is, once, and then encodes any sheet that has the same names."""

    def __init__(
        self,
        reader: Reader,
        chosen: Names | None,
        ignore: Names,
        categorical: Names,
        reserved: Sequence[str] = (),
        fewest_rows: int = 1,
    ) -> None:
        """A category needs `fewest_rows` for an indicator of its own."""
        sheet = reader.sheet
        named = None if chosen is None else sheet.find_all(chosen)
        ignored, categories = sheet.find_all(ignore), sheet.find_all(categorical)
        if clash := [name for name in reserved if name in (named or ())]:
            raise InputError(f"'{clash[0]}' cannot be both a covariate and the dose, outcome or treatment.")
        self.coders: list[Coder] = []
        self.uses: list[Use] = []
        self.identifiers: list[str] = []
        self.dates_left_out: list[str] = []
        """Apart from those that were to be ignored."""
        self.asked = categories
        for name in (name for name in sheet.columns if name not in reserved):
            kind = kind_of(reader.column(name), named is not None and name in named)
            kind = "category" if name in categories and kind not in ("constant", "empty") else kind
            if kind == "identifier":
                self.identifiers.append(name)
            if kind == "date" and name not in (*ignored, *(named or ())):
                self.dates_left_out.append(name)
            if name in ignored or (named is not None and name not in named):
                self.uses.append(Use(name, "left out", "as asked"))
            elif kind == "category":
                self._use(CategoryCoder(reader, name, fewest_rows))
            elif kind == "number":
                self._use(NumberCoder(reader.numbers(name, may_be_category=True), name))
            elif kind == "date" and named is not None:
                self._use(DateCoder(reader, name))
            elif named is not None:
                raise InputError(
                    f"'{name}' cannot be adjusted for, because {_UNUSABLE[kind]}. Take it out of --covariates."
                )
            else:
                self.uses.append(Use(name, "left out", _LEFT_OUT.get(kind, kind)))
        self.columns = [column for coder in self.coders for column in coder.columns]
        if len(self.columns) * len(sheet) > 2 * MAX_CELLS:
            raise InputError(
                f"With its categories spelt out, {sheet.source} passes the limit of {2 * MAX_CELLS:,} values. "
                f"Leave columns out with {sheet.dialect.flag('ignore')}."
            )
        if unasked := [
            f"'{u.column}' ({u.detail})" for u in self.uses if u.role == "left out" and u.detail != "as asked"
        ]:
            sheet.notes.append(f"Left out: {first_few(unasked, 12)}.")

    def spelling_warnings(self, reader: Reader) -> list[str]:
        """Of categories that were not asked for as such."""
        names = [coder.name for coder in self.coders if isinstance(coder, CategoryCoder)]
        return [text for name in names if name not in self.asked and (text := spelling_warning(reader.column(name)))]

    def drop(self, name: str) -> None:
        self.coders = [coder for coder in self.coders if coder.name != name]
        self.columns = [column for coder in self.coders for column in coder.columns]

    def _use(self, coder: Coder) -> None:
        self.coders.append(coder)
        self.uses.append(coder.use)

    def encode(self, reader: Reader) -> Floats:
        sheet = reader.sheet
        blocks, gaps = [np.zeros((len(sheet), 0))], []
        for coder in self.coders:
            name = sheet.find(coder.name)
            blocks.append(coder.encode(reader, name, sheet.notes))
            if missing := int((reader.column(name).codes < 0).sum()):
                gaps.append(f"{missing:,} in '{name}'")
        if gaps:
            sheet.notes.append(f"Missing covariates imputed in {sheet.source}: {first_few(gaps, 12)}.")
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
    covariates = Covariates(reader, None, ignore, dialect.categorical)
    x = covariates.encode(reader)
    for warning in covariates.spelling_warnings(reader):
        log.warning("%s", warning)
    for note in reader.sheet.notes:
        log.info("%s", note)
    if not covariates.columns:
        raise InputError(f"{reader.sheet.source} has no column of numbers or categories to use as a covariate.")
    return pd.DataFrame(x, index=reader.sheet.rows, columns=covariates.columns)

"""A user's table as a DataFrame, with its values as they were written."""

import logging
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dosebench.files import PathLike
from dosebench.names import Names, listed
from dosebench.tables import spellings
from dosebench.tables.coders import labels
from dosebench.tables.dialect import Dialect
from dosebench.tables.kinds import kind_of
from dosebench.tables.missing import set_missing_by_column
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import tidy

log = logging.getLogger("dosebench")


def read_table(
    table: "PathLike | pd.DataFrame",
    *,
    numbers: "Names | re.Pattern[str]" = (),
    categorical: Names = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    missing: Sequence[Any] = (),
    unify: Names = (),
) -> pd.DataFrame:
    """Read a user's table, and keep its values as they are.

    Parameters
    ----------
    table
        A file or a DataFrame.
    numbers
        Columns that must be there and hold numbers, or a compiled pattern of such names. They take the spelling
        given. A name that matches the pattern may repeat, and then gets its column's number, as in "y (3)".
    categorical
        Columns that must be there, and are read as categories.
    encoding, delimiter, decimal, header_row, sheet
        How to read the file, where dosebench should not work that out itself.
    missing
        More spellings of a missing value. One such as "age=-999" holds for that column alone.
    unify
        Columns in which spellings that nearly agree are one.

    Returns
    -------
    pandas.DataFrame
        Numbers are floats and categories are categoricals. Identifiers, dates and unnamed columns are text. The index
        is each row's number in the file.

    Examples
    --------
    >>> import dosebench, pandas as pd
    >>> dosebench.read_table(pd.DataFrame({"Dose": ["5 mg", "10 mg"]}), numbers="dose")["dose"].tolist()
    [5.0, 10.0]
    """
    dialect = Dialect(
        encoding, delimiter, decimal, header_row, sheet, list(map(tidy, missing)), listed(categorical), as_options=True
    )
    number_names: list[str] = []
    if isinstance(numbers, re.Pattern):
        dialect.repeatable = numbers
    else:
        number_names = listed(numbers)

    cells = read_sheet(table, dialect, [*number_names, *dialect.categorical])
    set_missing_by_column(cells, dialect.missing)
    for name in cells.find_all(unify):
        spellings.unify(cells, name, slips=True)
    if isinstance(numbers, re.Pattern):
        number_names = [name for name in cells.columns if numbers.fullmatch(name)]

    # From a column's name in the file, to the caller's spelling of it and the kind that the caller wants.
    asked = {cells.find(name): (name, "number") for name in number_names}
    asked |= {cells.find(name): (name, "category") for name in dialect.categorical}

    reader = Reader(cells)
    columns: dict[str, Any] = {}
    for found in cells.columns:
        column = reader.column(found)
        name, kind = asked.get(found) or (found, kind_of(column))
        if kind == "number" or (kind in ("constant", "empty") and column.numeric.all()):
            columns[name] = reader.numbers(found, may_be_category=found not in asked)
            continue
        if kind == "category" and found not in asked:
            warning = spellings.spelling_warning(column)
            if warning:
                log.warning("%s", warning)
        keys, first_spellings = labels(column)
        texts = np.array([first_spellings.get(key) for key in keys], dtype=object)
        columns[name] = pd.Categorical(texts) if kind in ("category", "constant") else texts

    for note in cells.notes:
        log.info("%s", note)
    return pd.DataFrame(columns, index=cells.rows)

"""Dates as time, for a column that was asked for."""

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.tables.numbers import Reader


def days(reader: Reader, name: str) -> Floats:
    """Since 1970. NaN where a cell is missing."""
    column = reader.column(name)
    texts = pd.Series([column.text(code) for code in range(len(column.counts))], dtype=str)
    if (
        column.numeric.all() and not texts.str.fullmatch("[0-9]{8}").all()
    ):  # a spreadsheet's serial numbers, or clock times
        return reader.numbers(name)
    parts = texts.str.extract(r"^(?:\w+day, )?([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2")
    first, second = (parts[place].astype(float) for place in (0, 2))
    # 01/02/2024 is settled by the column's other days. With points, the day comes first wherever they are used.
    day_first, month_first = bool((first > 12).any() or (parts[1] == ".").any()), bool((second > 12).any())
    if day_first == month_first and (first != second)[first.notna()].any():
        row, text = column.first_row((first.notna() & (first != second)).to_numpy())
        raise InputError(
            f"{reader.sheet.at(row, name)}: '{text}' may have the day or the month first, and the column does not "
            "settle it. Write its dates as 2024-02-01."
        )
    moments = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    if day_first:
        moments = moments.mask(
            first.notna(), pd.to_datetime(texts, format="mixed", dayfirst=True, errors="coerce", utc=True)
        )
    if moments.isna().any():
        row, text = column.first_row(moments.isna().to_numpy())
        flag = reader.sheet.dialect.flag("missing", text)
        raise InputError(
            f"{reader.sheet.at(row, name)}: '{text}' is not a date. Write it as 2024-02-01, or give {flag}."
        )
    elapsed = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds() / 86_400
    return np.append(elapsed.to_numpy(), np.nan)[column.codes]

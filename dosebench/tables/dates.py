"""Dates as a number of days, and the cycles of the calendar."""

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.tables.numbers import Reader

YEAR = 365.2425
HARMONICS = 3
WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")  # from 1 January 1970
SERIAL_OF_1970 = 25_569  # a spreadsheet's number for 1 January 1970
_ZONE = r"(?i)(:[0-9]{2}(?:[.,][0-9]+)?(?: ?[ap]m)?) ?(?:z|utc|[-+][0-9]{2}:?(?:[0-9]{2})?)$"


def cycles(time: Floats) -> dict[str, dict[str, Floats]]:
    """Encode days since 1970 by season, weekday and hour. Each cycle has named columns in [0, 1]."""
    weekday = np.floor(time) % 7
    return {
        "season": _waves("season", time / YEAR),
        "weekday": {name: (weekday == number).astype(float) for number, name in enumerate(WEEKDAYS)},
        "hour": _waves("hour", time),
    }


def cycles_within(time: Floats) -> list[str]:
    """Name the cycles that these days run through. Over less than half a cycle, the trend does as well."""
    hours = np.round(time % 1, 6)
    shown = {
        "season": np.ptp(time) > YEAR / 2,
        "weekday": np.ptp(time) > 3 and np.ptp(np.floor(time) % 7) > 0,
        "hour": np.ptp(time) > 0.5 and np.ptp(hours) > 0,
    }
    return [cycle for cycle, found in shown.items() if found]


def _waves(name: str, turns: Floats) -> dict[str, Floats]:
    """Return a cosine and a sine for each harmonic, scaled to [0, 1]. `turns` counts whole cycles."""
    return {
        f"{name} {wave.__name__} {harmonic}": (1 + wave(2 * np.pi * harmonic * (turns % 1))) / 2
        for harmonic in range(1, HARMONICS + 1)
        for wave in (np.cos, np.sin)
    }


def days(reader: Reader, name: str) -> Floats:
    """Read a column as days since 1970, with NaN where a cell is missing. A time zone is ignored."""
    column = reader.column(name)
    texts = pd.Series([column.text(code) for code in range(len(column.counts))], dtype=str)
    if column.numeric.all() and not texts.str.fullmatch("[0-9]{8}").all():
        return _numbers_as_days(reader.numbers(name))

    texts = texts.str.replace(_ZONE, r"\1", regex=True)
    parts = texts.str.extract(r"^(?:\w+day, )?([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2")
    first = parts[0].astype(float)
    separator = parts[1]
    second = parts[2].astype(float)

    # 01/02/2024 is settled by the column's other days. With points, the day comes first wherever they are used.
    day_first = bool((first > 12).any() or (separator == ".").any())
    month_first = bool((second > 12).any())
    order_matters = first.notna() & (first != second)
    if day_first == month_first and order_matters.any():
        row, text = column.first_row(order_matters.to_numpy())
        raise InputError(
            f"{reader.sheet.at(row, name)}: '{text}' may have the day or the month first, and the column does not "
            "settle it. Write its dates as 2024-02-01."
        )

    moments = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    if day_first:
        with_day_first = pd.to_datetime(texts, format="mixed", dayfirst=True, errors="coerce", utc=True)
        moments = moments.mask(first.notna(), with_day_first)
    if moments.isna().any():
        row, text = column.first_row(moments.isna().to_numpy())
        flag = reader.sheet.dialect.flag("missing", text)
        raise InputError(
            f"{reader.sheet.at(row, name)}: '{text}' is not a date. Write it as 2024-02-01, or give {flag}."
        )

    elapsed = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds() / 86_400
    return np.append(elapsed.to_numpy(), np.nan)[column.codes]


def _numbers_as_days(values: Floats) -> Floats:
    """Convert numbers to days since 1970.

    Their size tells apart clock times, a spreadsheet's serial days, and Unix time in seconds or finer units.
    """
    size = np.nanmedian(values) if not np.isnan(values).all() else 0
    if size < 1e6:
        return values - SERIAL_OF_1970 if size > 10_000 else values
    per_second = 1000.0 ** max(0, np.floor(np.log10(size / 1e8) / 3))
    return values / (86_400 * per_second)

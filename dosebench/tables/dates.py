"""Dates as a number of days, and the cycles of the calendar."""

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.tables.numbers import Reader

YEAR = 365.2425
HARMONICS = 3
WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")  # from 1 January 1970
SERIAL_OF_1970 = 25_569
_ZONE = r"(?i)(:[0-9]{2}(?:[.,][0-9]+)?(?: ?[ap]m)?) ?(?:z|utc|[-+][0-9]{2}:?(?:[0-9]{2})?)$"


def cycles(time: Floats) -> dict[str, dict[str, Floats]]:
    """By cycle, its named columns in [0, 1], for days since 1970."""
    weekday = np.floor(time) % 7
    return {
        "season": _waves("season", time / YEAR),
        "weekday": {name: (weekday == number).astype(float) for number, name in enumerate(WEEKDAYS)},
        "hour": _waves("hour", time),
    }


def cycles_within(time: Floats) -> list[str]:
    """Those that these days run through. Over less than half a cycle, the trend does as well."""
    hours = np.round(time % 1, 6)
    shown = {
        "season": np.ptp(time) > YEAR / 2,
        "weekday": np.ptp(time) > 3 and np.ptp(np.floor(time) % 7) > 0,
        "hour": np.ptp(time) > 0.5 and np.ptp(hours) > 0,
    }
    return [cycle for cycle, found in shown.items() if found]


def _waves(name: str, turns: Floats) -> dict[str, Floats]:
    return {
        f"{name} {wave.__name__} {speed}": (1 + wave(2 * np.pi * speed * (turns % 1))) / 2
        for speed in range(1, HARMONICS + 1)
        for wave in (np.cos, np.sin)
    }


def days(reader: Reader, name: str) -> Floats:
    """Since 1970, by the clock on the wall: a time zone is ignored. NaN where a cell is missing."""
    column = reader.column(name)
    texts = pd.Series([column.text(code) for code in range(len(column.counts))], dtype=str)
    if column.numeric.all() and not texts.str.fullmatch("[0-9]{8}").all():
        return _numbers_as_days(reader.numbers(name))
    texts = texts.str.replace(_ZONE, r"\1", regex=True)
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


def _numbers_as_days(values: Floats) -> Floats:
    """Their size tells clock times, a spreadsheet's serial days, and Unix time in seconds or finer units apart."""
    size = np.nanmedian(values) if not np.isnan(values).all() else 0
    if size < 1e6:
        return values - SERIAL_OF_1970 if size > 10_000 else values
    per_second = 1000.0 ** max(0, np.floor(np.log10(size / 1e8) / 3))
    return values / (86_400 * per_second)

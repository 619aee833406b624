"""Dates and durations in Stata, SPSS and SAS files, which store plain numbers beside the name of a format."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dosebench.api.component import Floats

DAY = 86_400
Convert = Callable[[Floats], Any]


def _durations(seconds: Floats) -> Any:
    """Convert seconds to durations. They are to the millisecond, which reaches far enough back for SPSS."""
    return np.round(1000 * seconds).astype("timedelta64[ms]")


def _since(origin: str, seconds_each: float) -> Convert:
    """Make a converter for times that count units of `seconds_each` from the date `origin`."""
    return lambda values: np.datetime64(origin) + _durations(values * seconds_each)


def _months_since_1960(months_each: int) -> Convert:
    """Make a converter for times that count units of `months_each` from January 1960."""

    def convert(values: Floats) -> Any:
        months = (values * months_each).astype("timedelta64[M]")
        return (np.datetime64("1960-01") + months).astype("M8[s]")

    return convert


def _stata_weeks(values: Floats) -> Any:
    """Convert Stata's weeks since 1960 to dates. Each of its years has 52 weeks."""
    years, weeks = np.divmod(values, 52)
    return _months_since_1960(12)(years) + _durations(7 * DAY * weeks)


_STATA = {
    r"%-?t?d.*": _since("1960-01-01", DAY),
    r"%-?t[cC].*": _since("1960-01-01", 0.001),
    r"%-?tw.*": _stata_weeks,
    r"%-?tm.*": _months_since_1960(1),
    r"%-?tq.*": _months_since_1960(3),
    r"%-?th.*": _months_since_1960(6),
}
_SPSS = {
    r"[AEJS]?DATE|QYR|MOYR|WKYR|DATETIME|YMDHMS": _since("1582-10-14", 1),
    r"[DM]?TIME": _durations,
}
_SAS = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601D[NTXZ]|NLDATM[A-Z]*": _since("1960", 1),
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|(WEEK|WORD)DAT[EX]|JULIAN|([BE]|IS)8601DA"
    r"|NLDATE[A-Z]*|YEAR|QTRR?|MONTH|MONNAME|WEEK(DAY|[UVW])|DOWNAME|DAY|JULDAY": _since("1960", DAY),
    r"TIME|TIMEAMPM|TOD|HHMM|MMSS|HOUR|([BE]|IS)8601(TM|TZ|LZ)": _durations,
}
_BY_FILE = {"dta": _STATA, "sav": _SPSS, "por": _SPSS, "sas7bdat": _SAS, "xport": _SAS}


def with_times(frame: pd.DataFrame, file_format: str, formats: dict[str, str | None]) -> pd.DataFrame:
    """Convert the columns that the file shows as dates or durations.

    `formats` has each column's display format, in which a width and decimals may follow the name.
    """
    converted = {}
    for name, shown in formats.items():
        for pattern, convert in _BY_FILE[file_format].items():
            if frame[name].dtype.kind in "ifO" and re.fullmatch(rf"(?:{pattern})[0-9.]*", shown or ""):
                converted[name] = convert(frame[name].to_numpy(dtype=float, na_value=np.nan))
    return frame.assign(**converted)

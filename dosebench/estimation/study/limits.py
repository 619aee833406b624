"""Outcomes that were cut off at a limit, as a laboratory's `<1.00` is."""

import re

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.estimation.request import Request
from dosebench.tables.sheet import Sheet, key, tidy

MIN_EXACT = 20
_LIMIT = re.compile(r"\s*([<≤>≥])=?\s*(.+)")
_NOT_DETECTED = re.compile(r"n\.?d\.?|b[dq]l|bl[oq]q?|l?lo[dq]|(not |non-?|un)detect(ed|able)?")


def take_signs_off(sheet: Sheet, name: str, request: Request) -> Floats:
    """Leave each limit's number in its cell, and return -1 for rows below their limit, 1 for those above, else 0."""
    sides = np.zeros(len(sheet))
    if sheet.columns[name].dtype != object:
        return sides
    cells = pd.Series(sheet.columns[name], dtype=object, copy=True)
    missing = sheet.missing(name)
    codes, texts = pd.factorize(cells.where(cells.map(type) == str))  # noqa: E721 (it compares a column)

    censored: dict[int, tuple[int, object]] = {}
    for code, text in enumerate(texts):
        match = _LIMIT.fullmatch(text)
        not_detected = text[:1].isalpha() and _NOT_DETECTED.fullmatch(key(text)) and key(text) not in missing
        if not match and not not_detected:
            continue
        side, flag = (1, "ceiling") if match and match[1] in ">≥" else (-1, "floor")
        limit = match[2] if match and re.search(r"\d", match[2]) else getattr(request, flag)
        if limit is None:
            place = sheet.at(int((codes == code).argmax()), name)
            raise InputError(
                f"{place}: '{tidy(text)[:60]}' reads as an outcome beyond a limit. "
                f"Give that limit as --{flag} LIMIT. If nothing was measured, empty those cells."
            )
        censored[code] = side, limit

    for row in np.flatnonzero(np.isin(codes, list(censored))):
        sides[row], cells[row] = censored[codes[row]]
    sheet.columns[name] = cells.to_numpy()
    return sides


def cut_off(y: Floats, sides: Floats, floor: float | None, ceiling: float | None) -> tuple[Floats, Floats]:
    """Clip the outcomes to the declared limits, and give each row's side.

    An outcome at or past such a limit is only known to lie beyond it.
    """
    low = -np.inf if floor is None else floor
    high = np.inf if ceiling is None else ceiling
    cut = np.clip(y, low, high)
    return cut, np.select([np.isnan(y), cut == floor, cut == ceiling], [0, -1, 1], sides)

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
    """Leave each limit's number in its cell. Returns -1 for rows below their limit, 1 for those above, and else 0."""
    cells, sides = sheet.columns[name], np.zeros(len(sheet))
    if cells.dtype != object:
        return sides
    cells, missing = pd.Series(cells, dtype=object, copy=True), sheet.missing(name)
    codes, texts = pd.factorize(cells.where(cells.map(type) == str))  # noqa: E721 (it compares a column)
    found: dict[int, tuple[int, object]] = {}
    for code, text in enumerate(texts):
        match = _LIMIT.fullmatch(text)
        if match or (text[:1].isalpha() and _NOT_DETECTED.fullmatch(key(text)) and key(text) not in missing):
            side, flag = (1, "ceiling") if match and match[1] in ">≥" else (-1, "floor")
            limit = match[2] if match and re.search(r"\d", match[2]) else getattr(request, flag)
            if limit is None:
                raise InputError(
                    f"{sheet.at(int((codes == code).argmax()), name)}: '{tidy(text)[:60]}' reads as an outcome beyond "
                    f"a limit. Give that limit as --{flag} LIMIT. If nothing was measured, empty those cells."
                )
            found[code] = side, limit
    for row in np.flatnonzero(np.isin(codes, list(found))):
        sides[row], cells[row] = found[codes[row]]
    sheet.columns[name] = cells.to_numpy()
    return sides


def cut_off(y: Floats, sides: Floats, floor: float | None, ceiling: float | None) -> tuple[Floats, Floats]:
    """An outcome at or past a declared limit is only known to lie beyond it."""
    cut = np.clip(y, -np.inf if floor is None else floor, np.inf if ceiling is None else ceiling)
    return cut, np.select([np.isnan(y), cut == floor, cut == ceiling], [0, -1, 1], sides)

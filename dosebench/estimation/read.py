"""The table, and the one of `--units`, as sheets."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dosebench.errors import InputError
from dosebench.estimation.request import Request
from dosebench.tables.dialect import Dialect
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import Sheet
from dosebench.tables.spellings import unify


def read_main(request: Request) -> Sheet:
    sheet = read_sheet(request.table, _dialect(request), (request.dose, request.outcome))
    for name in sheet.find_all(request.unify):
        unify(sheet, name)
    return sheet


def read_units(request: Request, covariates: Sequence[str]) -> Sheet:
    """It may be laid out like the main table or be a plain one, so --header-row and --sheet apply where they fit."""
    given, faults = _dialect(request), []
    plainer: list[dict[str, Any]] = [{}, {"sheet": None}, {"header_row": None}, {"header_row": None, "sheet": None}]
    for dialect in [replace(given, **change) for change in plainer if all(getattr(given, name) for name in change)]:
        try:
            sheet = read_sheet(request.units, dialect, covariates)
            sheet.find_all(covariates)
            return sheet
        except InputError as error:
            faults.append(error)
    raise faults[0]


def _dialect(request: Request) -> Dialect:
    """Each --missing is a word and a comma list of words. `-999,0` is one number, or 0 would count as missing."""
    texts = list(map(str, request.missing))
    lists = [text for text in texts if not re.fullmatch(r"-?[0-9]+,0+", text)]
    words = [*texts, *(word for text in lists for word in text.split(","))]
    return Dialect(request.encoding, request.delimiter, request.decimal, request.header_row, request.sheet, words)

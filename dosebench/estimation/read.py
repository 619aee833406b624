"""The table, and the one of `--units`, as sheets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dosebench.errors import InputError
from dosebench.estimation.request import Request
from dosebench.tables.dialect import Dialect
from dosebench.tables.missing import missing_words, set_missing_by_column
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import Sheet
from dosebench.tables.spellings import unify


def read_main(request: Request) -> Sheet:
    """Read the table, with the user's words for missing and the spellings that are to be joined."""
    sheet = read_sheet(request.table, _dialect(request), (request.dose, request.outcome))
    everywhere = set_missing_by_column(sheet, list(map(str, request.missing)))
    sheet.dialect = replace(sheet.dialect, missing=missing_words(everywhere))
    arms = [sheet.find(name) for name in (request.treatment, request.by) if name]
    for name in sheet.find_all(request.unify):
        unify(sheet, name, slips=name in arms)
    return sheet


def read_units(request: Request, covariates: Sequence[str], main: Reader) -> Sheet:
    """Read the table of `--units`, so that its cells mean what they do in the main table."""
    sheet = _laid_out(request.units, main.sheet.dialect, covariates)
    for name in covariates:
        sheet.missing_in[sheet.find(name)] = main.sheet.missing_in.get(name, [])
    for name in main.sheet.find_all(request.unify):
        if name in covariates:
            unify(sheet, sheet.find(name), like=main.column(name))
    return sheet


def _laid_out(table: Any, given: Dialect, covariates: Sequence[str]) -> Sheet:
    """Read a table that may be laid out like the main one or be plain. --header-row and --sheet apply if they fit."""
    faults = []
    plainer: list[dict[str, Any]] = [{}, {"sheet": None}, {"header_row": None}, {"header_row": None, "sheet": None}]
    dialects = [replace(given, **change) for change in plainer if all(getattr(given, name) for name in change)]
    for dialect in dialects:
        try:
            sheet = read_sheet(table, dialect, covariates)
            sheet.find_all(covariates)
            return sheet
        except InputError as error:
            faults.append(error)
    raise faults[0]


def _dialect(request: Request) -> Dialect:
    words = missing_words(list(map(str, request.missing)))
    return Dialect(
        request.encoding,
        request.delimiter,
        request.decimal,
        request.header_row,
        request.sheet,
        words,
        tuple(request.categorical),
    )

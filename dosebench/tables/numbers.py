"""Numbers as people write them: either decimal mark, thousands separators, and a unit that a column shares."""

import itertools
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.tables.sheet import Sheet, Uncalculated, tidy

LARGEST = 1e100
"""A number of a greater size is refused."""
MANY_VALUES = 1000
"""A column with more distinct cells than this is first tried as plain numbers, which is faster."""

_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(rf"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GRAMMARS = {
    ".": re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:,[0-9]{{2}})*(?:[, '][0-9]{{3}})+)(?:\.[0-9]*)?{_EXPONENT}"),
    ",": re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[. '][0-9]{{3}})+)(?:,[0-9]*)?{_EXPONENT}"),
}
_WITH_UNIT = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>[$€£¥₹]|[A-Z]{{3}} |R\$)? ?(?P<inner>-?)(?P<digits>[.,]?[0-9][0-9., ']*?{_EXPONENT})"
    r"(?P<after> ?(?:[%$€£¥₹]|[mkµμ]?g|[mc]m|m[lL])| [^\W\d][^\s\d]*)?(?P<last>-?)"
)
# As Python, pandas and spreadsheets write one: "2 days, 3:30:00" or "51:30".
_DURATION = re.compile(r"(?:(-?[0-9]{1,9}) days?,? \+?)?([0-9]{1,6}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?")
DAYS = "days"
_CONVERSION_NOTES = {"%": "as a fraction, as a spreadsheet holds it: 35% is 0.35", DAYS: "as a number of days"}
_LOOKALIKES = str.maketrans("−–’０１２３４５６７８９．，－", "--'0123456789.,-")


@dataclass
class Column:
    """A column's distinct cells, and what each would be under either decimal mark."""

    name: str
    codes: np.ndarray
    """For each row, its index into `texts`, or -1 where it is missing."""
    texts: list[str]
    readings: dict[str, Floats]
    """By decimal mark, the value of each distinct cell. It is NaN where the cell is no number."""
    units: list[str] = field(default_factory=list)
    evidence: set[str] = field(default_factory=set)
    """The decimal marks that some cell can only be read with."""
    labels: dict[str, str] | None = None
    """Where the file declares it as categories: the names of its codes, if they have any."""
    uncalculated: bool = False
    """Whether some cell is a formula whose value was never saved."""
    refusal: str | None = None
    """Why it cannot be used at all."""

    def check_readable(self) -> None:
        if self.refusal:
            raise InputError(self.refusal)

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of rows that hold each distinct cell."""
        return np.bincount(self.codes[self.codes >= 0], minlength=len(self.readings["."]))

    @cached_property
    def numeric(self) -> np.ndarray:
        """Whether each distinct cell is a number under either decimal mark."""
        return ~(np.isnan(self.readings["."]) & np.isnan(self.readings[","]))

    @property
    def mostly_numbers(self) -> bool:
        """Whether at least half of the filled rows hold numbers, or there are only a few stray words among numbers."""
        words = int((~self.numeric).sum())
        numeric_rows = self.counts[self.numeric].sum()
        return 2 * numeric_rows >= self.counts.sum() or (words <= 3 and self.numeric.sum() >= 5)

    def text(self, code: int) -> str:
        return self.texts[code] if self.texts else tidy(self.readings["."][code])

    def first_row(self, cells: np.ndarray) -> tuple[int, str]:
        """Find the first row that holds one of the marked cells, and return it with its text."""
        row = int(np.append(cells, False)[self.codes].argmax())
        return row, self.text(self.codes[row])[:60]

    def without(self, cells: np.ndarray) -> "Column":
        """Return a copy in which the marked cells are missing."""
        kept = ~cells
        return replace(
            self,
            codes=_renumbered(self.codes, kept),
            texts=list(itertools.compress(self.texts, kept)),
            readings={mark: values[kept] for mark, values in self.readings.items()},
            units=list(itertools.compress(self.units, kept)),
        )


def _renumbered(codes: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Number the `kept` distinct cells from 0, and give each row its new code. The other rows get -1, for missing."""
    new_codes = np.where(kept, kept.cumsum() - 1, -1)
    return np.append(new_codes, -1)[codes]


def scan(name: str, cells: np.ndarray, missing: set[str]) -> Column:
    """Find a column's distinct cells, and read each under both decimal marks. `missing` has the words for a gap."""
    if cells.dtype.kind == "f":
        codes, values = pd.factorize(cells)
        return Column(name, codes, [], {".": values, ",": values})
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(np.array([None if cell is None else str(cell) for cell in cells], dtype=object))
    if len(distinct) > MANY_VALUES:
        column = _plain_column(name, codes, distinct, missing)
        if column:
            return column

    texts = [cell if type(cell) is str and _PLAIN.fullmatch(cell) else tidy(cell) for cell in distinct]
    present = np.array([text.casefold() not in missing for text in texts], dtype=bool)
    codes = _renumbered(codes, present)
    texts = [text for text, kept in zip(texts, present, strict=True) if kept]

    parsed = [_parse(text, cell) for text, cell in zip(texts, distinct[present], strict=True)]
    point = np.array([value for value, _, _ in parsed], dtype=float)
    comma = np.array([value for _, value, _ in parsed], dtype=float)
    units = [unit for _, _, unit in parsed]

    needs_mark = {".": np.isnan(comma) & ~np.isnan(point), ",": np.isnan(point) & ~np.isnan(comma)}
    evidence = {mark for mark, needed in needs_mark.items() if needed.any()}
    uncalculated = any(isinstance(cell, Uncalculated) for cell in distinct)
    return Column(name, codes, texts, {".": point, ",": comma}, units, evidence, uncalculated=uncalculated)


def _plain_column(name: str, codes: np.ndarray, distinct: np.ndarray, missing: set[str]) -> Column | None:
    """Scan a long column of plain numbers, some of which need a decimal point, without a call for each cell.

    Any other column gives None.
    """
    cells = distinct.tolist()
    if set(map(type, cells)) != {str}:
        return None
    present = np.array([cell not in missing and not (len(cell) < 6 and cell.casefold() in missing) for cell in cells])
    texts = list(itertools.compress(cells, present))

    joined = "\n".join(texts)
    if re.search(r"[^-+.0-9eE\n]", joined):
        return None
    if not re.search(r"\.(?![0-9]{3}$)", joined, re.MULTILINE):  # every point may separate thousands
        return None

    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        return None
    codes = _renumbered(codes, present)
    return Column(name, codes, texts, {".": values, ",": np.full(len(values), np.nan)}, evidence={"."})


def _parse(text: str, cell: Any) -> tuple[float, float, str]:
    """Return a cell's value with a decimal point, its value with a decimal comma, and its unit."""
    if _PLAIN.fullmatch(text):
        value = float(text)
        if "." not in text or not isinstance(cell, str):
            return value, value, ""
        as_thousands = float(text.replace(".", "")) if _AMBIGUOUS.fullmatch(text) else np.nan
        return value, as_thousands, ""

    duration = _DURATION.fullmatch(text)
    if duration:
        days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        value = days + (hours + minutes / 60 + seconds / 3600) / 24
        return value, value, DAYS

    text = text[:100].translate(_LOOKALIKES)
    text = re.sub(r"""^'|^="(.*)"$""", r"\1", text)  # a spreadsheet's marks for text
    bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus
    match = _WITH_UNIT.fullmatch(text[1:-1] if bracketed else text)
    if not match:
        return np.nan, np.nan, ""

    sign = -1 if bracketed or "-" in (match["sign"], match["inner"], match["last"]) else 1
    point = _value(match["digits"], sign, decimal=".", thousands=",")
    comma = _value(match["digits"], sign, decimal=",", thousands=".")
    unit = ((match["before"] or "") + (match["after"] or "")).strip()
    if unit == "%":
        return point / 100, comma / 100, unit
    return point, comma, DAYS if unit == "day" else unit


def _value(digits: str, sign: int, decimal: str, thousands: str) -> float:
    """Read digits with these two marks, or return NaN if they cannot be read so."""
    if not _GRAMMARS[decimal].fullmatch(digits):
        return np.nan
    ungrouped = re.sub(f"[ '{thousands}]", "", digits)
    return sign * float(ungrouped.replace(",", "."))


class Reader:
    """Reads the columns of one sheet. A column that leaves its decimal mark open takes that of the others."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._scans: dict[str, Column] = {}
        self._columns: dict[str, Column] = {}

    def column(self, name: str) -> Column:
        """Return a column's cells, scanned once and then kept."""
        if name not in self._columns:
            self._columns[name] = self._without_missing_codes(self._scan(name))
        return self._columns[name]

    def _without_missing_codes(self, column: Column) -> Column:
        """Take numeric codes for missing out of a column of numbers. -999 also covers -999.0 and -999,00."""
        codes = [float(word) for word in self.sheet.missing(column.name) if _PLAIN.fullmatch(word)]
        codes += [float(np.float32(code)) for code in codes if abs(code) < 1e38]  # as float32 rounds them
        if codes and column.numeric.all() and np.isin(list(column.readings.values()), codes).any():
            with suppress(InputError):  # an open decimal mark is for `numbers` to refuse, if the column is used
                values = column.readings[self._mark(column)]
                return column.without(np.isin(values, codes))
        return column

    def _scan(self, name: str) -> Column:
        if name not in self._scans:
            column = scan(name, self.sheet.columns[name], self.sheet.missing(name))
            column.labels = self.sheet.categories.get(name)
            what = self.sheet.unreadable.get(name)
            if what:
                column.refusal = (
                    f"The column '{name}' of {self.sheet.source} is {what}. Save it as numbers or text, or leave it "
                    f"out with {self.sheet.dialect.flag('ignore', name)}."
                )
            self._scans[name] = column
        return self._scans[name]

    def numbers(self, name: str, may_be_category: bool = False) -> Floats:
        """Return each row's number, or NaN where the cell is missing. Any other cell that is no number is an error."""
        column = self.column(name)
        column.check_readable()
        self._check_numeric(column, may_be_category)

        mark = self._mark(column)
        values = column.readings[mark]
        if np.isnan(values).any():
            expected = "point" if mark == "." else "comma"
            problem = f"is not a number with a decimal {expected}. Use one mark throughout"
            self._refuse(column, np.isnan(values), problem)
        too_large = np.abs(values) > LARGEST
        if too_large.any():
            self._refuse(column, too_large, "is infinite or too large. Mend it, or empty the cell")
        self._check_units(column, values)
        return np.append(values, np.nan)[column.codes]

    def _check_numeric(self, column: Column, may_be_category: bool) -> None:
        """Refuse a column that has an uncalculated formula or a word."""
        flag = self.sheet.dialect.flag
        if column.uncalculated:
            formulas = np.array([text.startswith("=") for text in column.texts])
            problem = (
                "is not a number, but a formula that was never calculated. Open the file in a spreadsheet, and save it"
            )
            self._refuse(column, formulas, problem)
        if not column.numeric.all():
            word = column.first_row(~column.numeric)[1]
            problem = f"is not a number. Mend it, or give {flag('missing', word)} if it means missing"
            if may_be_category:
                problem += f", or {flag('categorical', column.name)} if the column holds categories"
            self._refuse(column, ~column.numeric, problem)

    def _check_units(self, column: Column, values: Floats) -> None:
        """Refuse mixed units, except on zeros, and note a unit that was converted."""
        units = Counter(column.units)
        if len(units) > 1:
            usual = units.most_common(1)[0][0]
            odd = np.array([unit != usual for unit in column.units]) & (values != 0)
            if odd.any():
                self._refuse(column, odd, f"differs in its unit from the others ({usual or 'none'}). Use one unit")
        for unit in _CONVERSION_NOTES.keys() & units.keys():
            note = f"'{column.name}' is read {_CONVERSION_NOTES[unit]}."
            if note not in self.sheet.notes:
                self.sheet.notes.append(note)

    def _mark(self, column: Column) -> str:
        """Decide a column's decimal mark: by the user's setting, else by its own cells, else by the other columns."""
        point = column.readings["."]
        comma = column.readings[","]
        if self.sheet.dialect.decimal or np.array_equal(point, comma):
            return self.sheet.dialect.decimal or "."
        if column.evidence:
            return "." if np.isnan(point).sum() <= np.isnan(comma).sum() else ","
        if len(self._marks_seen) == 1:
            return min(self._marks_seen)
        if not self._marks_seen and self.sheet.delimiter == "," and not any("," in text for text in column.texts):
            return "."

        flag = self.sheet.dialect.flag
        first = int((point != comma).argmax())
        choice = f"Give {flag('decimal', 'point')} or {flag('decimal', 'comma')}"
        self._refuse(column, point != comma, f"may mean {point[first]:g} or {comma[first]:g}. {choice}")

    @cached_property
    def _marks_seen(self) -> set[str]:
        """The decimal marks that some column of numbers can only be read with."""
        columns = map(self._scan, self.sheet.columns)
        return {mark for column in columns if column.numeric.all() for mark in column.evidence}

    def _refuse(self, column: Column, cells: np.ndarray, problem: str) -> NoReturn:
        """Raise an error that names the first row with one of the marked cells."""
        row, text = column.first_row(cells)
        raise InputError(f"{self.sheet.at(row, column.name)}: '{text}' {problem}.")

"""What a column holds: numbers, categories, or nothing that a model should see."""

import re
from typing import Literal

import numpy as np

from dosebench.api.component import Floats
from dosebench.tables.numbers import DAYS, Column
from dosebench.tables.reading import UNNAMED

Kind = Literal["number", "category", "identifier", "date", "constant", "empty", "unnamed"]

_MONTH = (
    r"(?:jan(?:uary?)?|feb(?:ruary?)?|m[aä]r(?:ch|z)?|apr(?:il)?|ma[yi]|ju[nl][eiy]?|aug(?:ust)?|sep(?:t|tember)?"
    r"|o[ck]t(?:ober)?|nov(?:ember)?|de[cz](?:ember)?)\.?"
)
_TIME = r"[0-9]{1,2}:[0-9]{2}[0-9:.,]*(?: ?[ap]m)?(?: ?z| utc| ?[-+][0-9:]+)?"
_DAY = (
    r"[0-9]{4}([-/.])[0-9]{1,2}\1[0-9]{1,2}|[0-9]{1,2}([-/.]) ?[0-9]{1,2}\2 ?(?:[0-9]{2}|[0-9]{4})"
    rf"|(?:[0-9]{{1,2}}[-./ ]*)?{_MONTH}[-/ ]*[0-9]{{2,4}}|{_MONTH} [0-9]{{1,2}}(?:st|nd|rd|th)?,? [0-9]{{4}}"
    r"|(?:19|20)[0-9]{2}-(?:0[1-9]|1[0-2])|(?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])[0-3][0-9]"
)
_DATE = re.compile(rf"(?:[a-z]+day, )?(?:{_DAY})(?:[t ,]+{_TIME})?|{_TIME}", re.IGNORECASE)
_ID_WORDS = {"id", "uuid", "guid", "identifier", "mrn"}
# These name an identifier only if no two rows share a value.
_SERIAL_WORDS = {"no", "nr", "number", "num", "code", "key", "row", "patient", "subject", "customer", "record", "case"}
_JOINED_ID = re.compile("(pat|patient|subj|subject|person|user|customer|household|hh|case|store|site|clinic|school)id")
MAX_KEY = 128
_KEY = re.compile(r"[!-~]+|\S{0,12} ?[0-9][!-~]*")
_DURATION_WORDS = {"duration", "elapsed", "wait", "length", "stay"}
_DATE_WORDS = {"date", "datum", "timestamp", "dob"}


def name_words(name: str) -> list[str]:
    """Split a column's name into lower-case words: "patientId" gives "patient" and "id"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower()) or [""]


def names_an_identifier(name: str) -> bool:
    words = name_words(name)
    return bool(_ID_WORDS & {words[0], words[-1]}) or bool(_JOINED_ID.fullmatch(words[-1]))


def is_key(column: Column) -> bool:
    """Whether an identifier's cells are codes to join by, such as "P-17" or "plot 4", and no free text."""
    if names_an_identifier(column.name):
        return all(len(text) <= MAX_KEY and text.count(" ") < 4 for text in column.texts)
    return all(len(text) <= MAX_KEY and _KEY.fullmatch(text) for text in column.texts)


def kind_of(column: Column, chosen: bool = False) -> Kind:
    """Decide what a column holds.

    In a column that the user has `chosen`, an identifier that repeats is read as categories, and any other as numbers
    if it can be.
    """
    kind = _kind(column, chosen)
    if not chosen or kind != "identifier":
        return kind
    repeated_rows = column.counts[column.counts > 1].sum()
    if 2 * repeated_rows >= column.counts.sum():
        return "category"
    return "number" if column.numeric.all() else kind


def _kind(column: Column, chosen: bool) -> Kind:
    if column.uncalculated or column.refusal:
        return "number"  # reading it says what is wrong

    present = int(column.counts.sum())
    distinct = len(column.counts)
    spellings = distinct
    if 0 < len(column.texts) < 10:
        spellings = len({text.casefold() for text in column.texts})
    if spellings < 2:
        if not present:
            return "empty"
        # One value and blanks, as in a column of ticks, is a category.
        return "constant" if present == len(column.codes) or column.numeric.all() else "category"
    if column.name.startswith(UNNAMED) and not chosen:
        return "unnamed"

    words = name_words(column.name)
    if _is_duration(column, words):
        return "number"
    sample = [column.text(code) for code in range(min(distinct, 200))]
    if _is_date(column, words, sample):
        return "date"

    all_differ = distinct == present > 10
    varied = distinct > max(20, present / 2) or all_differ
    if names_an_identifier(column.name):
        return "identifier" if varied or distinct > 50 else "category"
    if column.labels is not None or not column.mostly_numbers or (column.texts and any(map(_is_code, sample))):
        return "identifier" if varied else "category"
    if all_differ and _is_serial_number(column.readings["."], words):
        return "identifier"
    return "number"


def _is_duration(column: Column, words: list[str]) -> bool:
    """Whether cells such as 1:30 are lengths of time. `words` are those of the column's name."""
    if DAYS not in column.units or not column.numeric.all():
        return False
    return words[-1] in _DURATION_WORDS or _outlasts_a_day(column)


def _is_date(column: Column, words: list[str], sample: list[str]) -> bool:
    """Whether most of the sampled cells are written as dates, or the column holds a spreadsheet's serial days."""
    written_as_dates = sum(bool(_DATE.fullmatch(text)) for text in sample)
    if written_as_dates >= 0.8 * len(sample):
        return True
    named_as_date = words[-1] in _DATE_WORDS and words[-2:-1] != ["to"]  # "sales to date" is none
    return named_as_date and bool((column.readings["."] > 10_000).all())


def _is_serial_number(values: Floats, words: list[str]) -> bool:
    """Whether distinct values are whole numbers that count the rows, or that have the name of a serial number."""
    if not np.array_equal(values, values.round()):
        return False
    steps = np.diff(values)
    in_order = bool((steps > 0).all()) and np.median(steps) == 1
    without_gaps = np.ptp(values) == len(values) - 1
    return bool(without_gaps or in_order or words[-1] in _SERIAL_WORDS)


def _is_code(text: str) -> bool:
    """Whether digits are a code. No amount has leading zeros, or more digits than a float can tell apart."""
    if re.fullmatch("0[0-9]{3,}", text):
        return True
    return bool(re.fullmatch("-?[0-9]{16,99}", text)) and abs(int(text)) > 2**53


def _outlasts_a_day(column: Column) -> bool:
    """Whether some cell is a day or longer, or counts days. Without that, 1:30 may be a time of day."""
    return bool(column.readings["."].max() >= 1) or any("day" in text for text in column.texts)

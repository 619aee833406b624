"""Categories that differ only by punctuation or spaces, or by a slip of the pen."""

import difflib
import re
from collections import defaultdict

import numpy as np

from dosebench.sharing import Quoting
from dosebench.tables.numbers import Column, Reader
from dosebench.tables.sheet import Sheet, key

MOST_COMPARED = 100
"""Slips are looked for only in a column with at most this many spellings, since they are compared in pairs."""
# What stands between digits, or is a sign or a comparison, means something: 1.5 and 15, A+ and A-, <5 and >5.
_PUNCTUATION = re.compile(r"""[\s.,'’"`_/()&]+|(?<=[^\W_]) ?[-–] ?(?=[^\W_])""")


def spelling_warning(column: Column) -> str | None:
    """Return a warning with one example, if some categories differ only by punctuation."""
    for rare, usual in punctuation_twins(column).items():
        fault = f"'{column.name}' has categories that differ only by punctuation"
        return Quoting.of(fault, f", such as '{usual}' and '{rare}'", ".")
    return None


def punctuation_twins(column: Column) -> dict[str, str]:
    """Map each spelling that differs from a more common one only by punctuation or spaces to that one."""
    found = {}
    for codes in _groups(column).values():
        usual, *others = (column.texts[code] for code in codes)
        for rare in others:
            if key(rare) != key(usual):
                found[rare] = usual
    return found


def _usual_spellings(column: Column) -> dict[str, str]:
    """Map what is left of each category without its punctuation to its most common spelling."""
    return {bare: column.texts[codes[0]] for bare, codes in _groups(column).items()}


def unify(sheet: Sheet, name: str, like: Column | None = None, slips: bool = False) -> None:
    """Give the categories that differ only by punctuation their most common spelling, in place.

    A spelling in the column `like` goes first. With `slips`, `twins` are joined too.
    """
    column = Reader(sheet).column(name)
    cells = sheet.columns[name].copy()
    usual = _usual_spellings(column)
    if like:
        usual |= _usual_spellings(like)

    for bare, codes in _groups(column).items():
        others = [code for code in codes if column.texts[code] != usual[bare]]
        if others:
            cells[np.isin(column.codes, others)] = usual[bare]
    if slips and len(column.texts) <= MOST_COMPARED:
        for rare, common in twins(column).items():
            cells[column.codes == column.texts.index(rare)] = usual.get(_bare(key(common)), common)
    sheet.columns[name] = cells


def twins(column: Column) -> dict[str, str]:
    """Map each spelling that nearly repeats a more common one to that one. It is for a column of few categories."""
    usual: list[str] = []
    found = {}
    for code in _most_common_first(column):
        text = column.texts[code]
        twin = next((other for other in usual if _alike(key(text), key(other))), None)
        if twin:
            found[text] = twin
        else:
            usual.append(text)
    return {text: twin for text, twin in found.items() if key(text) != key(twin)}


def _alike(first: str, second: str) -> bool:
    """Whether two spellings differ only by punctuation, or by a slip in one word."""
    first_words = _words(first)
    second_words = _words(second)
    unlike = [(one, other) for one, other in zip(first_words, second_words, strict=False) if one != other]
    if len(first_words) == len(second_words) and len(unlike) == 1 and "".join(unlike[0]).isalpha():
        return _is_slip(*unlike[0])
    return _bare(first) == _bare(second) and any(map(str.isalpha, first))


def _words(text: str) -> list[str]:
    return [word for word in _PUNCTUATION.split(text) if word]


def _is_slip(one: str, other: str) -> bool:
    """Whether a letter or two changed within a long word. So "treatment A" is no twin of "treatment B"."""
    only_last_differs = len(one) == len(other) and one[:-1] == other[:-1]
    if one[0] != other[0] or only_last_differs or len(one) <= 4:
        return False
    return difflib.SequenceMatcher(None, one, other).ratio() > 0.82


def _most_common_first(column: Column) -> list[int]:
    """Return the codes of a column's texts, from the most common to the rarest."""
    if not column.texts:
        return []
    return np.argsort(-column.counts, kind="stable").tolist()


def _groups(column: Column) -> dict[str, list[int]]:
    """Group the codes of the texts that have a letter by their bare spelling, with the most common first."""
    groups: dict[str, list[int]] = defaultdict(list)
    for code in _most_common_first(column):
        text = key(column.texts[code])
        if re.search(r"[^\W\d_]", text):
            groups[_bare(text)].append(code)
    return groups


def _bare(text: str) -> str:
    """Strip a text of its punctuation. What stands between digits is first spelt out in hex, so that it survives."""
    spelt_out = re.sub(r"(?<=\d)[^\w]+(?=\d)", lambda match: f"~{match[0].strip().encode().hex()}~", text)
    return _PUNCTUATION.sub("", spelt_out)

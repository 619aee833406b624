"""Categories that differ only by punctuation or spaces, or by a slip of the pen."""

import difflib
import re
from collections import defaultdict

import numpy as np

from dosebench.sharing import Quoting
from dosebench.tables.numbers import Column, Reader
from dosebench.tables.sheet import Sheet, key

MOST_COMPARED = 100
# What stands between digits, or is a sign or a comparison, means something: 1.5 and 15, A+ and A-, <5 and >5.
_PUNCTUATION = re.compile(r"""[\s.,'’"`_/()&]+|(?<=[^\W_]) ?[-–] ?(?=[^\W_])""")


def spelling_warning(column: Column) -> str | None:
    for rare, usual in punctuation_twins(column).items():
        fault = f"'{column.name}' has categories that differ only by punctuation"
        return Quoting.of(fault, f", such as '{usual}' and '{rare}'", ".")
    return None


def punctuation_twins(column: Column) -> dict[str, str]:
    """Each spelling that differs from a more common one only by punctuation or spaces, with that one."""
    groups = ([column.texts[code] for code in codes] for codes in _groups(column).values())
    return {rare: usual for usual, *others in groups for rare in others if key(rare) != key(usual)}


def _usual(column: Column) -> dict[str, str]:
    """From what is left of a category without its punctuation, to its most common spelling."""
    return {bare: column.texts[codes[0]] for bare, codes in _groups(column).items()}


def unify(sheet: Sheet, name: str, like: Column | None = None, slips: bool = False) -> None:
    """Gives each group its most common spelling: that in `like`, if it occurs there. `slips` also joins `twins`."""
    column, cells = Reader(sheet).column(name), sheet.columns[name].copy()
    usual = _usual(column) | (_usual(like) if like else {})
    for bare, codes in _groups(column).items():
        if others := [code for code in codes if column.texts[code] != usual[bare]]:
            cells[np.isin(column.codes, others)] = usual[bare]
    for rare, common in twins(column).items() if slips and len(column.texts) <= MOST_COMPARED else ():
        cells[column.codes == column.texts.index(rare)] = usual.get(_bare(key(common)), common)
    sheet.columns[name] = cells


def twins(column: Column) -> dict[str, str]:
    """Each spelling that nearly repeats a more common one, with that one. It is for a column of few categories."""
    usual: list[str] = []
    found = {}
    for text in (column.texts[code] for code in np.argsort(-column.counts, kind="stable") if column.texts):
        if twin := next((other for other in usual if _alike(key(text), key(other))), None):
            found[text] = twin
        else:
            usual.append(text)
    return {text: twin for text, twin in found.items() if key(text) != key(twin)}


def _alike(first: str, second: str) -> bool:
    """A slip changes a letter or two within a long word. So "treatment A" is no twin of "treatment B"."""
    words = [[word for word in _PUNCTUATION.split(text) if word] for text in (first, second)]
    unlike = [pair for pair in zip(*words, strict=False) if pair[0] != pair[1]]
    if len(words[0]) != len(words[1]) or len(unlike) != 1 or not "".join(unlike[0]).isalpha():
        return _bare(first) == _bare(second) and any(map(str.isalpha, first))
    one, other = unlike[0]
    ends_apart = len(one) == len(other) and one[:-1] == other[:-1]
    return (
        one[0] == other[0]
        and not ends_apart
        and len(one) > 4
        and difflib.SequenceMatcher(None, one, other).ratio() > 0.82
    )


def _groups(column: Column) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = defaultdict(list)
    if not column.texts:
        return groups
    for code in np.argsort(-column.counts, kind="stable").tolist():
        if re.search(r"[^\W\d_]", text := key(column.texts[code])):
            groups[_bare(text)].append(code)
    return groups


def _bare(text: str) -> str:
    spelt_out = re.sub(r"(?<=\d)[^\w]+(?=\d)", lambda match: f"~{match[0].strip().encode().hex()}~", text)
    return _PUNCTUATION.sub("", spelt_out)

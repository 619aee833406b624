"""Categories that differ only by punctuation or spaces."""

import re
from collections import defaultdict

import numpy as np

from dosebench.tables.numbers import Column, Reader
from dosebench.tables.sheet import Sheet, key

# What stands between digits, or is a sign or a comparison, means something: 1.5 and 15, A+ and A-, <5 and >5.
_IDLE = re.compile(r"""[\s.,'’"`_/()&]+|(?<=[^\W_]) ?[-–] ?(?=[^\W_])""")


def near_twins(column: Column) -> list[list[int]]:
    """Groups of the column's codes, each with the most common first."""
    groups: dict[str, list[int]] = defaultdict(list)
    for code in np.argsort(-column.counts, kind="stable").tolist() if column.texts else ():
        if re.search(r"[^\W\d_]", text := key(column.texts[code])):
            groups[
                _IDLE.sub(
                    "", re.sub(r"(?<=\d)[^\w]+(?=\d)", lambda match: f"~{match[0].strip().encode().hex()}~", text)
                )
            ].append(code)
    return [codes for codes in groups.values() if len({key(column.texts[code]) for code in codes}) > 1]


def unify(sheet: Sheet, name: str) -> None:
    """Gives each group its most common spelling."""
    column, cells = Reader(sheet).column(name), sheet.columns[name].copy()
    for first, *others in near_twins(column):
        cells[np.isin(column.codes, others)] = column.texts[first]
    sheet.columns[name] = cells

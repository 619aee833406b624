"""The columns that have a role, as checked arrays."""

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.goal import Goal
from dosebench.errors import InputError
from dosebench.inference.cases import Mask
from dosebench.tables.coders import labels
from dosebench.tables.numbers import Reader

MAX_LEVELS = 20
MIN_CLUSTERS = 10
MIN_ROWS_PER_TREATMENT = 10
MIN_ROWS_PER_GROUP = 20
_YES_NO = ({"yes": 1, "no": 0}, {"true": 1, "false": 0}, {"y": 1, "n": 0})


def outcomes(reader: Reader, name: str) -> Floats:
    """Read the outcomes. Words for yes and no, also as the labels of codes such as 1 and 2, become 1 and 0."""
    column = reader.column(name)
    if len(column.counts) < 10:
        keys, spellings = labels(column)
        for meaning in _YES_NO:
            if spellings and spellings.keys() <= meaning.keys():
                reader.sheet.notes.append(f"In '{name}', {' and '.join(meaning)} are read as 1 and 0.")
                return np.array([meaning.get(word, np.nan) for word in keys], dtype=float)
    return reader.numbers(name)


def weights(reader: Reader, name: str, needed: Mask) -> Floats:
    """Read the weights, which must be 0 or more in the rows that are needed."""
    values = reader.numbers(name)
    wrong = needed & ~(values >= 0)
    if wrong.any():
        place = reader.sheet.at(int(wrong.argmax()), name)
        raise InputError(f"{place}: a weight cannot be missing or negative. Give 0 to leave the row out.")
    return values


def counts(reader: Reader, name: str, needed: Mask) -> Floats:
    """Read how many units each row stands for, which must be a whole number in the rows that are needed."""
    values = reader.numbers(name)
    is_count = (values >= 0) & (values == values.round())
    wrong = needed & ~is_count
    if wrong.any():
        place = reader.sheet.at(int(wrong.argmax()), name)
        raise InputError(f"{place}: a count must be a whole number of 0 or more. Other numbers are --weights.")
    return values


def levels(reader: Reader, name: str) -> tuple[list[str], Integers]:
    """Name a column's categories in order, and number each row's. Missing comes first, with no name."""
    keys, spellings = labels(reader.column(name))
    found, numbers = np.unique(keys, return_inverse=True)
    return [spellings.get(level, "") for level in found], numbers.astype(np.int64)


def treatments(reader: Reader, name: str | None, observed: Mask) -> tuple[list[str], Integers]:
    """Name the treatment types, and number each row's. Without a column there is one type."""
    if not name:
        return ["0"], np.zeros(len(observed), dtype=np.int64)
    names, types = levels(reader, name)
    if len(names) > MAX_LEVELS:
        raise InputError(
            f"'{name}' has {len(names):,} values, and the limit is {MAX_LEVELS} treatment types. "
            "If it holds amounts, it is the --dose."
        )
    counts = np.bincount(types[observed], minlength=len(names))
    if counts.min() < MIN_ROWS_PER_TREATMENT:
        rare = int(counts.argmin())
        raise InputError(
            f"{reader.sheet.at(int((types == rare).argmax()), name)}: the treatment '{names[rare]}' "
            f"has too few rows: {counts.min()}, and {MIN_ROWS_PER_TREATMENT} are needed. Mend or remove them, "
            "or give --unify if it is another's spelling."
        )
    return names, types


def clusters(reader: Reader, name: str, observed: Mask) -> Integers:
    """Number each row's cluster. Every row needs one, and enough of them must have outcomes."""
    names, numbers = levels(reader, name)
    if not names[0]:
        raise InputError(f"{reader.sheet.at(int(numbers.argmin()), name)}: every row needs its cluster.")
    count = len(np.unique(numbers[observed]))
    if count < MIN_CLUSTERS:
        raise InputError(
            f"'{name}' has {count} clusters with outcomes, and {MIN_CLUSTERS} are needed for a band. "
            "Adjust for so few as a covariate instead."
        )
    return numbers


def groups(reader: Reader, name: str, types: Integers, observed: Mask) -> dict[str, Mask]:
    """Mark the rows of each group of `--by`. Each needs enough outcomes of every treatment type."""
    names, numbers = levels(reader, name)
    found = {group: numbers == number for number, group in enumerate(names) if group}
    if not 1 < len(found) <= MAX_LEVELS:
        raise InputError(f"--by takes a column of 2 to {MAX_LEVELS} groups, and '{name}' has {len(found):,}.")
    for group, rows in found.items():
        least = np.bincount(types[rows & observed], minlength=types.max() + 1).min()
        if least < MIN_ROWS_PER_GROUP:
            each = " of one treatment" if types.max() else ""
            raise InputError(
                f"The group '{group}' of '{name}' has {least} outcomes{each}, and {MIN_ROWS_PER_GROUP} are needed. "
                "Join it to another."
            )
    if not names[0]:
        reader.sheet.notes.append(f"Rows without '{name}', which are in no group: {(numbers == 0).sum():,}.")
    return found


def check_target(goal: Goal, y: Floats, name: str) -> None:
    """Refuse a target that lies outside the outcomes, or that is for an outcome of two values."""
    if goal.target is None:
        return
    if not y.min() <= goal.target <= y.max():
        raise InputError(
            f"No dose reaches the target of {goal.target:g}, because {name} only runs from {y.min():.3g} to "
            f"{y.max():.3g}. Give a target in the outcome's units, or ask for the highest or the lowest outcome."
        )
    if len(np.unique(y)) <= 2:
        raise InputError(f"A target is an outcome for a unit to come near to, and {name} has only two values.")

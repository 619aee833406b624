"""Questions about outcomes that are cut off at a limit, or are times that were cut short."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.study.checks.doubts import Question, give
from dosebench.estimation.study.checks.values import MEASURED
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.specification import Specification
from dosebench.inference.tobit import fill_in
from dosebench.tables.kinds import name_words
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import tidy

_CENSORING = re.compile(r"cens(or(ed|ing)?)?|event")
_ENDING = re.compile(r"status|died|dead|death|fail(ed|ure)|relapsed?|observed|delta|churned")
_DURATION = re.compile(r"\w*time|days|weeks|months|years|surv(ival)?|durat(ion)?|follow(up)?|os|pfs|tenure")


def cut_offs(draft: DraftStudy) -> Iterator[Question]:
    """Ask about a spike at an end of the outcome. One at 0, 1 or 100 is its natural bound, unless a column flags it."""
    y = draft.rows.y
    name = draft.rows.roles.outcome
    values, counts = np.unique(y[~np.isnan(y) & (draft.rows.sides == 0)], return_counts=True)
    if len(values) <= MEASURED:
        return
    for side, flag, end, neighbours in ((-1, "floor", 0, slice(1, 6)), (1, "ceiling", -1, slice(-2, -7, -1))):
        if counts[end] < max(10, 0.02 * counts.sum(), 5 * counts[neighbours].max()):
            continue
        spike = values[end]
        rows = y == spike
        # Half the limit often stands for an outcome below it, and so leaves a gap.
        nearest = values[neighbours][0]
        spacing = np.ptp(values[neighbours])
        limit = nearest if abs(nearest - spike) > 3 * spacing else spike
        is_natural = spike == 0 or (side == 1 and spike in (1, 100))
        flags = flags_of(draft.reader, draft.columns, rows, ~np.isnan(y) & ~rows)
        if is_natural and not (flags and limit != spike and nearest > 5 * spacing):
            continue
        marked = f", which '{flags[0]}' marks" if flags else ""
        yield Question(
            name,
            f"{rows.sum():,} values of '{name}' are {tidy(spike)}{marked}. Is it cut off, so that they really lie "
            f"{'below' if side < 0 else 'above'} {tidy(limit)}?",
            f"{give(flag, tidy(limit))}{'' if limit == spike else ', or the true limit'}",
            partial(_filled, np.where(rows, limit, y), side * rows, flags),
        )


def censoring(draft: DraftStudy) -> Iterator[Question]:
    """Ask about a column of two values whose name says that it marks times that were cut short."""
    y = draft.rows.y
    roles = draft.rows.roles
    if np.nanmin(y) < 0 or len(np.unique(y[~np.isnan(y)])) <= 2:
        return
    for name in draft.columns:
        column = draft.reader.column(name)
        if name in roles.settled or len(column.counts) != 2 or not np.ptp(column.codes[~np.isnan(y)]):
            continue
        if _names_censoring(name, roles.outcome):
            longer = np.argmax([np.mean(np.nan_to_num(y)[column.codes == code]) for code in (0, 1)])
            yield Question(
                name,
                f"Does '{name}' mark rows in which '{roles.outcome}' is a time that was cut short?",
                "use a method for survival times, because dosebench has none",
                partial(_filled, y, (column.codes == longer).astype(float), [name]),
                f"{give('as-is', name)}, or --ignore if the dose may have changed it",
            )


def flags_of(reader: Reader, names: list[str], rows: np.ndarray, others: np.ndarray) -> list[str]:
    """Find the columns of few values that tell the rows from the others."""
    few = [column for column in map(reader.column, names) if 1 <= len(column.counts) <= 4]
    return [column.name for column in few if not np.intersect1d(column.codes[rows], column.codes[others]).size]


def _names_censoring(name: str, outcome: str) -> bool:
    words = name_words(name)
    is_duration = any(map(_DURATION.fullmatch, name_words(outcome)))
    if any(map(_CENSORING.fullmatch, words)) and (is_duration or len(words) == 1):
        return True
    return is_duration and any(map(_ENDING.fullmatch, words))


def _filled(y: Floats, sides: Floats, flags: list[str], specification: Specification) -> Specification:
    """Replace the outcomes beyond a limit by their means under a censored regression."""
    y = np.where(np.isnan(specification.y), np.nan, y)
    censored = replace(specification.without(*flags), y=y)
    filled, _ = fill_in(censored.terms_for_limits, y, sides, censored.weight)
    return replace(censored, y=filled)

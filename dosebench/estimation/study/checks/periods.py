"""A question about whether some of each unit's rows date from before its dose."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dosebench.estimation.study import columns
from dosebench.estimation.study.checks.doubts import Question, give
from dosebench.estimation.study.checks.order import levels_of, repeats, tell_rows_apart
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.layouts import from_baseline
from dosebench.estimation.study.specification import SLOPE, Specification
from dosebench.tables.dates import days
from dosebench.tables.kinds import kind_of, name_words
from dosebench.tables.numbers import Column, Reader

_BEFORE = re.compile(r"before|pre|base(line)?|start")
_PERIOD = re.compile(r"period|time|t|wave|round|visit|phase|stage|after|post|year|quarter|month|week|day")
MOST_PERIODS = 60


def periods_before(draft: DraftStudy) -> Iterator[Question]:
    """Ask where each unit has one dose, and some column tells a unit's rows apart."""
    roles = draft.rows.roles
    repeating = [column for column in map(draft.reader.column, draft.columns) if repeats(column)]
    unit = None if roles.before else _unit_with_one_dose(draft, repeating)
    if unit is None:
        return
    for period in repeating:
        if len(period.counts) > MOST_PERIODS or not tell_rows_apart(unit.codes, period.codes):
            continue
        spellings, levels = columns.levels(draft.reader, period.name)
        first, is_time = _first_period(draft.reader, period.name, spellings, levels)
        from_first = partial(_from_baseline, unit.codes, levels == first, period.name)
        changes = from_first(draft.specification)
        if len(changes.rows) > 10 and (is_time or _has_clear_slope(changes)):
            before = give("before", f"{period.name}={spellings[first]}")
            cluster = "" if roles.cluster == unit.name else give("cluster", unit.name).removeprefix("give")
            yield Question(
                period.name,
                f"Each '{unit.name}' has one dose in all its rows. Do those where '{period.name}' is "
                f"{spellings[first]} date from before that dose?",
                f"{before}{cluster}, listing all such values",
                from_first,
            )
            return


def _unit_with_one_dose(draft: DraftStudy, repeating: list[Column]) -> Column | None:
    """Find a column within whose values the dose is fixed. The declared cluster comes first, and then labels."""

    def preference(column: Column) -> tuple[bool, bool, int]:
        return column.name == draft.rows.roles.cluster, kind_of(column) != "number", len(column.counts)

    units = [one for one in repeating if len(one.counts) >= columns.MIN_CLUSTERS and (one.codes >= 0).all()]
    units = [one for one in units if levels_of(one.codes, draft.rows.doses).max() < 1.05 * len(one.counts)]
    return max(units, key=preference, default=None)


def _first_period(reader: Reader, name: str, spellings: list[str], levels: np.ndarray) -> tuple[int, bool]:
    """Find the level that seems to come first, and say whether the column is surely one of time."""
    for level, text in enumerate(spellings):
        if any(map(_BEFORE.fullmatch, name_words(text))):
            return level, True
    column = reader.column(name)
    if kind_of(column) == "date":
        return int(levels[np.nanargmin(days(reader, name))]), True
    known = np.flatnonzero(column.codes >= 0)
    order = pd.Series(column.readings["."][column.codes[known]] if column.numeric.all() else levels[known])
    is_time = any(map(_PERIOD.fullmatch, name_words(name))) or bool(order.between(1900, 2100).all())
    return int(levels[known[order.argmin()]]), is_time


def _has_clear_slope(specification: Specification) -> bool:
    return bool((np.abs(specification.figures / specification.errors)[:, SLOPE] > 3).any())


def _from_baseline(unit: np.ndarray, before: np.ndarray, period: str, specification: Specification) -> Specification:
    return replace(specification.without(period), y=from_baseline(specification.y, unit, before))

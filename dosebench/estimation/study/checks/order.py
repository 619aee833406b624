"""Which columns group the rows, and which order them in time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from dosebench.api.component import Floats, Integers
from dosebench.errors import InputError
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.specification import Specification
from dosebench.tables.dates import days
from dosebench.tables.kinds import kind_of, names_an_identifier
from dosebench.tables.numbers import Column, Reader

# Of each kind of column, no more than this many are tried.
MOST_TRIED = 12


class TimeOrder(NamedTuple):
    """A way in which the rows may be a series or a panel."""

    time: str
    unit: str | None
    """The column of a panel's units, or None for a single series."""
    moments: Floats
    previous: Integers
    """For each row, the place of its unit's row before it, or -1."""


class _TimeColumn(NamedTuple):
    name: str
    moments: Floats
    is_date: bool


def repeats(column: Column, least: int = 2) -> bool:
    """Say whether a column has that many values, and most rows share theirs with another."""
    return not column.refusal and len(column.counts) >= least and 2 * (column.counts == 1).sum() <= len(column.codes)


def is_whole(column: Column) -> bool:
    return bool((column.readings["."] == column.readings["."].round()).all())


def levels_of(*columns: np.ndarray) -> Integers:
    """Number the combinations of the columns' values from 0."""
    levels = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        levels = pd.factorize(levels * len(levels) + codes)[0]
    return levels


def tell_rows_apart(*columns: np.ndarray) -> bool:
    """Say whether nearly every row has a combination of its own."""
    return bool(levels_of(*columns).max() + 1 >= 0.95 * len(columns[0]))


def looks_sorted_by_dose_or_outcome(order: Floats, specification: Specification, share: float) -> bool:
    """Say whether a running number may come from sorting by the dose or the outcome, which then seldom steps back.

    Seldom is less than `share` of the steps back that a random order would have.
    """
    for values in (specification.dose, specification.y):
        values = values[np.argsort(order, kind="stable")]
        values = values[~np.isnan(values)]
        steps = np.diff(values)
        chance_of_a_tie = np.square(np.unique(values, return_counts=True)[1] / len(values)).sum()
        if min((steps > 0).mean(), (steps < 0).mean()) < share * (1 - chance_of_a_tie) / 2:
            return True
    return False


def time_orders(draft: DraftStudy) -> Iterator[TimeOrder]:
    """Find the ways in which the rows may be a series or a panel. Dates come first, and then panels."""
    names = draft.unquestioned
    units = [column for column in map(draft.reader.column, names) if repeats(column)]
    units.sort(key=lambda column: kind_of(column) == "number")
    times = list(islice(_time_columns(draft.reader, names), MOST_TRIED))
    times.sort(key=lambda time: (not time.is_date, tell_rows_apart(time.moments)))
    for time in times:
        if not tell_rows_apart(time.moments):
            yield from islice(_panels(time, units[:MOST_TRIED]), 1)
        elif time.is_date or not looks_sorted_by_dose_or_outcome(time.moments, draft.specification, 0.7):
            yield TimeOrder(time.name, None, time.moments, _previous(np.zeros(len(time.moments)), time.moments))


def _panels(time: _TimeColumn, units: Sequence[Column]) -> Iterator[TimeOrder]:
    """Find the units that have one row at each time. Numbers are times only if a unit's mostly go in even steps."""
    for unit in units:
        if unit.name != time.name and tell_rows_apart(unit.codes, time.moments):
            previous = _previous(unit.codes, time.moments)
            steps = (time.moments - time.moments[previous])[previous >= 0]
            if time.is_date or (len(steps) and np.mean(steps == np.nanmin(steps)) > 0.5):
                yield TimeOrder(time.name, unit.name, time.moments, previous)


def _time_columns(reader: Reader, names: Sequence[str]) -> Iterator[_TimeColumn]:
    """Find the dates, and the whole numbers at even steps."""
    for name in names:
        column = reader.column(name)
        with suppress(InputError):
            if kind_of(column) == "date":
                yield _TimeColumn(name, days(reader, name), is_date=True)
            elif len(column.counts) > 2 and is_whole(column) and not (names_an_identifier(name) and repeats(column)):
                steps = np.diff(np.unique(column.readings["."]))
                if len(steps) and np.mean(steps == steps.min()) > 0.6:
                    yield _TimeColumn(name, reader.numbers(name), is_date=False)


def _previous(unit: np.ndarray, moments: Floats) -> Integers:
    order = np.lexsort((moments, unit))
    follows = (np.diff(unit[order]) == 0) & (np.diff(moments[order]) > 0)
    previous = np.full(len(unit), -1)
    previous[order[1:][follows]] = order[:-1][follows]
    return previous

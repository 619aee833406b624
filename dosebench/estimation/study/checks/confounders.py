"""Precautions against what confounds, but would not be adjusted for. Adjusting is safe whichever is true."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.special import fdtrc

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.estimation.study.adjustment import trend_coder
from dosebench.estimation.study.checks.doubts import Precaution, give
from dosebench.estimation.study.checks.order import (
    MOST_TRIED,
    TimeOrder,
    is_whole,
    levels_of,
    looks_sorted_by_dose_or_outcome,
    repeats,
    time_orders,
)
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.groups import EXPECTED, LEAST_WITHIN, GroupEffects, share_within
from dosebench.estimation.study.screening import standard_ranks
from dosebench.estimation.study.specification import Specification
from dosebench.tables.dates import days
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Reader

# The kinds of column that are no covariates unless they confound.
_UNUSED = ("identifier", "date", "unnamed")
# Whole numbers may be codes of groups if they have this many values.
FEWEST_CODES = 5
# The trends that are tried have this many half waves.
TREND_WAVES = (0, 4, 12)
MOST_TIME_ORDERS = 3


def confounding_groups(draft: DraftStudy) -> Iterator[Precaution]:
    """Adjust for repeating identifiers, dates and codes as fixed effects, for as long as one more moves the curve."""
    _refuse_unreadable_dates(draft)
    while found := _next_group(draft):
        name, specification = found
        optional = (name,) if name in _left_out(draft) else ()
        draft = replace(
            draft, specification=specification, groups=(*draft.groups, name), optional=draft.optional + optional
        )
        yield Precaution(draft, _as_groups(name))


def confounding_trends(draft: DraftStudy) -> Iterator[Precaution]:
    """Adjust for each date or running number whose trend moves the curve."""
    for name in _left_out(draft)[:MOST_TRIED]:
        trends = _with_trend(draft.reader, name, draft.specification)
        trend = next(filter(draft.specification.clearly_differs, trends), None)
        if trend:
            draft = replace(draft, specification=trend, trends=(*draft.trends, name), optional=(*draft.optional, name))
            yield Precaution(draft, f"'{name}' is adjusted for as a trend, because it confounds.")


def confounding_past(draft: DraftStudy) -> Iterator[Precaution]:
    """Adjust for earlier doses and outcomes in a series or a panel, if they move the curve.

    A panel then gets its units' own levels too. Their past would stand in for those, and bring in a bias.
    """
    if draft.rows.roles.covariates is not None:
        return
    adjustable = draft.adjustable
    orders = (order for order in time_orders(draft) if order.time in adjustable)
    for order in islice(orders, MOST_TIME_ORDERS):
        specification = draft.specification
        units = [order.unit] if order.unit and order.unit not in draft.fixed_effects else []
        if units:
            if units[0] not in adjustable or share_within(draft.reader, units[0], draft.rows.assigned) < LEAST_WITHIN:
                continue
            specification = _with_groups(draft, units[0])
        earlier, specification = _earlier_confounders(order, specification, draft)
        if not earlier:
            continue
        sheet = draft.reader.sheet
        safe = replace(
            draft,
            reader=Reader(replace(sheet, columns=sheet.columns | earlier)),
            specification=specification,
            groups=(*draft.groups, *units),
            optional=(*draft.optional, *units, *earlier),
        )
        for unit in units:
            yield Precaution(safe, _as_groups(unit))
        yield Precaution(
            safe,
            f"Earlier doses and outcomes in the order of '{order.time}' are adjusted for, because they confound. "
            "So the curve leaves out what a dose does in later rows.",
        )
        return


def _as_groups(name: str) -> str:
    return f"'{name}' is adjusted for as groups, because it confounds."


def _left_out(draft: DraftStudy) -> list[str]:
    """List the identifiers and dates that may be adjusted for, and are not yet."""
    used = {*draft.requested.names, *draft.groups}
    return [name for name in draft.adjustable if name not in used and kind_of(draft.reader.column(name)) in _UNUSED]


def _refuse_unreadable_dates(draft: DraftStudy) -> None:
    """A date that cannot be read cannot be cleared of confounding, unless it repeats and so makes groups."""
    for column in map(draft.reader.column, _left_out(draft)):
        if kind_of(column) == "date" and not repeats(column):
            try:
                days(draft.reader, column.name)
            except InputError as error:
                way_out = f"If time cannot have changed both the dose and the outcome, {give('ignore', column.name)}."
                raise InputError(f"{error} {way_out}") from None


def _next_group(draft: DraftStudy) -> tuple[str, Specification] | None:
    """Find the first column that moves the curve as fixed effects, with the specification that has them."""
    for name in _possible_groups(draft):
        grouped = _with_groups(draft, name)
        if draft.specification.clearly_differs(grouped):
            return name, grouped
    return None


def _possible_groups(draft: DraftStudy) -> Iterator[str]:
    """Find the repeating identifiers, dates and whole numbers whose levels differ in their doses, clearest first."""
    specification = draft.specification
    assigned = draft.rows.assigned
    columns = [draft.reader.column(name) for name in draft.adjustable if name not in draft.fixed_effects]
    columns = [column for column in columns if repeats(column, FEWEST_CODES)]
    columns = [column for column in columns if is_whole(column) or kind_of(column) in _UNUSED]
    if not columns:
        return
    residuals = [specification.left_by_controls(part) for part in assigned.T]
    # Related rows with the same dose got it once.
    rows = np.unique(levels_of(specification.cluster, specification.dose), return_index=True)[1]
    p_values = {
        column.name: min(_p_same_means(part[rows], column.codes[rows]) for part in residuals) for column in columns
    }
    clear = sorted((name for name, p in p_values.items() if p < 0.05), key=p_values.__getitem__)
    for name in clear[:MOST_TRIED]:
        if share_within(draft.reader, name, assigned) >= LEAST_WITHIN:
            yield name


def _p_same_means(values: Floats, codes: np.ndarray) -> float:
    """Give the p-value of a one-way analysis of variance."""
    centred = values - values.mean()
    level = levels_of(codes)
    levels = level.max() + 1
    if not 1 < levels < len(values):
        return 1.0
    between = (np.bincount(level, centred) ** 2 / np.bincount(level)).sum()
    within = max(centred @ centred - between, 1e-12) / (len(values) - levels)
    return float(fdtrc(levels - 1, len(values) - levels, between / (levels - 1) / within))


def _with_groups(draft: DraftStudy, name: str) -> Specification:
    """Add a column's fixed effects to the draft's specification."""
    x = draft.specification.x
    effects = GroupEffects([*draft.fixed_effects, name]).fit(draft.reader, x, draft.rows.assigned)
    expected = effects.transform(draft.reader, x)[:, x.shape[1] :]
    return draft.specification.adjusted(EXPECTED, expected)


def _with_trend(reader: Reader, name: str, specification: Specification) -> Iterator[Specification]:
    """Add a straight trend with the calendar's cycles, and then ever more winding ones."""
    with suppress(InputError):  # the column is text
        columns = trend_coder(reader, name).encode(reader, name, [])
        if kind_of(reader.column(name)) != "date" and looks_sorted_by_dose_or_outcome(
            columns[:, 0], specification, 0.04
        ):
            return
        angle = np.pi * (standard_ranks(columns[:, :1]) / np.sqrt(12) + 0.5)
        for waves in TREND_WAVES:
            yield specification.adjusted(name, np.hstack([columns, np.cos(angle * np.arange(1, waves + 1))]))


def _earlier_confounders(
    order: TimeOrder, specification: Specification, draft: DraftStudy
) -> tuple[dict[str, Floats], Specification]:
    """Give earlier doses and outcomes as named columns, as far back as they confound, and adjust for them."""
    roles = draft.rows.roles
    confounders: dict[str, Floats] = {}
    adjusted = specification
    place = order.previous
    for ago in ("1 step", "2 steps", "3 steps"):
        lags = dict(confounders)
        for name, values in ((roles.dose, specification.dose), (roles.outcome, specification.y)):
            lags[f"{name} {ago} earlier"] = np.where(place >= 0, values[place], np.nan)
        matrix = np.column_stack(list(lags.values()))
        known = ~np.isnan(matrix).any(1) & ~np.isnan(specification.y)
        if known.sum() < 0.45 * len(specification.rows):
            break
        filled = np.where(np.isnan(matrix), matrix[known].mean(0), matrix)
        further = specification.on(known).adjusted("", filled)
        if not adjusted.on(known).clearly_differs(further):
            break
        confounders = lags
        adjusted = further
        place = np.where(place >= 0, order.previous[place], -1)
    return confounders, adjusted

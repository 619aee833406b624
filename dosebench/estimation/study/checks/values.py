"""Questions about what values mean: codes for missing, units of dose, spellings, and gaps that cannot be spared."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.study import columns
from dosebench.estimation.study.checks.doubts import Question, always, give
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.layouts import metric_unit
from dosebench.estimation.study.specification import Specification
from dosebench.tables.coders import NumberCoder
from dosebench.tables.kinds import name_words
from dosebench.tables.sheet import key, tidy
from dosebench.tables.spellings import twins

_NINES = [10**digits - 1 for digits in range(2, 10)]
_HIGH = [code for n in _NINES for code in (n, n - 1, n - 2, n * 8 // 9, n * 7 // 9, n + 0.9, n + 0.99)]
# The usual codes for a missing value, such as 999, 998, 888 and -9.
CODES = np.array([*_HIGH, *(-code for code in _HIGH), -9, -8, -7, -1])
# A dose of this many times the next one may be in another unit.
FAR_TOO_LARGE = 30
MOST_TWINS = 10
# A column of more values than this is a measurement, and should have no spike.
MEASURED = 20


def missing_codes(draft: DraftStudy) -> Iterator[Question]:
    roles = draft.rows.roles
    core = {roles.dose: draft.rows.doses, roles.outcome: draft.rows.y}
    covariates = [coder.name for coder in draft.requested.covariates.coders if isinstance(coder, NumberCoder)]
    for name in [*core, *covariates]:
        values = core[name] if name in core else draft.reader.numbers(name)
        codes = likely_codes(values, is_dose=name == roles.dose)
        if codes:
            yield Question(
                name,
                code_question(name, values, codes, draft.reader.sheet.rows),
                give("missing", f"{name}={','.join(map(tidy, codes))}"),
                partial(Specification.on, rows=~np.isin(values, codes)),
                matters=Specification.differs if name in core else Specification.clearly_differs,
            )


def likely_codes(values: Floats, is_dose: bool = False) -> list[float]:
    """Find the values that may stand for a missing one, or be mistakes."""
    present = values[~np.isnan(values)]
    codes = _codes(present)
    if not codes and is_dose and len(present) > 1:
        return _lone_values(present)
    return codes


def code_question(name: str, values: Floats, codes: list[float], row_names: np.ndarray) -> str:
    rows = np.isin(values, codes)
    first = f"{rows.sum():,} rows, from row" if rows.sum() > 1 else "row"
    return (
        f"'{name}' has {','.join(map(tidy, codes))} in {first} {row_names[rows.argmax()]}, far from its other values. "
        "Is that a code for missing, or a mistake?"
    )


def _codes(values: Floats) -> list[float]:
    """Find the values that a gap parts from all others: a clear one for a usual code, a wide one for another spike."""
    distinct, counts = np.unique(values, return_counts=True)
    suspects = np.isin(distinct, CODES)
    if len(distinct) > MEASURED:
        ends = [0, -1]
        suspects[ends] |= (counts[ends] >= 3) & (distinct[ends] != 0)
    rest = distinct[~suspects]
    if len(rest) < 2:
        return []
    found = []
    for code, count in zip(distinct[suspects], counts[suspects], strict=True):
        gap = max(rest[0] - code, code - rest[-1]) / np.ptp(rest)
        # A run such as 97, 98, 99 at the top of a scale touches the rest, and -1, 0, 1 is a scale of its own.
        clear_gap = 0.25 if count >= 3 and code != -1 else 1.0
        is_apart = gap > clear_gap and (code > 0 or rest[0] >= 0 or gap > 1)
        if gap > 3 or (is_apart and len(rest) > 4 and code in CODES):
            found.append(float(code))
    return found


def _lone_values(values: Floats) -> list[float]:
    """Find the largest few, if they are as far from the rest as in another unit."""
    ordered = values[np.argsort(np.abs(values))]
    for count in range(1, 2 + len(values) // 100):
        if abs(ordered[-count]) > FAR_TOO_LARGE * abs(ordered[-count - 1]) > 0:
            return np.unique(ordered[-count:]).tolist()
    return []


def needed_gaps(draft: DraftStudy) -> Iterator[Question]:
    """Ask for a confounder whose missing rows cannot be set aside."""
    for name, rows in draft.gaps.needed.items():
        yield Question(
            name,
            f"The confounder '{name}' is missing in {rows.sum():,} rows that the curve needs. Can it be had?",
            "fill it in",
            partial(Specification.on, rows=~rows),
            f"{give('as-is', name)} for a curve that is not adjusted for it in those rows",
            always,
        )


def dose_units(draft: DraftStudy) -> Iterator[Question]:
    """Ask about a column whose few words are metric units, or whose name says that it is the dose's unit."""
    roles = draft.rows.roles
    if roles.dose_unit:
        return
    doses = draft.rows.doses
    given = doses != 0
    for name in draft.columns:
        if name == roles.by or not 2 <= len(draft.reader.column(name).texts) <= 8:
            continue
        spellings, levels = columns.levels(draft.reader, name)
        used = [level for level in np.unique(levels[given]).tolist() if spellings[level]]
        units = [unit for unit in (metric_unit(spellings[level]) for level in used) if unit]
        are_metric = len(units) == len(used) and len({base for _, base in units}) == 1
        words = {word.rstrip("s") for word in name_words(name)}
        is_named = bool(words & {"unit", "uom"}) and (words >= set(name_words(roles.dose)) or bool(units))
        if len(used) < 2 or not (are_metric or is_named):
            continue

        factors = np.ones(len(spellings))
        if are_metric:
            factors[used] = [factor for factor, _ in units]
        else:  # guess that each unit's doses have the same median
            factors[used] = [1 / np.median(np.abs(doses[given & (levels == level)])) for level in used]
        usual = np.bincount(levels[given]).argmax()
        yield Question(
            name,
            f"Is '{name}' the unit of '{roles.dose}', so that the doses are in several units?",
            give("dose-unit", name) if are_metric else "write all doses in one unit",
            partial(replace, dose=doses * factors[levels] / factors[usual]),
        )


def twin_spellings(draft: DraftStudy) -> Iterator[Question]:
    """Ask about treatment types or groups whose names nearly agree."""
    rows = draft.rows
    for name in (rows.roles.treatment, rows.roles.by):
        if not name or name in rows.roles.categorical:
            continue
        found = twins(draft.reader.column(name))
        if not found:
            continue
        numbers = {key(spelling): number for number, spelling in enumerate(rows.names)}
        usual = {key(rare): key(common) for rare, common in found.items()} if name == rows.roles.treatment else {}
        joined = np.array([numbers[usual.get(spelling, spelling)] for spelling in numbers])
        unified = partial(replace, types=joined[rows.types])
        yield Question(name, twin_question(name, found), give("unify", name), unified, matters=always)


def twin_question(name: str, twins: dict[str, str]) -> str:
    pairs = [f"'{rare}' the same as '{common}'" for rare, common in twins.items()]
    more = f", and so for {len(pairs) - MOST_TWINS:,} more" if pairs[MOST_TWINS:] else ""
    return f"In '{name}', is {', and '.join(pairs[:MOST_TWINS])}{more}?"

"""Doubts about what values mean: codes for missing, units of dose, spellings, and outcomes that are cut off."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.design import columns
from dosebench.estimation.design.adjustment import Adjustment
from dosebench.estimation.design.doubts.questions import Doubt, always, give
from dosebench.estimation.design.doubts.reading import Reading
from dosebench.estimation.design.gaps import Gaps
from dosebench.estimation.design.layouts import metric_unit
from dosebench.estimation.design.sample import Sample
from dosebench.inference.tobit import fill_in
from dosebench.tables.coders import NumberCoder
from dosebench.tables.kinds import name_words
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import key, tidy
from dosebench.tables.spellings import twins

_NINES = [10**digits - 1 for digits in range(2, 10)]
_HIGH = [code for n in _NINES for code in (n, n - 1, n - 2, n * 8 // 9, n * 7 // 9, n + 0.9, n + 0.99)]
CODES = np.array([*_HIGH, *(-code for code in _HIGH), -9, -8, -7, -1])
FAR_TOO_LARGE = 30
MOST_TWINS = 10
# An outcome of more values than this is a measurement, and should have no spike.
MEASURED = 20
_CENSORING = re.compile(r"cens(or(ed|ing)?)?|event")
_ENDING = re.compile(r"status|died|dead|death|fail(ed|ure)|relapsed?|observed|delta|churned")
_DURATION = re.compile(r"\w*time|days|weeks|months|years|surv(ival)?|durat(ion)?|follow(up)?|os|pfs|tenure")


def missing_codes(sample: Sample, reader: Reader, adjustment: Adjustment) -> Iterator[Doubt]:
    roles, coders = sample.roles, adjustment.covariates.coders
    numbers = {roles.dose: sample.doses, roles.outcome: sample.y}
    for name in [*numbers, *(coder.name for coder in coders if isinstance(coder, NumberCoder))]:
        values = numbers[name] if name in numbers else reader.numbers(name)
        if codes := likely_codes(values, is_dose=name == roles.dose):
            rows, listed = np.isin(values, codes), ",".join(map(tidy, codes))
            yield Doubt(
                name,
                code_question(name, values, codes, reader.sheet.rows),
                give("missing", f"{name}={listed}"),
                partial(Reading.on, rows=~rows),
                matters=Reading.differs if name in numbers else Reading.clearly_differs,
            )


def likely_codes(values: Floats, is_dose: bool = False) -> list[float]:
    """The values that may stand for a missing one, or be mistakes."""
    present = values[~np.isnan(values)]
    return _codes(present) or (_lone_values(present) if is_dose and len(present) > 1 else [])


def code_question(name: str, values: Floats, codes: list[float], row_names: np.ndarray) -> str:
    rows = np.isin(values, codes)
    first = f"{rows.sum():,} rows, from row" if rows.sum() > 1 else "row"
    return (
        f"'{name}' has {','.join(map(tidy, codes))} in {first} {row_names[rows.argmax()]}, far from its other values. "
        "Is that a code for missing, or a mistake?"
    )


def _codes(values: Floats) -> list[float]:
    """Values that a gap parts from all others: a clear one for a usual code, and a wide one for any other spike."""
    distinct, counts = np.unique(values, return_counts=True)
    suspects, found = np.isin(distinct, CODES), []
    if len(distinct) > MEASURED:
        suspects[[0, -1]] |= (counts[[0, -1]] >= 3) & (distinct[[0, -1]] != 0)
    if len(rest := distinct[~suspects]) < 2:
        return []
    for code, count in zip(distinct[suspects], counts[suspects], strict=True):
        gap = max(rest[0] - code, code - rest[-1]) / np.ptp(rest)
        # A run such as 97, 98, 99 at the top of a scale touches the rest, and -1, 0, 1 is a scale of its own.
        apart = gap > (0.25 if count >= 3 and code != -1 else 1.0) and (code > 0 or rest[0] >= 0 or gap > 1)
        if gap > 3 or (apart and len(rest) > 4 and code in CODES):
            found.append(float(code))
    return [code for code in found if code in CODES or len(distinct) > MEASURED]


def _lone_values(values: Floats) -> list[float]:
    """The largest few, if they are as far from the rest as in another unit."""
    ordered = values[np.argsort(np.abs(values))]
    for count in range(1, 2 + len(values) // 100):
        if abs(ordered[-count]) > FAR_TOO_LARGE * abs(ordered[-count - 1]) > 0:
            return np.unique(ordered[-count:]).tolist()
    return []


def needed_gaps(gaps: Gaps) -> Iterator[Doubt]:
    for name, rows in gaps.needed.items():
        question = f"The confounder '{name}' is missing in {rows.sum():,} rows that the curve needs. Can it be had?"
        accept = f"{give('as-is', name)} for a curve that is not adjusted for it in those rows"
        yield Doubt(name, question, "fill it in", partial(Reading.on, rows=~rows), accept, always)


def dose_units(sample: Sample, reader: Reader, names: list[str]) -> Iterator[Doubt]:
    given, dose = sample.doses != 0, sample.roles.dose
    for name in names:
        if not (2 <= len(reader.column(name).texts) <= 8) or name == sample.roles.by or sample.roles.dose_unit:
            continue
        spellings, levels = columns.levels(reader, name)
        used = [level for level in np.unique(levels[given]).tolist() if spellings[level]]
        units, words = (
            [metric_unit(spellings[level]) for level in used],
            {word.rstrip("s") for word in name_words(name)},
        )
        metric = all(units) and len({unit[1] for unit in units if unit}) == 1
        named = bool(words & {"unit", "uom"}) and (words >= set(name_words(dose)) or any(units))
        if len(used) < 2 or not (metric or named):
            continue
        factors = np.ones(len(spellings))
        medians = [1 / np.median(np.abs(sample.doses[given & (levels == level)])) for level in used]
        factors[used] = [unit[0] for unit in units if unit] if metric else medians
        doses = sample.doses * factors[levels] / factors[np.bincount(levels[given]).argmax()]
        yield Doubt(
            name,
            f"Is '{name}' the unit of '{dose}', so that the doses are in several units?",
            give("dose-unit", name) if metric else "write all doses in one unit",
            partial(replace, dose=doses),
        )


def spellings(sample: Sample, reader: Reader) -> Iterator[Doubt]:
    roles = sample.roles
    for name in (name for name in (roles.treatment, roles.by) if name and name not in roles.categorical):
        if found := twins(reader.column(name)):
            places = {key(spelling): place for place, spelling in enumerate(sample.names)}
            usual = {key(rare): key(common) for rare, common in found.items() if name == roles.treatment}
            types = np.array([places[usual.get(spelling, spelling)] for spelling in places])[sample.types]
            question = twin_question(name, found)
            yield Doubt(name, question, give("unify", name), partial(replace, types=types), None, always)


def twin_question(name: str, twins: dict[str, str]) -> str:
    pairs = [f"'{rare}' the same as '{common}'" for rare, common in twins.items()]
    more = f", and so for {len(pairs) - MOST_TWINS:,} more" if pairs[MOST_TWINS:] else ""
    return f"In '{name}', is {', and '.join(pairs[:MOST_TWINS])}{more}?"


def cut_offs(sample: Sample, reader: Reader, names: list[str]) -> Iterator[Doubt]:
    """Raised by a spike at an end of the outcome. One at 0, 1 or 100 is its natural bound, unless a column flags it."""
    y, name = sample.y, sample.roles.outcome
    values, counts = np.unique(y[~np.isnan(y) & (sample.sides == 0)], return_counts=True)
    if len(values) <= MEASURED:
        return
    for side, flag, end, inner in ((-1, "floor", 0, slice(1, 6)), (1, "ceiling", -1, slice(-2, -7, -1))):
        rows, spike = y == values[end], values[end]
        if counts[end] < max(10, 0.02 * counts.sum(), 5 * counts[inner].max()):
            continue
        # Half the limit often stands for an outcome below it, and so leaves a gap.
        nearest = values[inner][0]
        limit = nearest if abs(nearest - spike) > 3 * np.ptp(values[inner]) else spike
        natural = spike == 0 or (side == 1 and spike in (1, 100))
        marks = flags_of(reader, names, rows, ~np.isnan(y) & ~rows)
        if not natural or (marks and limit != spike and nearest > 5 * np.ptp(values[inner])):
            marked = f", which '{marks[0]}' marks" if marks else ""
            yield Doubt(
                name,
                f"{rows.sum():,} values of '{name}' are {tidy(spike)}{marked}. Is it cut off, so that they really lie "
                f"{'below' if side < 0 else 'above'} {tidy(limit)}?",
                f"{give(flag, tidy(limit))}{'' if limit == spike else ', or the true limit'}",
                partial(_filled, np.where(rows, limit, y), side * rows, marks),
            )


def flags_of(reader: Reader, names: list[str], rows: np.ndarray, others: np.ndarray) -> list[str]:
    """The columns of few values that tell the rows from the others."""
    few = (column for column in map(reader.column, names) if 1 <= len(column.counts) <= 4)
    return [one.name for one in few if not np.intersect1d(one.codes[rows], one.codes[others]).size]


def _filled(y: Floats, sides: Floats, flags: list[str], reading: Reading) -> Reading:
    reading = replace(reading.without(*flags), y=np.where(np.isnan(reading.y), np.nan, y))
    return replace(reading, y=fill_in(reading.terms(bends=3), reading.y, sides, reading.weight)[0])


def censoring(sample: Sample, reader: Reader, names: list[str]) -> Iterator[Doubt]:
    y, outcome = sample.y, sample.roles.outcome
    if np.nanmin(y) < 0 or len(np.unique(y[~np.isnan(y)])) <= 2:
        return
    timed = any(map(_DURATION.fullmatch, name_words(outcome)))
    for name in (name for name in names if name not in sample.roles.settled and len(reader.column(name).counts) == 2):
        words, codes = name_words(name), reader.column(name).codes
        says_so = any(map(_CENSORING.fullmatch, words)) and (timed or len(words) == 1)
        if (says_so or (timed and any(map(_ENDING.fullmatch, words)))) and np.ptp(codes[~np.isnan(y)]):
            longer = max((0, 1), key=lambda code: np.mean(np.nan_to_num(y)[codes == code]))
            yield Doubt(
                name,
                f"Does '{name}' mark rows in which '{outcome}' is a time that was cut short?",
                "use a method for survival times, because dosebench has none",
                partial(_filled, y, (codes == longer).astype(float), [name]),
                f"{give('as-is', name)}, or --ignore if the dose may have changed it",
            )

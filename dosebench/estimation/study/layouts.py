"""Tables whose doses are in several units, or that have rows from before the dose."""

import re

import numpy as np

from dosebench.api.component import Floats
from dosebench.errors import InputError, suggest
from dosebench.estimation.study import columns
from dosebench.inference.cases import Mask
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import key

_PREFIXES = {"n": 1e-9, "mc": 1e-6, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 0.01, "d": 0.1, "": 1.0, "k": 1e3}
_PREFIXES |= {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "kilo": 1e3}
_UNIT = re.compile(rf"({'|'.join(_PREFIXES)})(?:(g)(?:ram(?:me)?s?)?|(l)(?:it(?:re|er)s?)?|(mol|iu|gy|m))( ?/.+)?")


def metric_unit(text: str) -> tuple[float, str] | None:
    """Read a metric unit as a factor and a base unit, such as (0.001, "g/kg") for mg/kg."""
    match = _UNIT.fullmatch(key(text))
    if not match:
        return None
    prefix, *base = match.groups()
    return _PREFIXES[prefix], "".join(filter(None, base))


def in_one_unit(reader: Reader, name: str, doses: Floats) -> tuple[Floats, str]:
    """Convert the doses to the most common of the units that a column gives, and name that unit."""
    names, levels = columns.levels(reader, name)
    needed = ~np.isnan(doses) & (doses != 0)
    usual = int(np.bincount(levels[needed], minlength=1).argmax())
    target = metric_unit(names[usual])

    factors = np.ones(len(names))
    for level in np.unique(levels[needed]).tolist():
        unit = metric_unit(names[level])
        if not unit or not target or unit[1] != target[1]:
            place = reader.sheet.at(int((needed & (levels == level)).argmax()), name)
            raise InputError(
                f"{place}: '{names[level][:60]}' is not a metric unit that converts to '{names[usual][:60]}'. "
                "Write all doses in one unit."
            )
        factors[level] = unit[0] / target[0]

    # Twelve digits, so that 0.6 g and 600 mg are the same dose.
    converted = [float(f"{dose:.12g}") for dose in doses * factors[levels]]
    return np.array(converted), names[usual]


def rows_before(reader: Reader, name: str, values: str) -> Mask:
    """Mark the rows in which a column has one of these values. Commas part them, unless the whole is one value."""
    names, levels = columns.levels(reader, name)
    known = list(map(key, names))
    asked = [values] if key(values) in known else values.split(",")
    for value in asked:
        if key(value) not in known:
            raise InputError(f"--before: '{name}' has no value '{value}'. {suggest(value, filter(None, names))}")
    return np.isin(levels, [known.index(key(value)) for value in asked])


def from_baseline(y: Floats, unit: np.ndarray, before: Mask) -> Floats:
    """Give each later outcome as if its unit had started from the mean of all: a difference in differences."""
    known = before & ~np.isnan(y)
    units = unit.max() + 1
    sums = np.bincount(unit[known], y[known], units)
    counts = np.bincount(unit[known], minlength=units)
    baseline = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
    mean_of_all = sums.sum() / max(counts.sum(), 1)
    return np.where(before, np.nan, y - baseline[unit] + mean_of_all)

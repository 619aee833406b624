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
    """Such as (0.001, "g/kg") for mg/kg."""
    match = _UNIT.fullmatch(key(text))
    return (_PREFIXES[match[1]], "".join(filter(None, match.groups()[1:]))) if match else None


def in_one_unit(reader: Reader, name: str, doses: Floats) -> tuple[Floats, str]:
    """The doses in the most common of the units that a column gives, and that unit."""
    names, levels = columns.levels(reader, name)
    needed = ~np.isnan(doses) & (doses != 0)
    usual, units = int(np.bincount(levels[needed], minlength=1).argmax()), list(map(metric_unit, names))
    target, factors = units[usual], np.ones(len(names))
    for level in np.unique(levels[needed]).tolist():
        if not (unit := units[level]) or not target or unit[1] != target[1]:
            raise InputError(
                f"{reader.sheet.at(int((needed & (levels == level)).argmax()), name)}: '{names[level][:60]}' is not a "
                f"metric unit that converts to '{names[usual][:60]}'. Write all doses in one unit."
            )
        factors[level] = unit[0] / target[0]
    # Twelve digits, so that 0.6 g and 600 mg are the same dose.
    return np.array([float(f"{dose:.12g}") for dose in doses * factors[levels]]), names[usual]


def rows_before(reader: Reader, name: str, values: str) -> Mask:
    names, levels = columns.levels(reader, name)
    known, asked = list(map(key, names)), [values] if key(values) in map(key, names) else values.split(",")
    for value in asked:
        if key(value) not in known:
            raise InputError(f"--before: '{name}' has no value '{value}'. {suggest(value, filter(None, names))}")
    return np.isin(levels, [known.index(key(value)) for value in asked])


def from_baseline(y: Floats, unit: np.ndarray, before: Mask) -> Floats:
    """Each later outcome, as if its unit had started from the mean of all: a difference in differences."""
    known = before & ~np.isnan(y)
    sums, counts = (np.bincount(unit[known], values[known], unit.max() + 1) for values in (y, np.ones(len(y))))
    baseline = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
    return np.where(before, np.nan, y - baseline[unit] + sums.sum() / max(counts.sum(), 1))

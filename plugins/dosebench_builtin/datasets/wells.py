"""From the rows of a lab's file to units, each with its covariates and its measurements."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from dosebench import Floats, InputError, Integers
from dosebench_builtin.datasets.reading import note

MIN_UNITS = 20
# Rows are evidently replicates if their unit explains this share of the variance, and they differ in few columns.
ALIKE, MOST_LABELS = 0.5, 3
# Rows that no one column ties together are taken for replicates only in groups up to this size.
MOST_REPLICATES = 12
# A column that explains this share of the variance, beyond chance, is more than a replicate's label.
MATTERS, CHANCE = 0.05, 1e-4


class Wells:
    def __init__(self, labels: pd.DataFrame, doses: Floats, y: Floats, path: Path) -> None:
        """`labels` are the other columns. `doses` and `y` have a line for each of their rows."""
        known = ~np.isnan(doses + y)
        self.labels, self.path = labels.reset_index(drop=True), path
        self.row_numbers = labels.index
        self.rows, self.doses, self.y = np.nonzero(known)[0], doses[known], y[known]
        if not known.any():
            raise InputError(f"{path} has no row with both a dose and an outcome.")
        self.codes = self.labels.apply(lambda column: pd.factorize(column)[0])
        self.dose_codes = pd.factorize(self.doses)[0]
        self.variation = np.square(_centred(self.y, self.dose_codes)).sum()

    def by_unit(self, unit: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A row of covariates for each unit, under its first row's number, and the `unit`, `dose` and `y` measured."""
        units, covariates = np.arange(len(self.labels)), self.labels
        if unit:
            units = self._in_order_of_names(unit)
            varying = self._varying(units)
            if found := next((name for name in varying if self._matters(name, units, MATTERS)), None):
                raise InputError(
                    f"{self.path}: '{found}' differs within a unit, and so does the outcome with it. If it makes "
                    f"another unit, give unit=[{','.join([*unit, found])}]. To average over it, give ignore={found}."
                )
            if found := next((name for name in varying if self._describes_units(name, units)), None):
                raise InputError(
                    f"{self.path}, {self._disagreement(found, units)}. A covariate has one value for each unit, so "
                    f"correct it, or give ignore={found}."
                )
            if varying:
                note(f"Left out of {self.path}, because they differ within a unit: {', '.join(varying)}.")
            covariates = self.labels.drop(columns=varying).groupby(units).first()
            if len(unit) == 1 and _is_label(covariates[unit[0]]):
                covariates = covariates.drop(columns=unit)
        covariates = covariates.set_axis(self.row_numbers[np.unique(units, return_index=True)[1]])
        return covariates, pd.DataFrame({"unit": units[self.rows], "dose": self.doses, "y": self.y})

    def evident_unit(self, as_is: Sequence[str]) -> list[str]:
        """The columns whose repeated values mark replicates, if any. Of several ways, that with the fewest units."""
        rows, levels = len(self.labels), self.codes.nunique()
        repeating = [name for name in self.labels if 1.5 * levels[name] <= rows]
        names_first = sorted(repeating, key=lambda name: not _is_label(self.labels[name]))
        ways = [[name] for name in names_first if levels[name] >= MIN_UNITS]
        if len(self.labels.columns) - len(repeating) <= MOST_LABELS:
            labels = [name for name in repeating if levels[name] <= MOST_REPLICATES and name not in as_is]
            ways += [[name for name in repeating if name != label] for label in [None, *labels[:50]]]
        found: dict[int, list[str]] = {}
        for way in (way for way in ways if way and not set(way) & set(as_is)):
            count = (units := self._numbers(way)).max() + 1
            fewest = MIN_UNITS if len(way) == 1 else max(MIN_UNITS, rows / MOST_REPLICATES)
            if fewest <= count <= rows / 1.5 and count not in found and self._are_replicates(units, way):
                found[count] = way
        if not found:
            return []
        unit = found[min(found)]
        note(f"Rows of {self.path} that share {', '.join(unit[:5])} are replicates of one unit, and are averaged.")
        return unit

    def _are_replicates(self, units: Integers, way: Sequence[str]) -> bool:
        cells = self._cells(units)
        within = np.square(_centred(self.y, cells)).sum() / max(1, len(cells) - cells.max() - 1)
        if within >= (1 - ALIKE) * self.variation / len(cells) or len(varying := self._varying(units)) > MOST_LABELS:
            return False
        # Without one column that names them, rows that differ by any real effect are units of a factorial design.
        share = MATTERS if len(way) == 1 else 0.0
        return not any(self._matters(name, units, share) for name in varying)

    def _numbers(self, unit: Sequence[str]) -> Integers:
        return self.codes.groupby(list(unit)).ngroup().to_numpy()

    def _in_order_of_names(self, unit: Sequence[str]) -> Integers:
        """So that the order of the rows does not matter. A unit's number comes after those of lower names."""
        if lacking := int(self.labels[list(unit)].isna().any(axis=1).sum()):
            raise InputError(f"{self.path}: {lacking:,} rows lack their {' or '.join(unit)}. Fill it in on every row.")
        numbers = self._numbers(unit)
        names = self.labels[list(unit)].groupby(numbers).first().to_numpy().tolist()
        order = sorted(range(len(names)), key=lambda number: list(map(_natural, names[number])))
        return np.argsort(order)[numbers]

    def _varying(self, units: Integers) -> list[str]:
        """A value that is written on only some of a unit's rows does not vary."""
        return list(self.labels.columns[self.labels.groupby(units).nunique().max() > 1])

    def _describes_units(self, name: str, units: Integers) -> bool:
        """Whether most of the column's variation lies between units. That of a well's label lies within them."""
        column = self.labels[name].dropna()
        units = units[column.index]
        if column.dtype.kind == "f":
            ranks = column.rank()
            return bool(ranks.groupby(units).var().mean() < ranks.var() / 2)
        if column.dtype != "category":
            return False
        counts = column.groupby(units).value_counts()
        return _chance_to_differ(counts) < _chance_to_differ(pd.concat([column.value_counts()], keys=[0])) / 2

    def _disagreement(self, name: str, units: Integers) -> str:
        """The first row whose value is not its unit's most common one."""
        column = self.labels[name].dropna().astype(object)
        usual = column.groupby(units[column.index]).transform(lambda own: own.value_counts().index[0])
        row = (column != usual).idxmax()
        return f"row {self.row_numbers[row]}: '{name}' is {column[row]}, and {usual[row]} elsewhere in the same unit"

    def _cells(self, units: Integers) -> Integers:
        return pd.factorize(units[self.rows] * len(self.doses) + self.dose_codes)[0]

    def _matters(self, name: str, units: Integers, share: float) -> bool:
        """An analysis of variance, by dose, of what differs between a unit's measurements at one dose."""
        column, cells = self.labels[name], self._cells(units)
        many_numbers = column.dtype.kind == "f" and column.nunique() > MIN_UNITS
        levels = pd.qcut(column, 5, labels=False, duplicates="drop").fillna(-1) if many_numbers else self.codes[name]
        groups = pd.factorize(levels.to_numpy()[self.rows] * len(self.doses) + self.dose_codes)[0]
        residuals = _centred(self.y, cells)
        left = np.square(_centred(residuals, groups)).sum()
        explained, used = residuals @ residuals - left, groups.max() - self.dose_codes.max()
        if explained <= share * self.variation or min(used, free := len(cells) - cells.max() - 1 - used) < 1:
            return False
        return bool(fdtrc(used, free, explained / used / (left / free + 1e-300)) < CHANCE)


def _is_label(column: pd.Series) -> bool:
    return column.dtype.kind != "f" or bool((column % 1 == 0).all())


def _chance_to_differ(counts: pd.Series) -> float:
    """For two rows of one group. `counts` has the rows by group and then by value."""
    sizes = counts.groupby(level=0).sum()
    return float(1 - (counts * (counts - 1)).sum() / (sizes * (sizes - 1)).sum())


def _centred(values: Floats, groups: Integers) -> Floats:
    return values - (np.bincount(groups, values) / np.bincount(groups))[groups]


def _natural(name: object) -> list[str | float]:
    """A key under which plot 2 comes before plot 10."""
    if isinstance(name, float):
        return ["", name]
    return [float(part) if place % 2 else part for place, part in enumerate(re.split("([0-9]+)", str(name)))]

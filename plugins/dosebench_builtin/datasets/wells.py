"""Grouping the rows of a lab's file into units, each with its covariates and its measurements."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from dosebench import Floats, InputError, Integers
from dosebench_builtin.datasets.reading import note

# Rows are taken for replicates, unasked, only if that leaves this many units.
MIN_UNITS = 20
# Rows are evidently replicates if their unit explains this share of the variance, and they differ in few columns.
SHARE_OF_UNIT = 0.5
MOST_VARYING_COLUMNS = 3
# Rows that no one column ties together are taken for replicates only in groups up to this size.
MOST_REPLICATES = 12
# A column that explains this share of the variance, at this significance, is more than a replicate's label.
SHARE_THAT_MATTERS = 0.05
SIGNIFICANCE = 1e-4


class Wells:
    """The measurements of a table, and the ways to group its rows into units.

    `doses` and `y` have a line for each row of the table, and `labels` holds its other columns. A cell is the set of
    one unit's measurements at one dose. An argument named `unit` lists the columns that name a unit, and one named
    `units` gives each row the number of its unit.
    """

    def __init__(self, labels: pd.DataFrame, doses: Floats, y: Floats, path: Path) -> None:
        known = ~np.isnan(doses + y)
        if not known.any():
            raise InputError(f"{path} has no row with both a dose and an outcome.")
        self.path = path

        # These have an entry for each row.
        self.labels = labels.reset_index(drop=True)
        self.row_numbers = labels.index
        self.codes = self.labels.apply(lambda column: pd.factorize(column)[0])

        # These have an entry for each measurement.
        self.rows = np.nonzero(known)[0]
        self.doses = doses[known]
        self.y = y[known]
        self.dose_codes = pd.factorize(self.doses)[0]

        # The sum of squares of the outcomes about the mean at their dose.
        self.total_squares = np.square(_centred(self.y, self.dose_codes)).sum()

    def by_unit(self, unit: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Group the rows by these columns, and return the covariates and the measurements.

        The covariates have a row for each unit, under the number of its first row. The measurements have the columns
        `unit`, `dose` and `y`. If `unit` is empty, each row is a unit.
        """
        units = np.arange(len(self.labels))
        covariates = self.labels
        if unit:
            units = self._number_units_by_name(unit)
            varying = self._varying_columns(units)
            self._refuse_varying_covariates(varying, unit, units)
            if varying:
                note(f"Left out of {self.path}, because they differ within a unit: {', '.join(varying)}.")
            covariates = self.labels.drop(columns=varying).groupby(units).first()
            if len(unit) == 1 and _is_label(covariates[unit[0]]):
                covariates = covariates.drop(columns=unit)

        _, first_rows = np.unique(units, return_index=True)
        covariates = covariates.set_axis(self.row_numbers[first_rows])
        measurements = pd.DataFrame({"unit": units[self.rows], "dose": self.doses, "y": self.y})
        return covariates, measurements

    def evident_unit(self, as_is: Sequence[str]) -> list[str]:
        """Find the columns whose repeated values mark replicates, if there are any.

        Of several such sets of columns, the one that gives the fewest units is taken.
        """
        rows = len(self.labels)
        unit_by_count: dict[int, list[str]] = {}
        for candidate in self._candidate_units(as_is):
            units = self._number_units(candidate)
            count = units.max() + 1
            fewest = MIN_UNITS if len(candidate) == 1 else max(MIN_UNITS, rows / MOST_REPLICATES)
            is_plausible = fewest <= count <= rows / 1.5
            if is_plausible and count not in unit_by_count and self._are_replicates(units, candidate):
                unit_by_count[count] = candidate
        if not unit_by_count:
            return []

        unit = unit_by_count[min(unit_by_count)]
        note(f"Rows of {self.path} that share {', '.join(unit[:5])} are replicates of one unit, and are averaged.")
        return unit

    def _candidate_units(self, as_is: Sequence[str]) -> list[list[str]]:
        """List the sets of columns that might name a unit. None of them holds a column of `as_is`."""
        levels = self.codes.nunique()
        repeating = [name for name in self.labels if 1.5 * levels[name] <= len(self.labels)]

        # One column may name the units.
        labels_first = sorted(repeating, key=lambda name: not _is_label(self.labels[name]))
        candidates = [[name] for name in labels_first if levels[name] >= MIN_UNITS]

        # Or all the repeating columns do so together, perhaps apart from one that labels the replicates.
        if len(self.labels.columns) - len(repeating) <= MOST_VARYING_COLUMNS:
            candidates.append(repeating)
            replicate_labels = [name for name in repeating if levels[name] <= MOST_REPLICATES and name not in as_is]
            for label in replicate_labels[:50]:
                candidates.append([name for name in repeating if name != label])

        return [candidate for candidate in candidates if candidate and set(candidate).isdisjoint(as_is)]

    def _are_replicates(self, units: Integers, unit: Sequence[str]) -> bool:
        """Tell whether each unit's rows have like outcomes, and differ only in a few columns that do not matter."""
        cells = self._cross_with_doses(units)
        degrees_of_freedom = max(1, len(cells) - cells.max() - 1)
        variance_within = np.square(_centred(self.y, cells)).sum() / degrees_of_freedom
        if variance_within >= (1 - SHARE_OF_UNIT) * self.total_squares / len(cells):
            return False

        varying = self._varying_columns(units)
        if len(varying) > MOST_VARYING_COLUMNS:
            return False

        # Without one column that names them, rows that differ by any real effect are units of a factorial design.
        share = SHARE_THAT_MATTERS if len(unit) == 1 else 0.0
        return not any(self._affects_outcome(name, units, share) for name in varying)

    def _number_units(self, unit: Sequence[str]) -> Integers:
        """Give each row the number of its unit."""
        return self.codes.groupby(list(unit)).ngroup().to_numpy()

    def _number_units_by_name(self, unit: Sequence[str]) -> Integers:
        """Number the units in the order of their names, so that the order of the rows does not matter."""
        naming_columns = self.labels[list(unit)]
        unnamed = int(naming_columns.isna().any(axis=1).sum())
        if unnamed:
            raise InputError(f"{self.path}: {unnamed:,} rows lack their {' or '.join(unit)}. Fill it in on every row.")

        numbers = self._number_units(unit)
        names = naming_columns.groupby(numbers).first().to_numpy().tolist()
        keys = [list(map(_natural_sort_key, name)) for name in names]
        order = sorted(range(len(names)), key=lambda number: keys[number])
        return np.argsort(order)[numbers]

    def _varying_columns(self, units: Integers) -> list[str]:
        """List the columns that differ within some unit. A value written on only some of a unit's rows does not."""
        most_values = self.labels.groupby(units).nunique().max()
        return list(self.labels.columns[most_values > 1])

    def _refuse_varying_covariates(self, varying: Sequence[str], unit: Sequence[str], units: Integers) -> None:
        """Refuse a column that differs within a unit, if it affects the outcome or otherwise describes the units."""
        for name in varying:
            if self._affects_outcome(name, units, SHARE_THAT_MATTERS):
                raise InputError(
                    f"{self.path}: '{name}' differs within a unit, and so does the outcome with it. If it makes "
                    f"another unit, give unit=[{','.join([*unit, name])}]. To average over it, give ignore={name}."
                )
        for name in varying:
            if self._describes_units(name, units):
                raise InputError(
                    f"{self.path}, {self._first_disagreement(name, units)}. A covariate has one value for each unit, "
                    f"so correct it, or give ignore={name}."
                )

    def _describes_units(self, name: str, units: Integers) -> bool:
        """Tell whether most of the column's variation lies between units. That of a well's label lies within them."""
        column = self.labels[name].dropna()
        units = units[column.index]
        if column.dtype.kind == "f":
            ranks = column.rank()
            return bool(ranks.groupby(units).var().mean() < ranks.var() / 2)
        if column.dtype != "category":
            return False

        within_units = _chance_to_differ(column.groupby(units).value_counts())
        as_one_group = pd.concat([column.value_counts()], keys=[0])
        return within_units < _chance_to_differ(as_one_group) / 2

    def _first_disagreement(self, name: str, units: Integers) -> str:
        """Describe the first row whose value is not its unit's most common one."""
        column = self.labels[name].dropna().astype(object)
        usual = column.groupby(units[column.index]).transform(lambda values: values.value_counts().index[0])
        row = (column != usual).idxmax()
        return f"row {self.row_numbers[row]}: '{name}' is {column[row]}, and {usual[row]} elsewhere in the same unit"

    def _cross_with_doses(self, groups: Integers) -> Integers:
        """Number each measurement by the pair of its row's group and its dose. For units, these are the cells."""
        return pd.factorize(groups[self.rows] * len(self.doses) + self.dose_codes)[0]

    def _affects_outcome(self, name: str, units: Integers, share: float) -> bool:
        """Tell whether the column explains over this share of the outcomes' variation, beyond chance.

        It is an analysis of variance of what differs within cells, in which the column has its own effect at each dose.
        """
        column = self.labels[name]
        if column.dtype.kind == "f" and column.nunique() > MIN_UNITS:
            levels = pd.qcut(column, 5, labels=False, duplicates="drop").fillna(-1)
        else:
            levels = self.codes[name]
        groups = self._cross_with_doses(levels.to_numpy())
        cells = self._cross_with_doses(units)

        residuals = _centred(self.y, cells)
        unexplained = np.square(_centred(residuals, groups)).sum()
        explained = residuals @ residuals - unexplained
        if explained <= share * self.total_squares:
            return False

        effect_degrees = groups.max() - self.dose_codes.max()
        residual_degrees = len(cells) - cells.max() - 1 - effect_degrees
        if min(effect_degrees, residual_degrees) < 1:
            return False

        f_statistic = explained / effect_degrees / (unexplained / residual_degrees + 1e-300)
        return bool(fdtrc(effect_degrees, residual_degrees, f_statistic) < SIGNIFICANCE)


def _is_label(column: pd.Series) -> bool:
    """Tell whether a column could hold names, which is so unless it holds floats that are not all whole."""
    return column.dtype.kind != "f" or bool((column % 1 == 0).all())


def _chance_to_differ(counts: pd.Series) -> float:
    """Compute the chance that two rows of one group differ. `counts` counts the rows by group and then by value."""
    sizes = counts.groupby(level=0).sum()
    equal_pairs = (counts * (counts - 1)).sum()
    all_pairs = (sizes * (sizes - 1)).sum()
    return float(1 - equal_pairs / all_pairs)


def _centred(values: Floats, groups: Integers) -> Floats:
    """Subtract its group's mean from each value."""
    means = np.bincount(groups, values) / np.bincount(groups)
    return values - means[groups]


def _natural_sort_key(name: object) -> list[str | float]:
    """Make a key under which plot 2 comes before plot 10."""
    if isinstance(name, float):
        return ["", name]
    parts = re.split("([0-9]+)", str(name))  # text and digits take turns, starting with text
    return [float(part) if place % 2 else part for place, part in enumerate(parts)]

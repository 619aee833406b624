"""A file of predictions, checked against its task, behind the interface that metrics use."""

from pathlib import Path

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import DoseRange, LogDoseRange, nearest
from dosebench.api.estimator import Estimator, PopulationCurve
from dosebench.benchmark.data.truth import SAME_DOSE
from dosebench.benchmark.exchange.task import UNIT_NAME, Task
from dosebench.benchmark.fit.curves import FitCurves
from dosebench.errors import InputError, Skip
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import key


class CurvesFromFile(FitCurves):
    """The `Curves` protocol for predictions that another program wrote."""

    def __init__(self, task: Task, path: Path, dialect: Dialect) -> None:
        super().__init__(task.truth, Estimator())
        self._task = task
        self._reader = Reader(read_sheet(path, dialect, ["unit"]))
        curves = self._curve_of_each_row()
        (doses, values) = self._cells()
        self._values = self._arranged(np.broadcast_to(curves[:, None], values.shape), doses, values)

    def predicted(self, treatment: int, doses: Floats) -> Floats:
        columns = nearest(self._task.doses, doses)
        if np.abs(self._task.doses[columns] - doses).max() > SAME_DOSE:
            raise Skip("it needs predictions at doses that were not exported")
        return self._values[treatment * len(self.x) : (treatment + 1) * len(self.x), columns]

    def population(self, treatment: int, doses: Floats) -> PopulationCurve:
        raise Skip("it needs the population's curve, and only test units were exported")

    def factual_errors(self) -> Floats:
        raise Skip("it needs predictions at each unit's own dose, which was not exported")

    def _curve_of_each_row(self) -> Integers:
        """Find each row's index into the task's curves."""
        task = self._task
        sheet = self._reader.sheet
        column = self._reader.column(sheet.find("unit"))
        names = [*(key(column.text(code)) for code in range(len(column.counts))), ""]
        numbers = {name: number for number, name in enumerate(task.units)}
        units = np.array([numbers.get(name, -1) for name in names])[column.codes]
        if (units < 0).any():
            row = int(units.argmin())
            raise InputError(f"{sheet.at(row, column.name)}: {self._why_unknown(names[column.codes[row]])}")

        one_type = task.data.rows.treatments == 1 and not sheet.lookup("treatment")
        types = np.zeros(len(units)) if one_type else self._complete("treatment")
        places = {curve: place for place, curve in enumerate(task.curves)}
        curves = np.array([places.get(curve, -1) for curve in zip(units.tolist(), types.tolist(), strict=True)])
        if (curves < 0).any():
            row = int(curves.argmin())
            raise InputError(
                f"{sheet.at(row, 'treatment')}: units.csv does not ask for type {types[row]:g} of this unit."
            )
        return curves

    def _why_unknown(self, name: str) -> str:
        """Say why a unit's name is not among the task's."""
        task = self._task
        match = UNIT_NAME.fullmatch(name)
        if match and int(match["seed"]) != task.seed:
            return f"these predictions are for the data of seed {match['seed']}, not {task.seed}. Give that --seed."
        if match and int(match["replicate"]) != task.replicate:
            return (
                f"these predictions are for replicate {match['replicate']}, and lie in the place of {task.replicate}."
            )
        if match and not name.startswith(task.units[0].removesuffix("0")):
            return "these predictions are for other data. Give --dataset as it was exported, with the same options."
        return f"'{name[:40]}' is not a unit of units.csv."

    def _cells(self) -> tuple[Floats, Floats]:
        """Read the doses, in the data set's units, and the predictions, both as rows × columns.

        The file has either a row for each dose, or a column at_DOSE for each.
        """
        sheet = self._reader.sheet
        wide = [name for name in sheet.columns if key(name).startswith("at_")]
        if sheet.lookup("prediction") or not wide:
            return self._complete("dose")[:, None], self._complete("prediction")[:, None]
        try:
            doses = np.array([float(name[3:].replace(",", ".")) for name in wide])
        except ValueError as error:
            raise InputError(f"{sheet.source}: a column at_DOSE does not end in a number ({error}).") from None
        return np.tile(doses, (len(sheet), 1)), np.column_stack([self._complete(name) for name in wide])

    def _complete(self, name: str) -> Floats:
        """Read a column of numbers, and refuse a missing value."""
        sheet = self._reader.sheet
        found = sheet.find(name)
        values = self._reader.numbers(found)
        if np.isnan(values).any():
            raise InputError(f"{sheet.at(int(np.isnan(values).argmax()), found)}: the value is missing.")
        return values

    def _arranged(self, curves: Integers, doses: Floats, values: Floats) -> Floats:
        """Arrange the predictions as the task's curves × its doses, and refuse wrong doses, clashes and gaps."""
        task = self._task
        sheet = self._reader.sheet
        wanted = task.data.dose_range.from_unit(task.doses)
        tolerance = _tolerance(task.data.dose_range, wanted)

        given, columns = np.unique(doses, return_inverse=True)
        columns = columns.reshape(doses.shape)
        meant = nearest(wanted, given)
        off = ~(np.abs(wanted[meant] - given) <= tolerance[meant])
        if off.any():
            row = int(off[columns].any(1).argmax())
            raise InputError(
                f"{sheet.source}, row {sheet.rows[row]}: the grid is wrong, since {off.sum():,} of its doses, such as "
                f"{given[off][0]:.9g}, are not in doses.csv. Predict at those, and keep seven digits."
            )

        table = np.full((len(task.curves), len(given)), np.nan)
        table[curves, columns] = values
        clash = ~np.isclose(table[curves, columns], values, rtol=1e-4, atol=1e-4 * values.std())
        if clash.any():
            raise InputError(
                f"{sheet.source}, row {sheet.rows[clash.any(1).argmax()]}: a later row predicts otherwise for it."
            )

        closest = nearest(given, wanted)
        table = np.where(np.abs(given[closest] - wanted) <= tolerance, table[:, closest], np.nan)
        gaps = np.argwhere(np.isnan(table))
        if len(gaps):
            unit, treatment = task.curves[gaps[0, 0]]
            dose = wanted[gaps[0, 1]]
            raise InputError(
                f"{sheet.source} lacks {len(gaps):,} of {table.size:,} predictions, the first for the unit "
                f"{task.units[unit]}, treatment {treatment}, at the dose {dose:.9g}."
            )
        return table


def _tolerance(units: DoseRange, doses: Floats) -> Floats:
    """Say how far each dose may be off. On a logarithmic scale, the lowest lie too close for a common limit."""
    if isinstance(units, LogDoseRange):
        return SAME_DOSE * (doses + units.offset)
    return np.full(len(doses), SAME_DOSE * max(abs(units.low), abs(units.high)))

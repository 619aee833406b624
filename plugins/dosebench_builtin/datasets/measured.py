import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import dosebench
from dosebench import Floats, InputError, MeasuredCurves, MeasuredDataset, option
from dosebench_builtin.datasets import reading

# The name of a column of outcomes, such as y_at_0.25. The group is the dose.
CURVE = re.compile(r"y[-_. ]?at(?:[_ ]|(?<=-at)-)?(?![a-z])(.*)", re.IGNORECASE)
# A name that ends in a replicate's number, as in "...2", " (2)" or "_rep2". The first group is the rest of the name.
NUMBERED = re.compile(r"(.+?)(\.\.\.[0-9]+| \([0-9]+\)|[_ ]?r(ep)?[_ ]?[0-9]+)", re.IGNORECASE)
# If units have their own doses, and there are more than this many, each dose moves to the nearest on a grid this size.
MOST_DOSES = 128


class Measured(reading.DatasetWithGoal, MeasuredDataset):
    """Your own table of units that were each measured at several doses.

    It has a row for each well or plot, with the columns that `unit`, `dose` and `outcome` name. Or it has the outcome
    at each dose as y_at_DOSE, such as y_at_0.25. Each replicate shows estimators one confounded dose per unit, and
    scores them on the test units' whole curves.
    """

    name = "measured"

    class Options(MeasuredDataset.Options, reading.ReadingOptions, reading.CheckOptions, reading.GoalOptions):
        path: str = option(help="A CSV, TSV, xlsx or Parquet file", min_length=1)
        unit: tuple[str, ...] = option((), "The columns that together name a unit, such as a cell line")
        dose: str | None = option(None, "The column of doses, in a table with a row for each measurement")
        outcome: str | None = option(None, "The column of outcomes in such a table")

    def files(self) -> Sequence[Path]:
        return [reading.table_at(self.options.path)]

    def load(self) -> MeasuredCurves:
        [path] = self.files()
        options = self.options
        return _read(path, options.unit, options.dose, options.outcome, **reading.reading_settings(options))


@reading.read_once
def _read(
    path: Path, /, unit: Sequence[str], dose: str | None, outcome: str | None, as_is: Sequence[str], **settings: Any
) -> MeasuredCurves:
    """Read a long or a wide table, check it, and turn it into each unit's covariates and curve."""
    from dosebench_builtin.datasets.giveaways import refuse_giveaways
    from dosebench_builtin.datasets.wells import Wells

    ignore = settings.pop("ignore")
    if (dose or outcome) and not (unit and dose and outcome):
        raise InputError("A table with a row for each measurement needs all three of unit=, dose= and outcome=.")
    reading.refuse_double_roles(*unit, dose, outcome, *ignore)

    numbers = [dose, outcome] if dose and outcome else CURVE
    frame = dosebench.read_table(path, numbers=numbers, **settings)
    frame = reading.without_ignored(frame, ignore, path)
    unit = reading.columns_named(frame, unit, path)
    as_is = reading.columns_named(frame, as_is, path)

    if dose and outcome:
        names = [dose, outcome]
        doses = frame[[dose]].to_numpy(float)
        y = frame[[outcome]].to_numpy(float)
        without_dose = int((np.isnan(doses) & ~np.isnan(y)).sum())
        if without_dose:
            reading.note(f"Rows of {path} without a dose, which are left out: {without_dose:,}.")
    else:
        names = [name for name in frame.columns if CURVE.fullmatch(name)]
        if not names:
            raise InputError(
                f"{path} has no outcomes. Give each dose a column named y_at_DOSE, such as y_at_0.25, or name the "
                "columns of a long table with unit=, dose= and outcome=."
            )
        doses = _doses_of_columns(names, path)
        y = frame[names].to_numpy(float)

    dosebench.check_table(frame[names], dose=dose, outcomes=[outcome] if outcome else names, as_is=as_is)
    labels = list(dict.fromkeys([*unit, *frame.select_dtypes("category")]))
    dosebench.check_table(frame[labels], labels=unit, as_is=as_is)

    wells = Wells(frame.drop(columns=names), np.broadcast_to(doses, y.shape), y, path)
    covariates, measurements = wells.by_unit(unit or wells.evident_unit(as_is))
    if len(covariates) < len(frame) and not covariates.empty:
        # Read the merged rows again: a label that only repeated within units has become an identifier, as it would be
        # in a table with one row for each unit.
        categorical = [name for name in settings["categorical"] if name in covariates]
        covariates = dosebench.read_table(covariates, categorical=categorical).reindex(covariates.index)
    curves = _mean_curves(measurements, len(covariates))

    usable = reading.usable_covariates(covariates, path)
    dosebench.check_table(usable.select_dtypes("number"), as_is=as_is)
    refuse_giveaways(usable.drop(columns=as_is, errors="ignore"), curves.to_numpy(), path)
    x = reading.encoded(usable, path)
    return MeasuredCurves(x=x.to_numpy(float), columns=list(x), doses=curves.columns, curves=curves.to_numpy())


def _mean_curves(measurements: Any, units: int) -> Any:
    """Average each unit's replicates at each dose, into a table of units × doses."""
    doses = measurements["dose"].to_numpy()
    distinct = np.unique(doses)
    is_mostly_empty = len(measurements) < len(distinct) * units / 2
    if len(distinct) > MOST_DOSES and is_mostly_empty:
        grid = np.unique(np.quantile(distinct, np.linspace(0, 1, MOST_DOSES), method="nearest"))
        midpoints = (grid[1:] + grid[:-1]) / 2
        measurements = measurements.assign(dose=grid[np.searchsorted(midpoints, doses)])

    means = measurements.groupby(["unit", "dose"])["y"].mean()
    return means.unstack().reindex(range(units))


def _doses_of_columns(names: Sequence[str], path: Path) -> Floats:
    """Read the dose of each column of outcomes from its name.

    A column may repeat another's dose: as y_at_1_rep2, or as y_at_1.1, which is how pandas and R rename a copy.
    """
    originals = {name: _without_replicate_number(name) for name in names}
    originals |= _renamed_copies(names, path)
    distinct = list(dict.fromkeys(originals.values()))
    if len(distinct) < len(names):
        reading.note(f"The {len(names)} outcomes of {path} are read as replicates of {len(distinct)} doses.")

    doses = dict(zip(distinct, reading.doses_in(distinct, CURVE, path), strict=True))
    return np.array([doses[originals[name]] for name in names])


def _without_replicate_number(name: str) -> str:
    match = NUMBERED.fullmatch(name)
    return match[1] if match else name


def _renamed_copies(names: Sequence[str], path: Path) -> dict[str, str]:
    """Map the name of each renamed copy, such as y_at_1.1, to the column that it repeats.

    But y_at_0.1 beside y_at_0 is a dose of its own, and so are all columns if their doses are evenly spaced.
    """
    copies = {}
    for name in names:
        number = 1
        while (copy := f"{name}.{number}") in names and f"{copy}.1" not in names:
            copies[copy] = name
            number += 1

    endings = {name: CURVE.sub(r"\1", name).strip() for name in names}
    repeated = {name for name in copies.values() if endings[name] != "0"}
    if not repeated:
        return {}

    all_could_be_doses = all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", ending) for ending in endings.values())
    if all_could_be_doses:
        steps = np.diff(sorted(map(float, endings.values())))
        if np.ptp(steps) < 1e-9:
            return {}
        if len(repeated) == 1:
            original = repeated.pop()
            copy = f"{original}.1"
            raise InputError(
                f"{path}: '{copy}' may be a dose, or repeat one. Write {copy}0 for a dose, or {original}_rep2."
            )
    return copies

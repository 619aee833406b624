import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import dosebench
from dosebench import Floats, InputError, MeasuredCurves, MeasuredDataset, option
from dosebench_builtin.datasets import reading

CURVE = re.compile(r"y[-_. ]?at(?:[_ ]|(?<=-at)-)?(?![a-z])(.*)", re.IGNORECASE)
NUMBERED = re.compile(r"(.+?)(\.\.\.[0-9]+| \([0-9]+\)|[_ ]?r(ep)?[_ ]?[0-9]+)", re.IGNORECASE)
# Where units have their own doses and those are more than this, each moves to the nearest of this many.
MOST_DOSES = 128


class Measured(reading.Aimed, MeasuredDataset):
    """Your own table of units that were each measured at several doses.

    It has a row for each well or plot, with the columns that `unit`, `dose` and `outcome` name. Or it has the outcome
    at each dose as y_at_DOSE, such as y_at_0.25. Each replicate shows estimators one confounded dose per unit, and
    scores them on the test units' whole curves.
    """

    name = "measured"

    class Options(MeasuredDataset.Options, reading.Reading, reading.Answers, reading.Aim):
        path: str = option(help="A CSV, TSV, xlsx or Parquet file", min_length=1)
        unit: tuple[str, ...] = option((), "The columns that together name a unit, such as a cell line")
        dose: str | None = option(None, "The column of doses, in a table with a row for each measurement")
        outcome: str | None = option(None, "The column of outcomes in such a table")

    def files(self) -> Sequence[Path]:
        return [reading.table_at(self.options.path)]

    def load(self) -> MeasuredCurves:
        [path], options = self.files(), self.options
        return _read(path, options.unit, options.dose, options.outcome, **reading.reading_settings(options))


@reading.read_once
def _read(
    path: Path, /, unit: Sequence[str], dose: str | None, outcome: str | None, as_is: Sequence[str], **settings: Any
) -> MeasuredCurves:
    from dosebench_builtin.datasets.giveaways import refuse_giveaways
    from dosebench_builtin.datasets.wells import Wells

    ignore = settings.pop("ignore")
    if (dose or outcome) and not (unit and dose and outcome):
        raise InputError("A table with a row for each measurement needs all three of unit=, dose= and outcome=.")
    reading.refuse_double_roles(*unit, dose, outcome, *ignore)
    numbers = [dose, outcome] if dose and outcome else CURVE
    frame = reading.without_ignored(dosebench.read_table(path, numbers=numbers, **settings), ignore, path)
    unit, as_is = (reading.columns_named(frame, names, path) for names in (unit, as_is))
    if dose and outcome:
        names, doses, y = [dose, outcome], frame[[dose]].to_numpy(float), frame[[outcome]].to_numpy(float)
        if lacking := int((np.isnan(doses) & ~np.isnan(y)).sum()):
            reading.note(f"Rows of {path} without a dose, which are left out: {lacking:,}.")
    else:
        if not (names := [name for name in frame.columns if CURVE.fullmatch(name)]):
            raise InputError(
                f"{path} has no outcomes. Give each dose a column named y_at_DOSE, such as y_at_0.25, or name the "
                "columns of a long table with unit=, dose= and outcome=."
            )
        doses, y = _doses_of_columns(names, path), frame[names].to_numpy(float)
    dosebench.check_table(frame[names], dose=dose, outcomes=[outcome] if outcome else names, as_is=as_is)
    labels = list(dict.fromkeys([*unit, *frame.select_dtypes("category")]))
    dosebench.check_table(frame[labels], labels=unit, as_is=as_is)
    wells = Wells(frame.drop(columns=names), np.broadcast_to(doses, y.shape), y, path)
    covariates, measurements = wells.by_unit(unit or wells.evident_unit(as_is))
    if len(covariates) < len(frame) and not covariates.empty:
        # A label that repeated is now an identifier, as it is in a table with one row for each unit.
        kept = [name for name in settings["categorical"] if name in covariates]
        covariates = dosebench.read_table(covariates, categorical=kept).reindex(covariates.index)
    curves = _curves(measurements, len(covariates))
    usable = reading.usable_covariates(covariates, path)
    dosebench.check_table(usable.select_dtypes("number"), as_is=as_is)
    refuse_giveaways(usable.drop(columns=as_is, errors="ignore"), curves.to_numpy(), path)
    x = reading.encoded(usable, path)
    return MeasuredCurves(x=x.to_numpy(float), columns=list(x), doses=curves.columns, curves=curves.to_numpy())


def _curves(measurements: Any, units: int) -> Any:
    """Units × doses: the mean of each unit's replicates."""
    doses = measurements["dose"].to_numpy()
    if len(distinct := np.unique(doses)) > MOST_DOSES and len(measurements) < len(distinct) * units / 2:
        grid = np.unique(np.quantile(distinct, np.linspace(0, 1, MOST_DOSES), method="nearest"))
        measurements = measurements.assign(dose=grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, doses)])
    return measurements.groupby(["unit", "dose"])["y"].mean().unstack().reindex(range(units))


def _doses_of_columns(names: Sequence[str], path: Path) -> Floats:
    """A column may repeat another's dose: as y_at_1_rep2, or as pandas and R rename it, y_at_1.1."""
    first = {name: match[1] if (match := NUMBERED.fullmatch(name)) else name for name in names}
    first |= _renamed_copies(names, path)
    distinct = list(dict.fromkeys(first.values()))
    if len(distinct) < len(names):
        reading.note(f"The {len(names)} outcomes of {path} are read as replicates of {len(distinct)} doses.")
    doses = dict(zip(distinct, reading.doses_in(distinct, CURVE, path), strict=True))
    return np.array([doses[first[name]] for name in names])


def _renamed_copies(names: Sequence[str], path: Path) -> dict[str, str]:
    """By name, the column that each repeats. But y_at_0.1 beside y_at_0 is a dose, and so are evenly spaced ones."""
    copies = {}
    for name in names:
        number = 1
        while (copy := f"{name}.{number}") in names and f"{copy}.1" not in names:
            copies[copy], number = name, number + 1
    endings = {name: CURVE.sub(r"\1", name).strip() for name in names}
    repeated = {name for name in copies.values() if endings[name] != "0"}
    if not repeated:
        return {}
    if all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", ending) for ending in endings.values()):
        if np.ptp(np.diff(sorted(map(float, endings.values())))) < 1e-9:
            return {}
        if len(repeated) == 1:
            copy = f"{repeated.pop()}.1"
            raise InputError(
                f"{path}: '{copy}' may be a dose, or repeat one. Write {copy}0 for a dose, or {copy[:-2]}_rep2."
            )
    return copies

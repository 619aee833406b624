import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import dosebench
from dosebench import FixedDataset, FixedRows, Floats, InputError, option
from dosebench_builtin.datasets.reading import (
    CheckOptions,
    ReadingOptions,
    doses_in,
    reading_settings,
    usable_covariates,
    without_ignored,
)

CURVE = re.compile(r"mu[ _]?at[ _]?(.*)", re.IGNORECASE)
# Each spelling that the column `split` may hold, with the part that it means.
SPLITS = {
    "train": "train",
    "training": "train",
    "test": "test",
    "testing": "test",
    "validation": "validation",
    "valid": "validation",
    "val": "validation",
}


class Files(FixedDataset):
    """A fixed benchmark on disk, with one table per replicate: 0.csv, 1.csv and so on.

    The columns are the covariates, dose, y, split (train, validation or test), optionally treatment, and on test rows
    the true curve as mu_at_DOSE, such as mu_at_0.25.
    """

    name = "files"

    class Options(FixedDataset.Options, ReadingOptions, CheckOptions):
        path: str = option(help="The directory of the tables", min_length=1)

    def files(self) -> Sequence[Path]:
        directory = Path(self.options.path).expanduser()
        if not directory.is_dir():
            raise InputError(f"'{self.options.path}' is not a directory. files takes one that holds 0.csv, 1.csv, ...")

        found = [path for path in directory.iterdir() if re.fullmatch(r"[0-9]{1,6}(\.\w+)+", path.name)]
        tables = sorted((int(path.name.partition(".")[0]), path) for path in found)
        for expected, (number, path) in enumerate(tables):
            if number < expected:
                raise InputError(f"{directory} has two tables for replicate {number}, one of them {path.name}.")
            if number > expected:
                raise InputError(f"{directory} has {path.name} and no {expected}.csv. Number the tables from 0.")
        if not tables:
            raise InputError(f"{directory} has no table named 0.csv.")
        return [path for _, path in tables]

    def replicates(self) -> int:
        return len(self.files())

    def load(self, replicate: int) -> FixedRows:
        self.path = self.files()[replicate]
        settings = reading_settings(self.options)
        ignored = settings.pop("ignore")
        as_is = settings.pop("as_is")
        settings["categorical"] += ("split",)
        frame = dosebench.read_table(self.path, numbers=["dose", "y"], **settings)
        others = without_ignored(frame, ignored, self.path)
        names = {name.casefold(): name for name in others.columns}

        split = frame["split"].astype(object).str.casefold().map(SPLITS)
        self._refuse(split.isna().to_frame(), "it should be train, validation or test")
        test = split == "test"
        curves = [name for name in frame.columns if CURVE.fullmatch(name)]
        self._refuse(frame[["dose"]].isna(), "the dose is missing")
        self._refuse(frame.loc[~test, ["y"]].isna(), "only test rows may lack their outcome")
        self._refuse(frame.loc[test, curves].isna(), "a test row needs its whole true curve")

        # `mu` is the truth that `export` writes, and must never reach an estimator.
        reserved = [names[name] for name in ("treatment", "mu") if name in names]
        covariates = others.drop(columns=["dose", "y", "split", *curves, *reserved], errors="ignore")
        x = self._covariates(covariates)
        grid = self._grid(curves)
        truth = frame.loc[test, curves]
        if test.any():
            truth = dosebench.read_table(truth, numbers=curves)

        dosebench.check_table(frame[[*covariates, "dose", "y"]], dose="dose", outcomes="y", as_is=as_is)
        dosebench.check_table(truth, outcomes=curves, as_is=as_is)
        if "dose" not in map(str.casefold, as_is):
            self._refuse_other_scale(frame["dose"].to_numpy(), grid)

        return FixedRows(
            x=x.to_numpy(float),
            columns=list(x.columns),
            treatment=self._treatment(frame[[names["treatment"]]]) if "treatment" in names else 0,
            dose=frame["dose"].to_numpy(),
            y=frame["y"].to_numpy(),
            split=list(split),
            grid=grid,
            curves=truth.to_numpy(),
        )

    def _covariates(self, frame: Any) -> Any:
        """Encode the covariates, and refuse gaps. Numbers stay as they are, and categories become indicators."""
        import pandas as pd

        usable = usable_covariates(frame, self.path.parent)
        self._refuse(usable.isna(), "a benchmark's covariates must be complete; fill it in, or use the option ignore")
        return pd.get_dummies(usable, prefix_sep="=")

    def _treatment(self, column: Any) -> Any:
        """Number the treatment types in the order of their values."""
        self._refuse(column.isna(), "the treatment is missing")
        return column.iloc[:, 0].factorize(sort=True)[0]

    def _grid(self, names: list[str]) -> Any:
        """Read the doses of the true curves from the names of their columns."""
        if len(names) < 2:
            raise InputError(f"{self.path} needs the true curves of its test rows, in columns such as mu_at_0.25.")
        return doses_in(names, CURVE, self.path)

    def _refuse_other_scale(self, doses: Floats, grid: Floats) -> None:
        """Refuse a grid that most doses lie far from, as when it is on a scale from 0 to 1 and they are not."""
        step = np.diff(np.sort(grid)).max()
        near = (doses >= grid.min() - step) & (doses <= grid.max() + step)
        if near.mean() < 0.5:
            raise InputError(
                f"{self.path}: the doses run from {doses.min():g} to {doses.max():g}, and the true curves only from "
                f"{grid.min():g} to {grid.max():g}. Give both in the same units. If they are, give as_is=dose."
            )

    def _refuse(self, wrong: Any, problem: str) -> None:
        """Raise an error that names the first cell that is true in the table `wrong`, if there is one."""
        if wrong.any(axis=None):
            row, column = np.argwhere(wrong.to_numpy())[0]
            raise InputError(f"{self.path}, row {wrong.index[row]}, column '{wrong.columns[column]}': {problem}.")

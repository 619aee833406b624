"""From what a scikit-learn user passes as X and y to a study, and from any later X to what estimators take."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from dosebench.api.component import Floats, Integers
from dosebench.errors import InputError, first_few, suggest
from dosebench.estimation.request import Request
from dosebench.estimation.study.adjustment import Adjustment
from dosebench.estimation.study.checks import WITHOUT_ASKING
from dosebench.estimation.study.doses import DoseScale
from dosebench.estimation.study.making import Purpose, make_study
from dosebench.estimation.study.rows import MIN_ROWS
from dosebench.estimation.study.study import Study, encode_units
from dosebench.tables.coders import CategoryCoder, NumberCoder, labels
from dosebench.tables.dialect import Dialect
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import frame_sheet
from dosebench.tables.sheet import Sheet, key, loose, tidy

Column = str | int
"""A name, or a place counted from 0."""

# A value is far from those that were learnt at this many robust standard deviations from their median.
FAR_AWAY = 10
# A coder draws such a value in to about this.
FAR_TAIL = 5
# Fewer far values than this may be chance, and get only a warning.
ROWS_TO_JUDGE = 3
FEWEST_ROWS = 10


@dataclass(eq=False)
class TableEncoder:
    """What was learnt from the X of `fit`, so that any later X is encoded alike."""

    names: list[str]
    named: bool
    """Whether X had names of its own."""
    dose: str
    treatment: str | None
    types: list[str]
    scales: list[DoseScale]
    adjustment: Adjustment
    averages: dict[str, Floats]
    """For each confounder whose missing rows were set aside, what a unit that lacks it gets."""

    def read(self, X: Any, needs_dose: bool = True, needs_type: bool = True) -> Reader:
        """Read a later X. Columns match by name where both tables have names, and otherwise by place."""
        table = as_table(X)
        if self.named and _has_names(table):
            return Reader(_sheet(table))
        without_dose = [name for name in self.names if needs_dose or name != self.dose]
        without_type = [name for name in without_dose if needs_type or name != self.treatment]
        for names in (self.names, without_dose, without_type):
            if table.shape[1] == len(names):
                return Reader(_sheet(table.set_axis(names, axis=1)))
        raise InputError(
            f"X has {table.shape[1]} features, but DoseResponse is expecting {len(self.names)} features as input"
            f"{'' if needs_dose else ', or all of them but the dose'}."
        )

    def x(self, reader: Reader) -> Floats:
        """Encode the covariates, and warn of values unlike those that were learnt."""
        reader = self.adjustment.completed(reader)
        for coder in self.adjustment.covariates.coders:
            name = _present(reader.sheet, coder.name)
            if isinstance(coder, NumberCoder):
                _refuse_other_scale(coder, reader.numbers(name))
            elif isinstance(coder, CategoryCoder):
                unseen = coder.unseen(reader, name)
                if unseen:
                    warn(unseen)
        return encode_units(reader, self.adjustment, self.averages, [])

    def doses_of(self, reader: Reader) -> Floats:
        return reader.numbers(_present(reader.sheet, self.dose))

    def types_of(self, reader: Reader) -> Integers:
        """Number each row's treatment type, with -1 where it is missing."""
        if not self.treatment:
            return np.zeros(len(reader.sheet), dtype=np.int64)
        keys, spellings = labels(reader.column(_present(reader.sheet, self.treatment)))
        numbers = {"": -1} | {level: self.type_named(spelling) for level, spelling in spellings.items()}
        return np.array([numbers[level] for level in keys], dtype=np.int64)

    def type_named(self, name: Any) -> int:
        known = list(map(key, self.types))
        if key(name) not in known:
            raise InputError(f"The model was fitted to no treatment type '{name}'. {suggest(tidy(name), self.types)}")
        return known.index(key(name))

    def scaled(self, doses: Floats, types: Integers) -> Floats:
        """Map each dose to [0, 1], on the scale of its type."""
        scaled = np.empty(len(doses))
        for w, scale in enumerate(self.scales):
            own = doses[types == w]
            if ((own < scale.low) | (own > scale.high)).any():
                of = f" of {self.types[w]}" if self.types else ""
                warn(
                    f"Some doses are outside the fitted range{of}, {scale.low:g} to {scale.high:g}. They get the "
                    "prediction at its nearer end."
                )
            scaled[types == w] = scale.to_unit(own)
        return scaled


class TrainingTable:
    """The X of `fit`, with its columns' roles."""

    def __init__(
        self, table: pd.DataFrame, dose: Column, treatment: Column | None, categorical: Column | Sequence[Column]
    ) -> None:
        self.named = _has_names(table)
        names = list(map(tidy, table.columns)) if self.named else [f"x{place}" for place in range(table.shape[1])]
        self.sheet = _sheet(table.set_axis(names, axis=1))
        self.names = list(self.sheet.columns)
        self.dose = self._find(dose, "dose")
        self.treatment = None if treatment is None else self._find(treatment, "treatment")
        if self.dose == self.treatment:
            raise InputError(f"dose and treatment should be different columns, and both are '{self.dose}'.")
        listed: Any = [categorical] if isinstance(categorical, str | Integral) else categorical
        self.categorical = [self._find(column, "categorical") for column in listed]

    def study(self, y: Floats, weight: Floats, seed: int) -> tuple[Study, TableEncoder]:
        """Make the study that `estimate` would, but without its questions. What was left out gets a warning."""
        outcome = self._new_name("outcome")
        weights = self._new_name("sample_weight")
        added = {outcome: y, weights: weight} if np.ptp(weight) else {outcome: y}
        usable = self._usable_rows(weight)
        reader = Reader(replace(self.sheet, columns=self.sheet.columns | added).take(usable))

        others = [name for name in self.names if name not in (self.dose, self.treatment)]
        varying = [name for name in others if kind_of(reader.column(name)) not in ("constant", "empty")]
        purpose = Purpose(
            checks=WITHOUT_ASKING if usable.sum() >= MIN_ROWS else (),
            covariates=[name for name in varying if self._is_covariate(reader, name)],
            needs_curve=False,
        )
        request = Request(
            "X",
            dose=self.dose,
            outcome=outcome,
            treatment=self.treatment,
            categorical=self.categorical,
            weights=weights if weights in added else None,
            seed=seed,
        )
        study = make_study(reader, request, purpose)
        if all(scale.low == scale.high for scale in study.scales):
            raise InputError(f"The dose '{self.dose}' is constant, so there is no curve to learn.")
        _warn_of_losses(study, reader, varying)

        encoder = TableEncoder(
            names=self.names,
            named=self.named,
            dose=self.dose,
            treatment=self.treatment,
            types=study.names if self.treatment else [],
            scales=study.scales,
            adjustment=study.adjustment,
            averages=study.gaps.averages,
        )
        return study, encoder

    def _usable_rows(self, weight: Floats) -> np.ndarray:
        reader = Reader(self.sheet)
        dosed = np.all([reader.column(name).codes >= 0 for name in (self.dose, self.treatment) if name], axis=0)
        usable = dosed & (weight > 0)
        if usable.sum() < FEWEST_ROWS:
            raise InputError(
                f"X has {usable.sum()} sample(s) with a dose and a weight above zero, and {FEWEST_ROWS} are needed."
            )
        if not dosed.all():
            warn(f"Rows of X without a dose or a treatment type were left out: {(~dosed).sum():,}.")
        return usable

    def _is_covariate(self, reader: Reader, name: str) -> bool:
        """Whether to use a column even if it does not confound, as a regressor does with dates too."""
        column = reader.column(name)
        if kind_of(column) not in ("identifier", "unnamed"):
            return True
        # Without names, numbers that only look like an identifier are used.
        return name in self.categorical or (not self.named and bool(column.numeric.all()))

    def _new_name(self, stem: str) -> str:
        """Make a name for a column that X lacks, however it spells its own."""
        taken = set(map(loose, self.names))
        name = stem
        while loose(name) in taken:
            name = f"the {name}"
        return name

    def _find(self, column: Column, parameter: str) -> str:
        if isinstance(column, Integral) and not isinstance(column, bool):
            if not -len(self.names) <= int(column) < len(self.names):
                raise InputError(f"{parameter}={column} counts from 0, and X has {len(self.names)} feature(s).")
            return self.names[int(column)]
        if not self.named:
            raise InputError(f"X has no column names, so {parameter} should be a place from 0, not {column!r}.")
        return _present(self.sheet, column)


def _warn_of_losses(study: Study, reader: Reader, varying: Sequence[str]) -> None:
    unused = [f"'{name}'" for name in varying if name not in study.adjustment.names]
    if unused:
        warn(f"Left out of X, as identifiers or free text: {first_few(unused, 12)}.")
    if study.gaps.set_aside.any():
        confounders = first_few([f"'{name}'" for name in study.gaps.averages], 12)
        warn(f"Rows of X that lack a confounder ({confounders}) were left out: {study.gaps.set_aside.sum():,}.")
    for warning in (*study.gaps.warnings, *study.adjustment.covariates.spelling_warnings(reader)):
        warn(warning)


def as_table(X: Any) -> pd.DataFrame:
    if not isinstance(X, pd.DataFrame) and hasattr(X, "columns") and hasattr(X, "to_dict"):  # as of polars
        X = pd.DataFrame({name: pd.Series(X[name].to_list()) for name in X.columns})
    if not isinstance(X, pd.DataFrame):
        cells = np.array(X, dtype=object) if isinstance(X, list | tuple) else X  # NumPy would make text of numbers
        X = pd.DataFrame(check_array(cells, dtype=None, ensure_all_finite=False, input_name="X")).infer_objects()
    if X.empty:
        raise InputError(f"X has {len(X)} sample(s) and {X.shape[1]} feature(s), and needs some of each.")
    return X


def as_outcomes(y: Any, rows: int) -> Floats:
    if y is None:
        raise InputError("DoseResponse requires y to be passed, but the target y is None.")
    outcomes = column_or_1d(check_array(y, dtype=np.float64, ensure_2d=False, input_name="y"), warn=True)
    if len(outcomes) != rows:
        raise InputError(f"X has {rows:,} rows, and y has {len(outcomes):,}.")
    return outcomes


def as_weights(sample_weight: Any, rows: int) -> Floats:
    if sample_weight is None:
        return np.ones(rows)
    weights = check_array(sample_weight, dtype=np.float64, ensure_2d=False, input_name="sample_weight")
    if weights.shape != (rows,) or weights.min() < 0:
        raise InputError(f"sample_weight should have a number of 0 or more for each of the {rows:,} rows of X.")
    return weights


def as_doses(doses: Any) -> Floats:
    return column_or_1d(check_array(np.atleast_1d(doses), dtype=np.float64, ensure_2d=False, input_name="doses"))


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _has_names(table: pd.DataFrame) -> bool:
    return any(isinstance(name, str) and name.strip() for name in table.columns)


def _refuse_other_scale(coder: NumberCoder, values: Floats) -> None:
    """Refuse values in other units, as when a pipeline scales a column and its last step is given the raw table."""
    far = np.abs(values[~np.isnan(values)] - coder.median) > FAR_AWAY * coder.scale
    if far.any() and far.mean() > 0.9 and max(-coder.low, coder.high) < FAR_TAIL:
        problem = (
            f"The values of '{coder.name}' are far from all that the model learnt from, which lay around "
            f"{coder.median:.3g}. Give X in the same units as to fit, as through the pipeline's earlier steps."
        )
        if len(far) >= ROWS_TO_JUDGE:
            raise InputError(problem)
        warn(problem)


def _sheet(table: pd.DataFrame) -> Sheet:
    return frame_sheet(table, "X", Dialect(as_options=True))


def _present(sheet: Sheet, name: Any) -> str:
    found = sheet.lookup(name)
    if found is None:
        raise InputError(f"X has no column '{name}'. {suggest(str(name), sheet.columns)}")
    return found

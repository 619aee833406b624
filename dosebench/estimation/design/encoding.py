"""From what a scikit-learn user passes as X and y to what estimators take, with the coders of `estimate`."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array, column_or_1d

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.errors import InputError, first_few, suggest
from dosebench.estimation.design import columns
from dosebench.estimation.design.adjustment import ROWS_FOR_AN_INDICATOR
from dosebench.estimation.design.doses import DoseScale
from dosebench.tables.coders import CategoryCoder, labels
from dosebench.tables.covariates import Covariates
from dosebench.tables.dialect import Dialect
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import frame_sheet
from dosebench.tables.sheet import Sheet, key, tidy

Column = str | int
"""A name, or a place counted from 0."""


class Encoding:
    """What is learnt from the X of `fit`, so that any later X is encoded alike."""

    def __init__(
        self, table: pd.DataFrame, dose: Column, treatment: Column | None, categorical: Sequence[Column], min_rows: int
    ) -> None:
        self.named = _has_names(table)
        self.names = list(map(tidy, table.columns)) if self.named else [f"x{i}" for i in range(table.shape[1])]
        whole = Reader(_sheet(table.set_axis(self.names, axis=1)))
        self.names = list(whole.sheet.columns)
        self.dose = self._find(whole.sheet, dose, "dose")
        self.treatment = None if treatment is None else self._find(whole.sheet, treatment, "treatment")
        if self.dose == self.treatment:
            raise InputError(f"dose and treatment should be different columns, and both are '{self.dose}'.")
        roles = [name for name in (self.dose, self.treatment) if name]
        self._usable = np.all([whole.column(name).codes >= 0 for name in roles], axis=0)
        if (count := self._usable.sum()) < min_rows:
            raise InputError(f"X has {count} sample(s) with a dose, and {min_rows} are needed.")
        if count < len(table):
            warn(f"Rows of X without a dose or a treatment type were left out: {len(table) - count:,}.")
        self._reader: Reader | None = Reader(whole.sheet.take(self._usable))
        listed = [categorical] if isinstance(categorical, str | Integral) else categorical
        self._learn(self._reader, roles, [self._find(whole.sheet, column, "categorical") for column in listed])

    def _learn(self, reader: Reader, roles: list[str], categorical: list[str]) -> None:
        everyone = np.ones(len(reader.sheet), bool)
        self.types = columns.treatments(reader, self.treatment, everyone)[0] if self.treatment else []
        doses, types = self.doses_of(reader), self.types_of(reader)
        self.scales = [DoseScale(doses[types == w]) for w in range(len(self.types) or 1)]
        if all(scale.low == scale.high for scale in self.scales):
            raise InputError(f"The dose '{self.dose}' is constant, so there is no curve to learn.")
        kinds = {name: kind_of(reader.column(name)) for name in self.names if name not in roles}
        chosen = [name for name, kind in kinds.items() if self._is_covariate(reader, name, kind, name in categorical)]
        if unused := [f"'{name}'" for name in kinds if name not in chosen and kinds[name] not in ("constant", "empty")]:
            warn(f"Left out of X, as identifiers or free text: {first_few(unused, 12)}.")
        self.covariates = Covariates(reader, chosen, (), categorical, roles, ROWS_FOR_AN_INDICATOR)
        for warning in self.covariates.spelling_warnings(reader):
            warn(warning)

    def _is_covariate(self, reader: Reader, name: str, kind: str, categorical: bool) -> bool:
        if kind in ("identifier", "unnamed"):  # without names, numbers that only look like an identifier are used
            return categorical or (not self.named and bool(reader.column(name).numeric.all()))
        return kind not in ("constant", "empty")

    def observations(self, y: Floats) -> Observations:
        """The usable rows of the X that it learnt from. It keeps none of them afterwards."""
        reader, self._reader = self._reader, None
        assert reader is not None
        types = self.types_of(reader)
        doses = self.scaled(self.doses_of(reader), types)
        return Observations(self.x(reader), types, doses, y[self._usable], len(self.scales))

    def read(self, X: Any, needs_dose: bool = True, needs_type: bool = True) -> Reader:
        """Columns match by name where both tables have names, and otherwise by place."""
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
        for coder in self.covariates.coders:
            name = _present(reader.sheet, coder.name)
            if isinstance(coder, CategoryCoder) and (unseen := coder.unseen(reader, name)):
                warn(unseen)
        x = self.covariates.encode(reader)
        return x if x.shape[1] else np.zeros((len(x), 1))

    def doses_of(self, reader: Reader) -> Floats:
        return reader.numbers(_present(reader.sheet, self.dose))

    def types_of(self, reader: Reader) -> Integers:
        """-1 where the type is missing."""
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
        """In [0, 1], each on the scale of its type."""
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

    def _find(self, sheet: Sheet, column: Column, parameter: str) -> str:
        if isinstance(column, Integral) and not isinstance(column, bool):
            if not -len(self.names) <= int(column) < len(self.names):
                raise InputError(f"{parameter}={column} counts from 0, and X has {len(self.names)} feature(s).")
            return self.names[int(column)]
        if not self.named:
            raise InputError(f"X has no column names, so {parameter} should be a place from 0, not {column!r}.")
        return _present(sheet, column)


def as_table(X: Any) -> pd.DataFrame:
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


def as_doses(doses: Any) -> Floats:
    return column_or_1d(check_array(np.atleast_1d(doses), dtype=np.float64, ensure_2d=False, input_name="doses"))


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _has_names(table: pd.DataFrame) -> bool:
    return all(isinstance(name, str) and name.strip() for name in table.columns)


def _sheet(table: pd.DataFrame) -> Sheet:
    return frame_sheet(table, "X", Dialect(as_options=True))


def _present(sheet: Sheet, name: Any) -> str:
    if (found := sheet.lookup(name)) is None:
        raise InputError(f"X has no column '{name}'. {suggest(str(name), sheet.columns)}")
    return found

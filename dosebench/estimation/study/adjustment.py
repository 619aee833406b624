"""What is adjusted for, as a matrix. `estimate` and `DoseResponse` share it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.study.groups import EXPECTED, LEAST_WITHIN, GroupEffects, large_categories, share_within
from dosebench.inference.cases import Mask
from dosebench.tables.coders import MAX_CATEGORIES, CategoryCoder, DateCoder, NumberCoder, Use
from dosebench.tables.covariates import Covariates
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Reader

ROWS_FOR_AN_INDICATOR = 15


@dataclass
class Adjustment:
    """Encodes the covariates, and adjusts for large categories as fixed effects do."""

    chosen: Sequence[str] | None = None
    ignored: Sequence[str] = ()
    categorical: Sequence[str] = ()
    reserved: Sequence[str] = ()
    """The dose, the outcome and the treatment."""
    trends: Sequence[str] = ()
    groups: Sequence[str] = ()
    """Further columns to adjust for in these ways, whatever they look like."""
    optional: Sequence[str] = ()
    """Columns that count as missing in a table that lacks them."""
    by: str | None = None

    def fit(self, reader: Reader, assigned: Floats) -> Self:
        self.covariates = covariates = Covariates(
            self.chosen, self.ignored, self.categorical, self.reserved, ROWS_FOR_AN_INDICATOR
        ).fit(reader)
        large = [name for name in large_categories(covariates) if name != self.by]
        self.fixed_doses = [name for name in large if share_within(reader, name, assigned) < LEAST_WITHIN]
        """Categories within which the dose does not vary. They cannot be adjusted for."""
        for name in self.fixed_doses:
            covariates.drop(name, "the dose does not vary within its categories")
        for name in self.trends:
            covariates.use(trend_coder(reader, name))
        for name in self.groups:
            if name not in self.ignored and len(reader.column(name).counts) <= MAX_CATEGORIES:
                covariates.use(CategoryCoder(reader, name, ROWS_FOR_AN_INDICATOR))
        groups = list(dict.fromkeys([*(name for name in large if name not in self.fixed_doses), *self.groups]))
        for use in (covariates.uses[name] for name in groups):
            use = Use(use.column, "groups") if use.role == "left out" else use
            covariates.uses[use.column] = replace(use, detail=f"{use.detail}; as fixed effects".removeprefix("; "))
        self.effects = GroupEffects(groups)
        if groups:
            self.effects.fit(reader, covariates.transform(reader, []), assigned)
        return self

    def transform(self, reader: Reader, notes: list[str]) -> Floats:
        """What was filled in or unseen is added to `notes`."""
        reader = self.completed(reader)
        x = self.effects.transform(reader, self.covariates.transform(reader, notes))
        return x if x.shape[1] else np.zeros((len(x), 1))

    def completed(self, reader: Reader) -> Reader:
        sheet = reader.sheet
        lacking = {name: np.full(len(sheet), np.nan) for name in self.optional if not sheet.lookup(name)}
        return Reader(replace(sheet, columns=sheet.columns | lacking)) if lacking else reader

    def absent(self, reader: Reader) -> dict[str, Mask]:
        """Each covariate's missing cells."""
        reader = self.completed(reader)
        return {coder.name: reader.column(reader.sheet.find(coder.name)).codes < 0 for coder in self.covariates.coders}

    @property
    def names(self) -> list[str]:
        """The table's columns that are adjusted for."""
        return list(dict.fromkeys([*(coder.name for coder in self.covariates.coders), *self.effects.names]))

    @property
    def sources(self) -> list[str]:
        """For each column of the matrix, the table's column that it comes from. The groups' come last."""
        own = [coder.name for coder in self.covariates.coders for _ in coder.columns]
        return own + [EXPECTED] * len(self.effects.columns)

    @property
    def columns(self) -> list[str]:
        return [*self.covariates.columns, *self.effects.columns]


def trend_coder(reader: Reader, name: str) -> DateCoder | NumberCoder:
    is_date = kind_of(reader.column(name)) == "date"
    return DateCoder(reader, name) if is_date else NumberCoder(reader.numbers(name), name)

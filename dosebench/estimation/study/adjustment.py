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
        """Choose the covariates of this table, and learn how to encode them."""
        covariates = Covariates(self.chosen, self.ignored, self.categorical, self.reserved, ROWS_FOR_AN_INDICATOR)
        self.covariates = covariates.fit(reader)

        large = [name for name in large_categories(self.covariates) if name != self.by]
        self.fixed_doses = [name for name in large if share_within(reader, name, assigned) < LEAST_WITHIN]
        """Categories within which the dose does not vary. They cannot be adjusted for."""
        for name in self.fixed_doses:
            self.covariates.drop(name, "the dose does not vary within its categories")
        self._use_trends_and_groups(reader)

        varying = [name for name in large if name not in self.fixed_doses]
        groups = list(dict.fromkeys([*varying, *self.groups]))
        for name in groups:
            self._note_fixed_effects(name)
        self.effects = GroupEffects(groups)
        if groups:
            self.effects.fit(reader, self.covariates.transform(reader, []), assigned)
        return self

    def _use_trends_and_groups(self, reader: Reader) -> None:
        for name in self.trends:
            self.covariates.use(trend_coder(reader, name))
        for name in self.groups:
            if name not in self.ignored and len(reader.column(name).counts) <= MAX_CATEGORIES:
                self.covariates.use(CategoryCoder(reader, name, ROWS_FOR_AN_INDICATOR))

    def _note_fixed_effects(self, name: str) -> None:
        """Record among the uses of the columns that this one is adjusted for as fixed effects."""
        use = self.covariates.uses[name]
        if use.role == "left out":
            use = Use(use.column, "groups")
        detail = f"{use.detail}; as fixed effects".removeprefix("; ")
        self.covariates.uses[use.column] = replace(use, detail=detail)

    def transform(self, reader: Reader, notes: list[str]) -> Floats:
        """Encode a table as a matrix of at least one column. What was filled in or unseen is added to `notes`."""
        reader = self.completed(reader)
        x = self.effects.transform(reader, self.covariates.transform(reader, notes))
        return x if x.shape[1] else np.zeros((len(x), 1))

    def completed(self, reader: Reader) -> Reader:
        """Give the table an empty column for each optional one that it lacks."""
        sheet = reader.sheet
        lacking = {name: np.full(len(sheet), np.nan) for name in self.optional if not sheet.lookup(name)}
        return Reader(replace(sheet, columns=sheet.columns | lacking)) if lacking else reader

    def absent(self, reader: Reader) -> dict[str, Mask]:
        """Mark each covariate's missing cells."""
        reader = self.completed(reader)
        return {coder.name: reader.column(reader.sheet.find(coder.name)).codes < 0 for coder in self.covariates.coders}

    @property
    def names(self) -> list[str]:
        """List the table's columns that are adjusted for."""
        return list(dict.fromkeys([*(coder.name for coder in self.covariates.coders), *self.effects.names]))

    @property
    def sources(self) -> list[str]:
        """Name the table's column that each column of the matrix comes from. The groups' come last."""
        own = [coder.name for coder in self.covariates.coders for _ in coder.columns]
        return own + [EXPECTED] * len(self.effects.columns)

    @property
    def columns(self) -> list[str]:
        return [*self.covariates.columns, *self.effects.columns]


def trend_coder(reader: Reader, name: str) -> DateCoder | NumberCoder:
    """Make a coder that reads a column as a date if it is one, and otherwise as a number."""
    is_date = kind_of(reader.column(name)) == "date"
    return DateCoder(reader, name) if is_date else NumberCoder(reader.numbers(name), name)

"""A study in the making, which the checks of its design look at."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.estimation.study import columns
from dosebench.estimation.study.adjustment import Adjustment
from dosebench.estimation.study.gaps import Gaps
from dosebench.estimation.study.rows import MIN_ROWS, Rows
from dosebench.estimation.study.specification import Specification
from dosebench.inference.cases import Imputation, Mask
from dosebench.inference.least_squares import unit_ranks
from dosebench.inference.tobit import fill_in
from dosebench.tables.numbers import Reader

# When rows are set aside, each fifth of the doses must keep this share of its outcomes.
LEAST_SHARE = 0.2


class RelatedRows(NamedTuple):
    """Clusters that nobody has declared."""

    shared: str
    """What the rows of one have in common, in words."""
    numbers: Integers


class Encoded(NamedTuple):
    """The covariates as a matrix, and the outcomes with those beyond a limit filled in."""

    x: Floats
    y: Floats
    imputation: Imputation | None
    notes: list[str]


@dataclass(frozen=True)
class DraftStudy:
    """It never changes. Settling a doubt gives a new draft."""

    rows: Rows
    reader: Reader
    """The cells of the usable rows."""
    columns: list[str]
    """The readable columns that have no role."""
    requested: Adjustment
    """The fitted adjustment before any precaution."""
    specification: Specification
    """The quick regression as things stand. In it the answer to each open question is yes, so that one fault does not
    hide the next."""
    questions: Mapping[str, str] = field(default_factory=dict)
    """The open questions, by the column that each is about."""
    precautions: tuple[str, ...] = ()
    """A sentence for each precaution that was taken."""
    groups: tuple[str, ...] = ()
    """The columns that precautions adjust for as fixed effects."""
    trends: tuple[str, ...] = ()
    """Those that they adjust for as trends."""
    optional: tuple[str, ...] = ()
    """Those of their columns that another table of units may lack."""
    related: RelatedRows | None = None

    @property
    def unquestioned(self) -> list[str]:
        return [name for name in self.columns if name not in self.questions]

    @property
    def adjustable(self) -> list[str]:
        """The columns that a precaution may adjust for. The user has left none of them out."""
        roles = self.rows.roles
        free = [name for name in self.unquestioned if name not in (*roles.ignore, *roles.as_is, roles.by)]
        return [name for name in free if roles.covariates is None or name in self.requested.names]

    @property
    def fixed_effects(self) -> list[str]:
        """All the columns that are adjusted for as fixed effects."""
        return [*self.requested.effects.names, *self.groups]

    @property
    def adjusts_further(self) -> bool:
        return bool(self.groups or self.trends or self.optional)

    @property
    def cluster(self) -> Integers:
        return self.related.numbers if self.related else self.rows.cluster

    @cached_property
    def adjustment(self) -> Adjustment:
        """The fitted adjustment with the precautions."""
        if not self.adjusts_further:
            return self.requested
        groups = [*self.requested.groups, *self.groups]
        adjustment = replace(self.requested, groups=groups, trends=self.trends, optional=self.optional)
        return adjustment.fit(self.reader, self.rows.assigned)

    @cached_property
    def encoded(self) -> Encoded:
        rows = self.rows
        notes: list[str] = []
        x = self.adjustment.transform(self.reader, notes)
        if not rows.sides.any():
            return Encoded(x, rows.y, None, notes)
        regression = Specification.of(rows.doses, rows.types, rows.y, rows.weight, x, self.adjustment.sources)
        y, imputation = fill_in(regression.terms_for_limits, rows.y, rows.sides, rows.weight)
        return Encoded(x, y, imputation, notes)

    @cached_property
    def gaps(self) -> Gaps:
        rows = self.rows
        observations = Observations(self.encoded.x, rows.types, rows.scaled, self.encoded.y, len(rows.names))
        return Gaps(
            observations, self.adjustment.sources, self.adjustment.absent(self.reader), self._enough_rows_remain
        )

    def _enough_rows_remain(self, left: Mask) -> bool:
        """Say whether these rows meet the limits that the table had to, and keep a share of every part of the doses."""
        rows = self.rows
        clusters = len(np.unique(self.cluster[left]))
        if left.sum() < MIN_ROWS or np.ptp(rows.y[left]) == 0 or clusters < columns.MIN_CLUSTERS:
            return False
        observed = ~np.isnan(rows.y)
        fifth = (5 * unit_ranks(rows.scaled)).astype(int)
        for population in (observed, *(observed & group for group in rows.groups.values())):
            for treatment in range(len(rows.names)):
                own = population & (rows.types == treatment)
                before = np.bincount(fifth[own], minlength=5)
                after = np.bincount(fifth[own & left], minlength=5)
                if (after < np.floor(LEAST_SHARE * before)).any():
                    return False
                if after.sum() < min(before.sum(), columns.MIN_ROWS_PER_GROUP):
                    return False
        return True

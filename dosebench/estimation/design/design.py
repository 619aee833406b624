"""The usable rows, with doses scaled to [0, 1] per treatment type."""

from functools import partial

import numpy as np
from scipy.stats import rankdata

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.errors import InputError
from dosebench.estimation.design import columns
from dosebench.estimation.design.adjustment import Adjustment, Units
from dosebench.estimation.design.doses import DoseScale
from dosebench.estimation.design.gaps import Gaps
from dosebench.estimation.design.roles import Roles
from dosebench.estimation.request import Request
from dosebench.inference.cases import Cases, Mask
from dosebench.tables.coders import Use
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import tidy

MIN_ROWS = 50
LEAST_SHARE = 0.2


class Design:
    """It keeps no cell of the sheet, which may be large."""

    def __init__(self, whole: Reader, request: Request) -> None:
        sheet, self.request = whole.sheet, request
        self.source, self.notes, self.roles = sheet.source, sheet.notes, Roles.find(sheet, request)
        roles = self.roles
        doses, y = whole.numbers(roles.dose), columns.outcomes(whole, roles.outcome)
        weight = columns.weights(whole, roles.weights, ~np.isnan(doses)) if roles.weights else np.ones(len(sheet))
        self.kept = self._usable(whole, np.isnan(y), weight)
        reader = whole if self.kept.all() else Reader(sheet.take(self.kept))
        self.doses, y, weight = doses[self.kept], y[self.kept], weight[self.kept]
        observed, one_type = ~np.isnan(y), (["0"], np.zeros(len(y), dtype=np.int64))
        self.names, types = columns.treatments(reader, roles.treatment, observed) if roles.treatment else one_type
        by_type = [self.doses[observed & (types == w)] for w in range(len(self.names))]
        self._check_variation(by_type, y[observed])
        self.scales = [DoseScale(own) for own in by_type]
        self.grids = self._grids()
        scaled = np.choose(types, [scale.to_unit(self.doses) for scale in self.scales])
        cluster = columns.clusters(reader, roles.cluster, observed) if roles.cluster else np.arange(len(y))
        self.groups = columns.groups(reader, roles.by, types, observed) if roles.by else {}
        self.adjustment = Adjustment(
            reader, request, roles, np.column_stack([scaled, np.eye(len(self.names))[types, 1:]])
        )
        self.own = self.adjustment.units(reader)
        self.y, self.sd = y, float(np.nanstd(y))
        rows = Observations(self.own.x, types, scaled, y, len(self.names))
        enough = partial(self._enough_to_learn_from, rows, cluster)
        self.gaps = Gaps(rows, self.adjustment.sources, self.adjustment.absent(reader), enough)
        self.cases = Cases(self.gaps.completed(), weight / weight.mean(), cluster, request.seed)
        self.adjustment.fill(self.own, reader, self.gaps.averages)
        self.notes += self.gaps.notes
        if not self.adjustment.columns:
            self.notes.append("There are no covariates, so the curve is adjusted for nothing.")

    @property
    def uses(self) -> list[Use]:
        return [*map(Use, self.roles.core, ("dose", "outcome", "treatment")), *self.adjustment.uses.values()]

    @property
    def unit_grids(self) -> list[Floats]:
        return [scale.to_unit(grid) for scale, grid in zip(self.scales, self.grids, strict=True)]

    def merit(self, treatment: int, curves: Floats) -> Floats:
        """Curves on the type's grid, turned so that the best dose is the highest and no other could be."""
        sign = 1 if self.request.best == "highest" else -1
        return np.where(np.isin(self.grids[treatment], self.scales[treatment].choices), sign * curves, -np.inf)

    def other_units(self, reader: Reader) -> Units:
        units = self.adjustment.units(reader)
        self.adjustment.fill(units, reader, self.gaps.averages)
        return units

    def _enough_to_learn_from(self, rows: Observations, cluster: Integers, left: Mask) -> bool:
        """Whether these rows meet the limits that the table had to, and keep a share of every part of the doses."""
        if left.sum() < MIN_ROWS or np.ptp(rows.y[left]) == 0 or len(np.unique(cluster[left])) < columns.MIN_CLUSTERS:
            return False
        observed, fifth = ~np.isnan(rows.y), (5 * (rankdata(rows.dose) - 0.5) / len(rows)).astype(int)
        for population in (observed, *(observed & group for group in self.groups.values())):
            for own in (population & (rows.treatment == w) for w in range(rows.treatments)):
                had, has = (np.bincount(fifth[mask], minlength=5) for mask in (own, own & left))
                if (has < np.floor(LEAST_SHARE * had)).any() or has.sum() < min(had.sum(), columns.MIN_ROWS_PER_GROUP):
                    return False
        return True

    def _usable(self, reader: Reader, without_outcome: Mask, weight: Floats) -> Mask:
        """A row without an outcome stays: it is part of the population."""
        roles = self.roles
        lacking = {f"without '{name}'": reader.column(name).codes < 0 for name in (roles.dose, roles.treatment) if name}
        lacking["of weight 0"] = weight == 0
        self.dropped = {cause: int(rows.sum()) for cause, rows in lacking.items() if rows.any()}
        kept = ~np.any(list(lacking.values()), axis=0)
        causes = [f"{count:,} {cause}" for cause, count in self.dropped.items()]
        unobserved = (kept & without_outcome).sum()
        if (usable := kept.sum() - unobserved) < MIN_ROWS:
            if unobserved:
                causes.append(f"{unobserved:,} without '{roles.outcome}'")
            reasons = f" ({', '.join(causes)})" if causes else ""
            raise InputError(f"{self.source} has too few rows: {usable} usable{reasons}, and {MIN_ROWS} are needed.")
        if causes:
            self.notes.append(f"Dropped {(~kept).sum():,} of {len(kept):,} rows: {', '.join(causes)}.")
        if unobserved:
            self.notes.append(f"Rows that count only in the population: {unobserved:,} without '{roles.outcome}'.")
        return kept

    def _check_variation(self, by_type: list[Floats], y: Floats) -> None:
        """One treatment type, such as a placebo, may have a single dose."""
        most, dose = max(len(np.unique(own)) for own in by_type), self.roles.dose
        within = " within each treatment" if self.roles.treatment else ""
        if most == 1:
            raise InputError(f"The dose '{dose}' is constant{within}, so there is no curve to estimate.")
        if most == 2:
            raise InputError(
                f"The dose '{dose}' has only two values{within}. A curve needs three or more: use a method for "
                "binary treatments."
            )
        if np.ptp(y) == 0:
            raise InputError(f"The outcome '{self.roles.outcome}' is constant, so there is no curve to estimate.")

    def _grids(self) -> list[Floats]:
        """The doses to report at, with the reference wherever it was within reach."""
        reference = self.request.reference
        if reference is None:
            return [scale.grid for scale in self.scales]
        inside = [scale.low <= reference <= scale.high for scale in self.scales]
        if not any(inside):
            spans = ", ".join(f"{tidy(scale.low)} to {tidy(scale.high)}" for scale in self.scales)
            raise InputError(f"--reference {reference:g} is outside the doses that were observed: {spans}.")
        if lacking := [name for name, own in zip(self.names, inside, strict=True) if not own]:
            self.notes.append(f"No differences for {', '.join(lacking)}, whose doses do not reach {reference:g}.")
        return [np.union1d(s.grid, [reference]) if own else s.grid for s, own in zip(self.scales, inside, strict=True)]

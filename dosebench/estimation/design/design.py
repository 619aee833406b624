"""All that the fits need to know of a table. It keeps none of the sheet's cells, which may be many."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.stats import rankdata

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations
from dosebench.errors import InputError
from dosebench.estimation.design import columns
from dosebench.estimation.design.adjustment import Adjustment
from dosebench.estimation.design.doubts.reading import Reading
from dosebench.estimation.design.gaps import Gaps
from dosebench.estimation.design.sample import MIN_ROWS, Sample
from dosebench.inference.cases import Cases, Mask
from dosebench.inference.tobit import fill_in
from dosebench.sharing import Quoting
from dosebench.tables.coders import Use
from dosebench.tables.kinds import is_key
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import tidy

LEAST_SHARE = 0.2
MAX_IDENTIFIERS = 3


@dataclass
class Units:
    """Rows to predict for."""

    x: Floats
    rows: np.ndarray
    identifiers: dict[str, list[str]]


@dataclass
class Design(Sample):
    source: str
    adjustment: Adjustment
    gaps: Gaps
    cases: Cases
    own: Units
    grids: list[Floats]
    """By treatment type: the doses to report at."""
    notes: list[str]
    precautions: Sequence[str] = ()
    """A sentence for each doubt that was settled by the safe reading."""
    clustered_by: str | None = None

    @property
    def sd(self) -> float:
        return float(np.nanstd(self.y))

    @property
    def uses(self) -> list[Use]:
        core = map(Use, self.roles.core, ("dose", "outcome", "treatment"))
        return [*core, *self.adjustment.covariates.uses.values()]

    @property
    def unit_grids(self) -> list[Floats]:
        return [scale.to_unit(grid) for scale, grid in zip(self.scales, self.grids, strict=True)]

    def other_units(self, reader: Reader) -> Units:
        return _units(reader, self.adjustment.transform(reader, reader.sheet.notes), self.adjustment, self.gaps)


def design_of(sample: Sample, reader: Reader, adjustment: Adjustment) -> Design:
    notes = [*reader.sheet.notes, *adjustment.covariates.left_out()]
    x, y, imputation = adjustment.transform(reader, notes), sample.y, None
    if sample.sides.any():
        terms = Reading.of(sample.doses, sample.types, y, sample.weight, x, adjustment.sources).terms(bends=3)
        y, imputation = fill_in(terms, y, sample.sides, sample.weight)
    rows = Observations(x, sample.types, sample.scaled, y, len(sample.names))
    gaps = Gaps(rows, adjustment.sources, adjustment.absent(reader), partial(_enough_to_learn_from, sample))
    cases = Cases(gaps.completed(), sample.weight, sample.cluster, sample.request.seed, imputation)
    notes += gaps.notes
    apart = " They are kept apart, and --unify joins them."
    notes += [Quoting.of(remark, "", apart) for remark in adjustment.covariates.spelling_warnings(reader)]
    if not adjustment.columns:
        notes.append("There are no covariates, so the curve is adjusted for nothing.")
    own, grids = _units(reader, x, adjustment, gaps), _grids(sample, notes)
    parts = (reader.sheet.source, adjustment, gaps, cases, own, grids, notes)
    return Design(*vars(replace(sample, y=y)).values(), *parts)  # type: ignore[call-arg]


def _units(reader: Reader, x: Floats, adjustment: Adjustment, gaps: Gaps) -> Units:
    """Those that lack a confounder get its average."""
    sheet, absent, sources = reader.sheet, adjustment.absent(reader), np.array(adjustment.sources)
    for name, average in gaps.averages.items():
        x[np.ix_(absent[name], sources == name)] = average
    found = (sheet.lookup(name) for name in adjustment.covariates.identifiers)
    keys = [name for name in found if name and is_key(reader.column(name))]
    return Units(x, sheet.rows, {name: list(map(tidy, sheet.columns[name])) for name in keys[:MAX_IDENTIFIERS]})


def _enough_to_learn_from(sample: Sample, left: Mask) -> bool:
    """Whether these rows meet the limits that the table had to, and keep a share of every part of the doses."""
    clusters = len(np.unique(sample.cluster[left]))
    if left.sum() < MIN_ROWS or np.ptp(sample.y[left]) == 0 or clusters < columns.MIN_CLUSTERS:
        return False
    observed, fifth = ~np.isnan(sample.y), (5 * (rankdata(sample.scaled) - 0.5) / len(left)).astype(int)
    for population in (observed, *(observed & group for group in sample.groups.values())):
        for own in (population & (sample.types == w) for w in range(len(sample.names))):
            had, has = (np.bincount(fifth[mask], minlength=5) for mask in (own, own & left))
            if (has < np.floor(LEAST_SHARE * had)).any() or has.sum() < min(had.sum(), columns.MIN_ROWS_PER_GROUP):
                return False
    return True


def _grids(sample: Sample, notes: list[str]) -> list[Floats]:
    """With the reference wherever it was within reach."""
    reference, scales = sample.request.reference, sample.scales
    if reference is None:
        return [scale.grid for scale in scales]
    inside = [scale.low <= reference <= scale.high for scale in scales]
    if not any(inside):
        spans = ", ".join(f"{tidy(scale.low)} to {tidy(scale.high)}" for scale in scales)
        raise InputError(f"--reference {reference:g} is outside the doses that were observed: {spans}.")
    if lacking := [name for name, own in zip(sample.names, inside, strict=True) if not own]:
        notes.append(f"No differences for {', '.join(lacking)}, whose doses do not reach {reference:g}.")
    return [np.union1d(s.grid, [reference]) if own else s.grid for s, own in zip(scales, inside, strict=True)]

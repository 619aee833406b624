"""The usable rows of a table, with doses scaled to [0, 1] per treatment type."""

from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.errors import InputError
from dosebench.estimation.design import columns
from dosebench.estimation.design.doses import DoseScale
from dosebench.estimation.design.groups import assignment_columns
from dosebench.estimation.design.layouts import from_baseline, in_one_unit, rows_before
from dosebench.estimation.design.limits import MIN_EXACT, cut_off
from dosebench.estimation.design.roles import Roles
from dosebench.estimation.request import Request
from dosebench.inference.cases import Mask
from dosebench.tables.dialect import MAX_ROWS, check_size
from dosebench.tables.numbers import Reader

MIN_ROWS = 50


@dataclass
class Sample:
    request: Request
    roles: Roles
    kept: Mask
    """Of the table's rows."""
    dropped: dict[str, int]
    """How many rows, by the cause."""
    places: Integers
    """In the table, of each row here. A counted row is here as often as it counts."""
    doses: Floats
    scaled: Floats
    y: Floats
    sides: Floats
    """-1 where the outcome lies below y, 1 where it lies above, and otherwise 0."""
    weight: Floats
    cluster: Integers
    types: Integers
    names: list[str]
    scales: list[DoseScale]
    """Both are by treatment type."""
    groups: dict[str, Mask]

    @property
    def assigned(self) -> Floats:
        return assignment_columns(self.scaled, self.types)


def usable_rows(whole: Reader, request: Request, roles: Roles, sides: Floats) -> tuple[Sample, Reader]:
    """With a reader of those rows."""
    sheet, doses = whole.sheet, whole.numbers(roles.dose)
    y, sides = cut_off(columns.outcomes(whole, roles.outcome), sides, request.floor, request.ceiling)
    lacking = {f"without '{name}'": whole.column(name).codes < 0 for name in (roles.dose, roles.treatment) if name}
    weight = columns.weights(whole, roles.weights, ~np.isnan(doses)) if roles.weights else np.ones(len(sheet))
    counts = columns.counts(whole, roles.counts, ~np.isnan(doses)) if roles.counts else np.ones(len(sheet))
    lacking |= {"of weight 0": weight == 0, "of count 0": counts == 0}
    if roles.dose_unit:
        doses, unit = in_one_unit(whole, roles.dose_unit, doses)
        sheet.notes.append(f"All doses are given in {unit}.")
    if roles.before and roles.cluster:
        if sides.any():
            raise InputError("--before cannot take changes of outcomes that lie beyond a limit.")
        before = rows_before(whole, roles.before, str(request.before).rpartition("=")[2])
        y = from_baseline(y, columns.clusters(whole, roles.cluster, ~np.isnan(y)), before)
        lacking["from before the dose"] = before
    kept = ~np.any(list(lacking.values()), axis=0)
    if counts[kept].sum() > MAX_ROWS:
        raise InputError(
            f"The counts in '{roles.counts}' add up to more than the limit of {MAX_ROWS:,} rows. Give that column as "
            "--weights, which finds the same curve with a wider band."
        )
    check_size(sheet.source, int(counts[kept].sum()), len(sheet.columns))
    places = np.flatnonzero(kept).repeat(counts[kept].astype(int))
    dropped = {cause: int(rows.sum()) for cause, rows in lacking.items() if rows.any()}
    doses, y, sides, weight = doses[places], y[places], sides[places], weight[places]
    observed, one_type = ~np.isnan(y), (["0"], np.zeros(len(y), dtype=np.int64))
    sheet.notes += _account(sheet.source, roles.outcome, kept, dropped, observed, sides)
    reader = whole if kept.all() and not roles.counts else Reader(sheet.take(places))
    names, types = columns.treatments(reader, roles.treatment, observed) if roles.treatment else one_type
    by_type = [doses[observed & (types == w)] for w in range(len(names))]
    _check_variation(roles, by_type, y[observed])
    columns.check_target(request.goal, y[observed], f"'{roles.outcome}'")
    scales = list(map(DoseScale, by_type))
    scaled = np.choose(types, [scale.to_unit(doses) for scale in scales])
    cluster = columns.clusters(reader, roles.cluster, observed) if roles.cluster else np.arange(len(y))
    groups = columns.groups(reader, roles.by, types, observed) if roles.by else {}
    rows = (doses, scaled, y, sides, weight / weight.mean(), cluster, types)
    return Sample(request, roles, kept, dropped, places, *rows, names, scales, groups), reader


def _account(source: str, outcome: str, kept: Mask, dropped: dict[str, int], seen: Mask, sides: Floats) -> list[str]:
    """Notes on the rows, if enough are left. One without an outcome stays: it is part of the population."""
    causes, beyond = [f"{count:,} {cause}" for cause, count in dropped.items()], np.count_nonzero(sides)
    unobserved = [f"{(~seen).sum():,} without '{outcome}'"] * (not seen.all())
    if seen.sum() < MIN_ROWS:
        reasons = f" ({', '.join(causes + unobserved)})" if causes or unobserved else ""
        raise InputError(f"{source} has too few rows: {seen.sum()} usable{reasons}, and {MIN_ROWS} are needed.")
    if (exact := seen.sum() - beyond) < MIN_EXACT:
        raise InputError(f"'{outcome}' has {exact} values within its limits, and {MIN_EXACT} are needed.")
    notes = {
        f"Dropped {(~kept).sum():,} of {len(kept):,} rows: {', '.join(causes)}.": causes,
        f"Rows that count only in the population: {''.join(unobserved)}.": unobserved,
        f"Values of '{outcome}' that are modelled as lying beyond a limit: {beyond:,}.": beyond,
    }
    return [note for note, applies in notes.items() if applies]


def _check_variation(roles: Roles, by_type: list[Floats], y: Floats) -> None:
    """One treatment type, such as a placebo, may have a single dose."""
    most = max(len(np.unique(own)) for own in by_type)
    within = " within each treatment" if roles.treatment else ""
    if most == 1:
        raise InputError(f"The dose '{roles.dose}' is constant{within}, so there is no curve to estimate.")
    if most == 2:
        raise InputError(
            f"The dose '{roles.dose}' has only two values{within}. A curve needs three or more: use a method for "
            "binary treatments."
        )
    if np.ptp(y) == 0:
        raise InputError(f"The outcome '{roles.outcome}' is constant, so there is no curve to estimate.")

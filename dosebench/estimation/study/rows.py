"""The usable rows of a table, with doses scaled to [0, 1] for each treatment type."""

from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.errors import InputError
from dosebench.estimation.request import Request
from dosebench.estimation.study import columns
from dosebench.estimation.study.doses import DoseScale
from dosebench.estimation.study.groups import assignment_columns
from dosebench.estimation.study.layouts import from_baseline, in_one_unit, rows_before
from dosebench.estimation.study.limits import MIN_EXACT, cut_off, take_signs_off
from dosebench.estimation.study.roles import Roles
from dosebench.inference.cases import Mask
from dosebench.tables.dialect import MAX_ROWS, check_size
from dosebench.tables.numbers import Reader

MIN_ROWS = 50


@dataclass
class Rows:
    """The columns that have a role, as arrays over the usable rows. A row without an outcome is one of them."""

    request: Request
    roles: Roles
    kept: Mask
    """Which of the table's rows are usable."""
    dropped: dict[str, int]
    """How many rows are not, by the cause."""
    places: Integers
    """Each row's place in the table. A counted row is here as often as it counts."""
    doses: Floats
    scaled: Floats
    """The doses in [0, 1]."""
    y: Floats
    sides: Floats
    """-1 where the outcome lies below y, 1 where it lies above, and otherwise 0."""
    weight: Floats
    cluster: Integers
    types: Integers
    names: list[str]
    """The name of each treatment type."""
    scales: list[DoseScale]
    """The scale of each treatment type."""
    groups: dict[str, Mask]
    """The rows of each group of `--by`."""

    @property
    def assigned(self) -> Floats:
        return assignment_columns(self.scaled, self.types)


def usable_rows(table: Reader, request: Request, needs_curve: bool) -> tuple[Rows, Reader]:
    """Find the usable rows, and give a reader of those alone. `needs_curve` refuses rows too poor for a curve."""
    sheet = table.sheet
    roles = Roles.find(sheet, request)
    sides = take_signs_off(sheet, roles.outcome, request)
    doses = table.numbers(roles.dose)
    y, sides = cut_off(columns.outcomes(table, roles.outcome), sides, request.floor, request.ceiling)
    weight = columns.weights(table, roles.weights, ~np.isnan(doses)) if roles.weights else np.ones(len(sheet))
    counts = columns.counts(table, roles.counts, ~np.isnan(doses)) if roles.counts else np.ones(len(sheet))

    unusable = {f"without '{name}'": table.column(name).codes < 0 for name in (roles.dose, roles.treatment) if name}
    unusable |= {"of weight 0": weight == 0, "of count 0": counts == 0}
    if roles.dose_unit:
        doses, unit = in_one_unit(table, roles.dose_unit, doses)
        sheet.notes.append(f"All doses are given in {unit}.")
    if roles.before and roles.cluster:
        if sides.any():
            raise InputError("--before cannot take changes of outcomes that lie beyond a limit.")
        before = rows_before(table, roles.before, str(request.before).rpartition("=")[2])
        y = from_baseline(y, columns.clusters(table, roles.cluster, ~np.isnan(y)), before)
        unusable["from before the dose"] = before
    kept = ~np.any(list(unusable.values()), axis=0)
    dropped = {cause: int(rows.sum()) for cause, rows in unusable.items() if rows.any()}

    places = _places(table, roles, kept, counts)
    doses, y, sides, weight = (values[places] for values in (doses, y, sides, weight))
    observed = ~np.isnan(y)
    if needs_curve:
        _require_enough(sheet.source, roles.outcome, dropped, observed, sides)
    sheet.notes += _notes(roles.outcome, kept, dropped, observed, sides)
    reader = table if kept.all() and not roles.counts else Reader(sheet.take(places))

    names, types = columns.treatments(reader, roles.treatment, observed)
    by_type = [doses[observed & (types == w)] for w in range(len(names))]
    if needs_curve:
        _require_variation(roles, by_type, y[observed])
    columns.check_target(request.goal, y[observed], f"'{roles.outcome}'")
    scales = list(map(DoseScale, by_type))
    rows = Rows(
        request=request,
        roles=roles,
        kept=kept,
        dropped=dropped,
        places=places,
        doses=doses,
        scaled=np.choose(types, [scale.to_unit(doses) for scale in scales]),
        y=y,
        sides=sides,
        weight=weight / weight.mean(),
        cluster=columns.clusters(reader, roles.cluster, observed) if roles.cluster else np.arange(len(y)),
        types=types,
        names=names,
        scales=scales,
        groups=columns.groups(reader, roles.by, types, observed) if roles.by else {},
    )
    return rows, reader


def _places(table: Reader, roles: Roles, kept: Mask, counts: Floats) -> Integers:
    """Repeat the place of each kept row as often as it counts."""
    total = int(counts[kept].sum())
    if total > MAX_ROWS:
        raise InputError(
            f"The counts in '{roles.counts}' add up to more than the limit of {MAX_ROWS:,} rows. Give that column as "
            "--weights, which finds the same curve with a wider band."
        )
    if roles.counts:
        check_size(table.sheet.source, total, len(table.sheet.columns))
    return np.flatnonzero(kept).repeat(counts[kept].astype(int))


def _in_words(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {cause}" for cause, count in counts.items() if count)


def _require_enough(source: str, outcome: str, dropped: dict[str, int], observed: Mask, sides: Floats) -> None:
    if observed.sum() < MIN_ROWS:
        lost = _in_words(dropped | {f"without '{outcome}'": int((~observed).sum())})
        reasons = f" ({lost})" if lost else ""
        raise InputError(f"{source} has too few rows: {observed.sum()} usable{reasons}, and {MIN_ROWS} are needed.")
    exact = observed.sum() - np.count_nonzero(sides)
    if exact < MIN_EXACT:
        raise InputError(f"'{outcome}' has {exact} values within its limits, and {MIN_EXACT} are needed.")


def _notes(outcome: str, kept: Mask, dropped: dict[str, int], observed: Mask, sides: Floats) -> list[str]:
    notes = []
    if dropped:
        notes.append(f"Dropped {(~kept).sum():,} of {len(kept):,} rows: {_in_words(dropped)}.")
    if not observed.all():
        notes.append(f"Rows that count only in the population: {(~observed).sum():,} without '{outcome}'.")
    if sides.any():
        notes.append(f"Values of '{outcome}' that are modelled as lying beyond a limit: {np.count_nonzero(sides):,}.")
    return notes


def _require_variation(roles: Roles, by_type: list[Floats], y: Floats) -> None:
    """Refuse doses or outcomes that vary too little. One treatment type, such as a placebo, may have a single dose."""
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

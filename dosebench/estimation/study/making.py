"""From a table to a study, with every doubt settled or asked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dosebench.api.component import Floats
from dosebench.errors import InputError
from dosebench.estimation.request import Request
from dosebench.estimation.study.adjustment import Adjustment
from dosebench.estimation.study.checks import ALL_CHECKS
from dosebench.estimation.study.checks.doubts import DesignCheck, ask
from dosebench.estimation.study.checks.order import repeats
from dosebench.estimation.study.checks.outcomes import flags_of
from dosebench.estimation.study.checks.weights import replicate_weights
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.groups import share_within
from dosebench.estimation.study.roles import Roles
from dosebench.estimation.study.rows import Rows, usable_rows
from dosebench.estimation.study.specification import Specification
from dosebench.estimation.study.study import Study, units_of, with_averages
from dosebench.inference.cases import Cases
from dosebench.sharing import Quoting
from dosebench.tables.coders import Use
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import tidy

# Declared clusters are also adjusted for if this share of the dose's variance lies within them.
CLUSTERS_WITHIN = 0.05


@dataclass(frozen=True)
class Purpose:
    """The settings of `make_study` that `DoseResponse` overrides. The defaults are those of `estimate`."""

    checks: Sequence[DesignCheck] = ALL_CHECKS
    covariates: Sequence[str] | None = None
    """The columns to start from, in place of the usual ones. Precautions may add others."""
    needs_curve: bool = True
    """Whether to refuse rows that are too few or too alike for the population's curve."""


def make_study(table: Reader, request: Request, purpose: Purpose | None = None) -> Study:
    """Find the usable rows, check their design, and encode them. Raises an InputError with every open question."""
    purpose = purpose or Purpose()
    rows, reader = usable_rows(table, request, purpose.needs_curve)
    design_columns = _design_columns(rows, table, reader)
    draft = _first_draft(rows, reader, design_columns, purpose.covariates)
    for check in purpose.checks:
        for doubt in check(draft):
            draft = doubt.settle(draft)
    ask(draft.questions)
    _record_uses(draft.adjustment, rows.roles, design_columns)
    return _finished(draft)


def _design_columns(rows: Rows, table: Reader, reader: Reader) -> dict[str, str]:
    """Find the columns that describe the rows and not the units, each with its use."""
    roles = rows.roles
    names = [name for name in reader.sheet.columns if name not in roles.core]
    design_columns = {roles.weights: "weights", roles.counts: "counts", roles.dose_unit: "unit of dose"}
    if roles.weights:
        design_columns |= dict.fromkeys(replicate_weights(reader, reader.numbers(roles.weights)), "replicate weights")
    if roles.counts:  # once its row is repeated, an identifier would look like a group
        for column in map(table.column, names):
            if kind_of(column) == "identifier" and not repeats(column):
                design_columns[column.name] = "identifier"
    if rows.sides.any():
        beyond = rows.sides != 0
        within = ~np.isnan(rows.y) & ~beyond
        past = beyond & (table.numbers(roles.outcome)[rows.places] != rows.y)
        flagged = past if past.any() else beyond  # a row right on the limit may have no flag
        design_columns |= dict.fromkeys(flags_of(reader, names, flagged, within), "flag of a limit")
    wanted = (*(roles.covariates or ()), roles.by, roles.cluster)
    return {name: use for name, use in design_columns.items() if name and name not in wanted}


def _first_draft(
    rows: Rows, reader: Reader, design_columns: dict[str, str], covariates: Sequence[str] | None
) -> DraftStudy:
    names = [name for name in reader.sheet.columns if name not in (*rows.roles.core, *design_columns)]
    readable = [name for name in names if not reader.column(name).refusal]
    adjustment = _requested_adjustment(rows, reader, design_columns, covariates)
    x = adjustment.transform(reader, [])
    specification = Specification.of(rows.doses, rows.types, rows.y, rows.weight, x, adjustment.sources)
    return DraftStudy(rows, reader, readable, adjustment, replace(specification, cluster=rows.cluster))


def _requested_adjustment(
    rows: Rows, reader: Reader, design_columns: dict[str, str], covariates: Sequence[str] | None
) -> Adjustment:
    roles = rows.roles
    named = roles.covariates
    by = [roles.by] if roles.by else []
    cluster = [roles.cluster] if roles.cluster and roles.cluster not in (named or ()) else []
    possible_groups = [name for name in cluster if named is None and name not in roles.ignore]
    adjustment = Adjustment(
        chosen=covariates if named is None else [*named, *by],
        ignored=[name for name in (*roles.ignore, *design_columns, *cluster) if name != roles.by],
        categorical=[*roles.categorical, *by],
        reserved=roles.core,
        groups=[name for name in possible_groups if share_within(reader, name, rows.assigned) > CLUSTERS_WITHIN],
        by=roles.by,
    ).fit(reader, rows.assigned)
    if named is not None and adjustment.fixed_doses:
        raise InputError(
            f"'{adjustment.fixed_doses[0]}' cannot be adjusted for, because the dose does not vary within its "
            "categories. Take it out of --covariates, and give it as --cluster."
        )
    return adjustment


def _record_uses(adjustment: Adjustment, roles: Roles, design_columns: dict[str, str]) -> None:
    """Say what became of the columns that are no covariates, for the report."""
    covariates = adjustment.covariates
    covariates.uses |= {name: Use(name, use) for name, use in design_columns.items()}
    if roles.cluster and roles.cluster in adjustment.ignored:
        detail = "as fixed effects" if roles.cluster in adjustment.groups else ""
        covariates.uses[roles.cluster] = Use(roles.cluster, "cluster", detail)
    covariates.identifiers = [name for name in covariates.identifiers if name not in roles.ignore]


def _finished(draft: DraftStudy) -> Study:
    rows = replace(draft.rows, y=draft.encoded.y, cluster=draft.cluster)
    reader = draft.reader
    adjustment = draft.adjustment
    cases = Cases(draft.gaps.completed(), rows.weight, rows.cluster, rows.request.seed, draft.encoded.imputation)
    own_x = with_averages(draft.encoded.x, reader, adjustment, draft.gaps.averages)

    notes = [*reader.sheet.notes, *adjustment.covariates.left_out(), *draft.encoded.notes, *draft.gaps.notes]
    for warning in adjustment.covariates.spelling_warnings(reader):
        notes.append(Quoting.of(warning, "", " They are kept apart, and --unify joins them."))
    if not adjustment.columns:
        notes.append("There are no covariates, so the curve is adjusted for nothing.")

    return Study(
        **vars(rows),
        source=reader.sheet.source,
        adjustment=adjustment,
        gaps=draft.gaps,
        cases=cases,
        table_units=units_of(reader, own_x, adjustment),
        grids=_grids(rows, notes),
        notes=notes,
        precautions=list(draft.precautions),
        clustered_by=draft.related.shared if draft.related else rows.roles.cluster,
    )


def _grids(rows: Rows, notes: list[str]) -> list[Floats]:
    """Give each type's doses to report at, with the reference dose among them wherever that was within reach."""
    reference = rows.request.reference
    if reference is None:
        return [scale.grid for scale in rows.scales]
    grids = []
    lacking = []
    for name, scale in zip(rows.names, rows.scales, strict=True):
        if scale.low <= reference <= scale.high:
            grids.append(np.union1d(scale.grid, [reference]))
        else:
            grids.append(scale.grid)
            lacking.append(name)
    if lacking == rows.names:
        spans = ", ".join(f"{tidy(scale.low)} to {tidy(scale.high)}" for scale in rows.scales)
        raise InputError(f"--reference {reference:g} is outside the doses that were observed: {spans}.")
    if lacking:
        notes.append(f"No differences for {', '.join(lacking)}, whose doses do not reach {reference:g}.")
    return grids

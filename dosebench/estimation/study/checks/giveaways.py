"""Questions about covariates that give the dose or the outcome away, and so may have been worked out from them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.estimation.study.checks.doubts import Question, give
from dosebench.estimation.study.checks.order import MOST_TRIED
from dosebench.estimation.study.doses import FEW_DOSES
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.groups import EXPECTED
from dosebench.estimation.study.screening import sample_of, standardised
from dosebench.estimation.study.specification import Specification
from dosebench.inference.least_squares import LeastSquares
from dosebench.tables.coders import NumberCoder

# The share of a variance that a nearly exact fit leaves.
NEARLY = 0.02
# The same for a fit that is exact but for rounding.
EXACTLY = 1e-3
# A sum of more columns than this is no definition.
MOST_NAMED = 4
# The dose is part of a sum from this t statistic.
CLEAR_T = 4.0


class Giveaway(NamedTuple):
    columns: list[str]
    of_outcome: bool
    """Whether they give the outcome away, or else the dose."""


def giveaways(draft: DraftStudy) -> Iterator[Question]:
    roles = draft.rows.roles
    reader = draft.reader
    exact_rows = sample_of((draft.specification.y == draft.rows.y) & (draft.rows.sides == 0))
    specification = draft.specification.without(EXPECTED)  # that is meant to be near the dose
    numeric = {coder.name for coder in draft.requested.covariates.coders if isinstance(coder, NumberCoder)}
    numbers = {name: reader.numbers(name) for name in specification.sources.tolist() if name in numeric}
    for names, of_outcome in find_giveaways(specification, exact_rows, numbers):
        if roles.settled.issuperset(names):
            continue
        # Where cases were oversampled, it is the weight that follows from the outcome.
        distinct = reader.column(names[0]).readings["."]
        may_weigh = of_outcome and not roles.weights and len(distinct) < FEW_DOSES and distinct.min() > 0
        in_order = [name for name in reader.sheet.columns if name in names]
        yield _question(in_order, roles.outcome if of_outcome else roles.dose, may_weigh)


def find_giveaways(specification: Specification, rows: Integers, numbers: dict[str, Floats]) -> list[Giveaway]:
    """Find the columns that give something away on these rows, alone or together. `numbers` are their raw values."""
    raw = {name: numbers[name][rows] for name in dict.fromkeys(specification.sources.tolist()) if name in numbers}
    dose = specification.dose[rows]
    y = specification.y[rows]
    dose_by_type = dose + 1e3 * np.ptp(dose) * specification.types[rows]
    found = [Giveaway([name], of_outcome=False) for name in _following(dose_by_type, specification, rows)]
    found += [Giveaway([name], of_outcome=True) for name in _following(y, specification, rows)]
    found += [Giveaway([name], of_outcome=True) for name in list(raw)[:MOST_TRIED] if _decides(raw[name], y)]

    alone = {giveaway.columns[0] for giveaway in found}
    for scale in (np.positive, _logarithms):  # sums, and then products and ratios
        columns = {name: scale(values) for name, values in raw.items() if name not in alone}
        found.append(Giveaway(_determining(columns, scale(dose), NEARLY / 2), of_outcome=False))
        found.append(Giveaway(_determining(columns, scale(y), NEARLY, scale(dose)), of_outcome=True))
    return [giveaway for giveaway in found if giveaway.columns]


def giveaway_question(names: list[str], target: str) -> str:
    listed = " and ".join(f"'{name}'" for name in names)
    gives, which = ("gives", "it") if len(names) == 1 else ("give", "one of them")
    return f"{listed} {gives} '{target}' away. Was {which} worked out from '{target}', or known only after the dose?"


def _question(names: list[str], target: str, may_weigh: bool) -> Question:
    """Offer to leave out the last column, since one that was worked out from others mostly stands after them."""
    last = names[-1]
    if_so = give("ignore", last)
    if len(names) > 1:
        if_so += ", or whichever it is"
    if may_weigh:
        if_so += f", but {give('weights', last)} if it is a sampling weight"
    return Question(
        last,
        giveaway_question(names, target),
        if_so,
        lambda specification: specification.without(last),
        give("as-is", ",".join(names)),
    )


def _logarithms(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _following(target: Floats, specification: Specification, rows: np.ndarray) -> list[str]:
    """Name the covariates that are functions of the target."""
    follows = _are_functions(specification.x[rows], target, turns=2 * specification.treatments - 1)
    return list(dict.fromkeys(specification.sources[follows].tolist()))


def _decides(values: Floats, y: Floats) -> bool:
    """Say whether the outcome is a function of a column."""
    known = ~np.isnan(values)
    return known.mean() > 0.5 and bool(_are_functions(y[known, None], values[known])[0])


def _are_functions(x: Floats, target: Floats, turns: int = 1) -> np.ndarray:
    """Mark the columns that hardly change from one row to the next in the target's order, whatever their shape."""
    order = np.argsort(target, kind="stable")
    unexplained = np.diff(standardised(x[order]), axis=0) ** 2 / 2  # pairs of neighbours × columns
    follows = (unexplained.mean(0) < NEARLY + 3 / len(x)) & (np.ptp(x, axis=0) > 0)
    # Rows with the same value may be one unit's, which agree in everything.
    new_value = np.diff(target[order]) != 0
    if new_value.sum() >= FEW_DOSES:
        return follows & (unexplained[new_value].mean(0) < 0.25)
    # Anything that was set together with a few values is a function of them, but no formula would zigzag.
    for column in np.flatnonzero(follows):
        steps = np.diff(x[order, column])[new_value]
        follows[column] = np.count_nonzero(np.diff(np.sign(steps[steps != 0]))) <= turns
    return follows


def _determining(columns: dict[str, Floats], target: Floats, left: float, dose: Floats | None = None) -> list[str]:
    """Name the few columns whose weighted sum leaves less than the share `left` of the target's variance.

    The dose and the covariates may truly decide an outcome. So a sum that needs the dose counts only if it is exact and
    has weights of 1 and -1, as a definition does.
    """
    names = [name for name, values in columns.items() if np.isnan(values + target).mean() < 0.5]
    doses = [dose] if dose is not None and np.isnan(dose).mean() < 0.5 else []
    values = np.column_stack([*(columns[name] for name in names), *doses, target])
    values = values[~np.isnan(values).any(1)]
    if not names or len(values) < 20 + 3 * len(names) or not np.ptp(values[:, -1]):
        return []
    scaled = standardised(values)
    fit = LeastSquares(scaled[:, :-1], scaled[:, -1])
    if fit.residual_variance > left:
        return []

    each_alone = np.eye(len(fit.coefficients), dtype=bool)
    losses = np.array([fit.without(column).added_squares / len(values) for column in each_alone])
    needed = np.flatnonzero(losses > 5 * fit.residual_variance + 1e-6)
    needs_dose = doses and losses[-1] > CLEAR_T**2 * fit.residual_variance / len(values) + 1e-6
    if needs_dose:
        weights = fit.coefficients[needed] * values[:, -1].std() / values[:, needed].std(0)
        if fit.residual_variance > EXACTLY or not np.allclose(np.abs(weights), 1, atol=0.02):
            return []
    return [names[place] for place in needed if place < len(names)] if len(needed) <= MOST_NAMED else []

"""Doubts about covariates that give the dose or the outcome away, and so may have been worked out from them."""

from collections.abc import Iterator

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.estimation.design.adjustment import Adjustment
from dosebench.estimation.design.doses import FEW_DOSES
from dosebench.estimation.design.doubts.order import MOST_TRIED
from dosebench.estimation.design.doubts.questions import Doubt, give
from dosebench.estimation.design.doubts.reading import Reading
from dosebench.estimation.design.groups import EXPECTED
from dosebench.estimation.design.sample import Sample
from dosebench.estimation.least_squares import LeastSquares, sample_of, standardised
from dosebench.tables.coders import NumberCoder
from dosebench.tables.numbers import Reader

# Shares of a variance that a near-exact fit leaves, and one that is exact but for rounding.
NEARLY, EXACTLY = 0.02, 1e-3
MOST_NAMED, CLEAR_T = 4, 4.0


def giveaways(sample: Sample, reader: Reader, adjustment: Adjustment, reading: Reading) -> Iterator[Doubt]:
    roles, rows = sample.roles, sample_of((reading.y == sample.y) & (sample.sides == 0))
    reading = reading.without(EXPECTED)  # that is meant to be near the dose
    numbers = {coder.name for coder in adjustment.covariates.coders if isinstance(coder, NumberCoder)}
    values = {name: reader.numbers(name) for name in reading.sources.tolist() if name in numbers}
    for names, of_outcome in suspects(reading, rows, values):
        if not roles.settled.issuperset(names):
            # Where cases were oversampled, it is the weight that follows from the outcome.
            distinct = reader.column(names[0]).readings["."]
            may_weigh = of_outcome and not roles.weights and len(distinct) < FEW_DOSES and distinct.min() > 0
            in_order = [name for name in reader.sheet.columns if name in names]
            yield _doubt(in_order, roles.outcome if of_outcome else roles.dose, may_weigh)


def suspects(reading: Reading, rows: Integers, numbers: dict[str, Floats]) -> list[tuple[list[str], bool]]:
    """Sets of columns that give something away on these rows, and whether that is the outcome rather than the dose."""
    raw = {name: numbers[name][rows] for name in dict.fromkeys(reading.sources.tolist()) if name in numbers}
    dose, y = reading.dose[rows], reading.y[rows]
    found = [([name], False) for name in _following(dose + 1e3 * np.ptp(dose) * reading.types[rows], reading, rows)]
    found += [([name], True) for name in _following(y, reading, rows)]
    found += [([name], True) for name in list(raw)[:MOST_TRIED] if _decides(raw[name], y)]
    alone = {name for [name], _ in found}
    raw = {name: values for name, values in raw.items() if name not in alone}
    for scale in (np.positive, _logarithms):  # sums, and then products and ratios
        columns = {name: scale(values) for name, values in raw.items()}
        found.append((_determining(columns, scale(dose), NEARLY / 2), False))
        found.append((_determining(columns, scale(y), NEARLY, scale(dose)), True))
    return [(names, of_outcome) for names, of_outcome in found if names]


def giveaway_question(names: list[str], target: str) -> str:
    listed = " and ".join(f"'{name}'" for name in names)
    gives, which = ("gives", "it") if len(names) == 1 else ("give", "one of them")
    return f"{listed} {gives} '{target}' away. Was {which} worked out from '{target}', or known only after the dose?"


def _doubt(names: list[str], target: str, may_weigh: bool) -> Doubt:
    """A column that was worked out from others mostly stands after them, so the last is the one to try without."""
    last = names[-1]
    question = giveaway_question(names, target)
    if_so = give("ignore", last) + ("" if len(names) == 1 else ", or whichever it is")
    if may_weigh:
        if_so += f", but {give('weights', last)} if it is a sampling weight"
    return Doubt(last, question, if_so, lambda reading: reading.without(last), give("as-is", ",".join(names)))


def _logarithms(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


def _following(target: Floats, reading: Reading, rows: np.ndarray) -> list[str]:
    return list(dict.fromkeys(reading.sources[_follow(reading.x[rows], target, 2 * reading.treatments - 1)].tolist()))


def _decides(values: Floats, y: Floats) -> bool:
    known = ~np.isnan(values)
    return known.mean() > 0.5 and bool(_follow(y[known, None], values[known])[0])


def _follow(x: Floats, target: Floats, turns: int = 1) -> np.ndarray:
    """Which columns hardly change from one row to the next in the target's order, whatever their shape."""
    order = np.argsort(target, kind="stable")
    unexplained = np.diff(standardised(x[order]), axis=0) ** 2 / 2  # pairs of neighbours × columns
    follows = (unexplained.mean(0) < NEARLY + 3 / len(x)) & (np.ptp(x, axis=0) > 0)
    # Rows with the same value may be one unit's, which agree in everything.
    if (new_value := np.diff(target[order]) != 0).sum() >= FEW_DOSES:
        return follows & (unexplained[new_value].mean(0) < 0.25)
    # Anything that was set together with a few values is a function of them, but no formula would zigzag.
    for column in np.flatnonzero(follows):
        steps = np.diff(x[order, column])[new_value]
        follows[column] = np.count_nonzero(np.diff(np.sign(steps[steps != 0]))) <= turns
    return follows


def _determining(columns: dict[str, Floats], target: Floats, left: float, dose: Floats | None = None) -> list[str]:
    """The few columns without which the target is no longer a near-exact weighted sum.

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
    if fit.unexplained > left:
        return []
    losses = np.array([fit.without(own)[1] for own in np.eye(len(fit.coefficients), dtype=bool)])
    needed = np.flatnonzero(losses > 5 * fit.unexplained + 1e-6)
    if doses and losses[-1] > CLEAR_T**2 * fit.unexplained / len(values) + 1e-6:
        weights = fit.coefficients[needed] * values[:, -1].std() / values[:, needed].std(0)
        if fit.unexplained > EXACTLY or not np.allclose(np.abs(weights), 1, atol=0.02):
            return []
    return [names[place] for place in needed if place < len(names)] if len(needed) <= MOST_NAMED else []

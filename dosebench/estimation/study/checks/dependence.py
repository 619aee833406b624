"""Precautions against rows that go together. Clustering the folds and the errors is safe whichever is true."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.stats import rankdata

from dosebench.api.component import Floats, Integers
from dosebench.estimation.study.checks.doubts import Precaution
from dosebench.estimation.study.checks.order import MOST_TRIED, levels_of, repeats, time_orders
from dosebench.estimation.study.columns import MIN_CLUSTERS
from dosebench.estimation.study.draft import DraftStudy, RelatedRows
from dosebench.estimation.study.specification import BENDS
from dosebench.inference.least_squares import clustered_errors
from dosebench.tables.kinds import kind_of

# Clusters matter if they raise a standard error by this factor.
WIDER = 1.15
# Among those that do, the factor of clusters that share their dose counts this much more.
HEAD_START = 1.3
# The residuals of a cluster must go together by this many standard deviations, if the table names it.
NAMED = 2.0
# The same for clusters that are only guessed.
GUESSED = 3.0


def shared_doses(draft: DraftStudy) -> Iterator[Precaution]:
    """Find related rows before confounders are sought. If they share their dose, chance would look like confounding."""
    related = _clearest_clusters(draft)
    if related is None:
        return
    specification = draft.specification
    if _share_their_dose(related.numbers, levels_of(specification.dose)):
        specification = replace(specification, cluster=related.numbers)
    yield Precaution(replace(draft, related=related, specification=specification))


def related_rows(draft: DraftStudy) -> Iterator[Precaution]:
    """Cluster the rows that are still related after all that is adjusted for."""
    related = _clearest_clusters(draft) if draft.adjusts_further else draft.related
    draft = replace(draft, related=related)
    draft = replace(draft, specification=replace(draft.specification, cluster=draft.cluster))
    if related:
        yield Precaution(draft, f"Rows that share {related.shared} are taken as related, because their outcomes are.")
    else:
        yield Precaution(draft)  # what was adjusted for may have explained why rows seemed related


def _clearest_clusters(draft: DraftStudy) -> RelatedRows | None:
    """Find the clusters that raise a standard error most, unless the user has named some."""
    if draft.rows.roles.cluster:
        return None
    independent = replace(draft.specification, cluster=draft.rows.cluster)
    influence = independent.influence
    dose = levels_of(independent.dose)
    best = None
    best_ratio = 0.0
    for related, needed in _possible_clusters(draft, dose):
        if not MIN_CLUSTERS <= len(np.unique(related.numbers[independent.rows])) < len(independent.rows):
            continue
        ratios = clustered_errors(influence, related.numbers) / independent.errors.ravel()
        ratio = ratios[_evidence(influence, related.numbers) > needed].max(initial=0)
        if ratio <= WIDER:
            continue
        if _share_their_dose(related.numbers, dose):
            ratio *= HEAD_START
        if round(ratio, 6) > best_ratio:
            best = related
            best_ratio = round(ratio, 6)
    return best


def _evidence(influence: Floats, cluster: Integers) -> Floats:
    """Sum the products of two rows of a cluster, in standard deviations that the sum has for independent rows."""
    squares = influence**2
    products = clustered_errors(influence, cluster) ** 2 - squares.sum(0)
    variance = 2 * (clustered_errors(squares, cluster) ** 2 - (squares**2).sum(0))
    return products / np.sqrt(np.maximum(variance, 1e-300))


def _possible_clusters(draft: DraftStudy, dose: Integers) -> Iterator[tuple[RelatedRows, float]]:
    """Give each way in which rows may be related, with the evidence that it needs. `dose` numbers the doses."""
    count = len(dose)
    grouped = {*draft.requested.groups, *draft.groups}
    coarse = []
    for column in map(draft.reader.column, draft.unquestioned):
        if not 1 < len(column.counts) < count:
            continue
        numbers = levels_of(np.where(column.codes < 0, -1 - np.arange(count), column.codes))  # each gap stands alone
        is_named = column.name in grouped or kind_of(column) != "number"
        shares_dose = _share_their_dose(numbers, dose)
        if is_named or shares_dose:
            yield RelatedRows(f"'{column.name}'", numbers), NAMED if is_named else GUESSED
        if repeats(column) and len(column.counts) ** 2 < 2 * count and not shares_dose:
            coarse.append(column)

    for first, second in combinations(coarse[:MOST_TRIED], 2):
        numbers = levels_of(first.codes, second.codes)
        if _share_their_dose(numbers, dose):
            yield RelatedRows(f"'{first.name}' and '{second.name}'", numbers), NAMED

    yield RelatedRows("their dose and covariates", levels_of(dose, *draft.specification.x[:, :MOST_TRIED].T)), GUESSED
    if dose.max() > 2 * BENDS:  # the curve would follow each of fewer doses
        yield RelatedRows("their dose", dose), GUESSED

    order = next(time_orders(draft), None)
    if order and order.unit is None:
        stretches = max(20, int(count**0.5))
        stretch = rankdata(np.nan_to_num(order.moments)) * stretches // (count + 1)
        yield RelatedRows(f"a stretch of '{order.time}'", levels_of(stretch)), GUESSED


def _share_their_dose(numbers: Integers, dose: Integers) -> bool:
    """Say whether the clusters have two rows or more on average, and nearly all have one dose."""
    return bool(2 * numbers.max() < len(dose) and levels_of(numbers, dose).max() <= 1.05 * numbers.max())

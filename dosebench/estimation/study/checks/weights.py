"""Questions about whether a column holds each row's sampling weight, or the number of units that it stands for."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.study.checks.doubts import Question, always, give
from dosebench.estimation.study.checks.order import MOST_TRIED, is_whole, levels_of, tell_rows_apart
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.specification import Specification
from dosebench.tables.kinds import kind_of, name_words
from dosebench.tables.numbers import Reader

_WEIGHT = re.compile(r"(^|_)(w|weights?|wts?|wgts?|wght|gewicht)(_|$)")
_SURE_WEIGHT = re.compile(
    r"(survey|samp\w*|svy|design|person|final|pop\w*|household|hh|ip|prob\w*|rak\w*)_?(weight|wt|wgt)"
    r"|^(p|s|f|a|per|hh|fnl|asec)(weight|wt|wgt)|^(ipw|iptw|pw)$|[a-z]wgt$|^wt(mec|int|saf|finl|ss)"
    r"|(weight|wt|wgt)_(survey|sampl|final)"
)
_WEIGHED = {"birth", "body", "kg", "lb", "lbs", "g", "grams", "gain", "loss", "baseline", "net", "gross", "change"}
_COUNT = {"n", "count", "counts", "freq", "frequency", "nobs", "obs", "rows", "num", "number", "of"}
FEWEST_REPLICATES = 4


def weights_and_counts(draft: DraftStudy) -> Iterator[Question]:
    roles = draft.rows.roles
    names = [name for name in draft.columns if name not in roles.settled]
    names.sort(key=lambda name: name[-1:].isdigit())  # a weight comes before its numbered variants
    variants: set[str] = set()
    for name in names:
        values = _amounts(draft.reader, name)
        if name in variants or np.mean(values > 0) < 0.5:
            continue
        if not roles.weights and _may_be_weights(name, values):
            variants.update(replicate_weights(draft.reader, values))
            weighted = partial(_weighted, values, [name, *variants])
            yield Question(name, f"Is '{name}' a sampling weight?", give("weights", name), weighted)
        elif not roles.counts and is_whole(draft.reader.column(name)) and _may_be_counts(draft, name):
            yield Question(
                name,
                f"Does '{name}' count the units of each row?",
                give("counts", name),
                partial(_weighted, values, [name]),
                matters=always if values.mean() > 2 else Specification.differs,  # more rows would narrow the band
            )


def replicate_weights(reader: Reader, weight: Floats) -> list[str]:
    """Find a survey's numbered variants of its weight, which average to it. They are no covariates."""
    families = defaultdict(list)
    for name in reader.sheet.columns:
        if re.search(r"\d", name):
            families[re.sub(r"\d+", "", name)].append(name)
    found = []
    for names in families.values():
        if len(names) < FEWEST_REPLICATES:
            continue
        mean = np.mean([_amounts(reader, name) for name in names[:MOST_TRIED]], axis=0)
        if abs(mean.mean() / weight.mean() - 1) < 0.2 and np.cov(mean, weight)[0, 1] > weight.var() / 2 > 0:
            found += names
    return found


def _amounts(reader: Reader, name: str) -> Floats:
    """Read a column as weights. They are all 0 unless its values differ, and each could be a weight."""
    column = reader.column(name)
    if len(column.counts) > 1 and not column.refusal and column.numeric.all() and kind_of(column) == "number":
        decimal_mark = "," if np.isnan(column.readings["."]).any() else "."
        values = column.readings[decimal_mark]
        if values.min() >= 0:
            return np.append(values, 0)[column.codes]
    return np.zeros(len(column.codes))


def _may_be_weights(name: str, values: Floats) -> bool:
    """Anything that was scaled to average 1 may be. A bare `weight` is a body's, unless it varies as no bodies do."""
    words = name_words(name)
    if _WEIGHED & set(words) or len(np.unique(values[values > 0])) < 2:
        return False
    if _SURE_WEIGHT.search("_".join(words)):
        return True
    off_one = abs(values.mean() - 1)
    if _WEIGHT.search("_".join(words)) and (off_one < 0.05 or values.std() > 0.35 * values.mean()):
        return True
    return bool(off_one < 1e-4 and (values != values.round()).any())


def _may_be_counts(draft: DraftStudy, name: str) -> bool:
    """Judge by the name, or by whether the other columns have one row for each combination where chance would not."""
    if set(name_words(name)) <= _COUNT and not re.search(r"\d", name):
        return True
    reader = draft.reader
    if len(reader.sheet.columns) > MOST_TRIED:
        return False
    outcome = draft.rows.roles.outcome
    others = [reader.column(other).codes for other in reader.sheet.columns if other not in (name, outcome)]
    y = reader.column(outcome).codes
    combinations = levels_of(*others, y).max() + 1
    by_chance = levels_of(*map(np.random.default_rng(0).permutation, [*others, y])).max() + 1
    return combinations == len(y) and by_chance < 0.97 * len(y) - 5 and not tell_rows_apart(*others)


def _weighted(weight: Floats, names: list[str], specification: Specification) -> Specification:
    return replace(specification.without(*names).on(weight > 0), weight=specification.weight * weight)

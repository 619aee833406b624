"""Two to four segments of the units, by conditions that a person can read: a small policy tree."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.inference.cases import Mask
from dosebench.tables.coders import CategoryCoder, Coder, NumberCoder

MOST_SEGMENTS = 4
LEAST_SHARE = 0.1
# A third or a fourth segment must add this share of what the segments so far have gained.
WORTH_A_SEGMENT = 0.1


@dataclass(frozen=True)
class Split:
    """A cut in one column of the encoded covariates, which parts the units below it from the rest."""

    column: int
    cut: float
    name: str
    value: float | str
    """The cut in the table's own units, or the category that a unit at or above it has."""

    @property
    def is_category(self) -> bool:
        return isinstance(self.value, str)

    def is_below(self, x: Floats) -> Mask:
        return x[:, self.column] < self.cut


Segment = tuple[tuple[Split, bool], ...]
"""The splits on the way to a segment, each with whether its units are below the cut."""


def possible_splits(coders: Sequence[Coder], x: Floats) -> list[Split]:
    """List the splits of numbers and of categories.

    Dates and the effects of groups say nothing that could be acted on for a new unit.
    """
    starts = np.cumsum([0, *(len(coder.columns) for coder in coders)]).tolist()
    return [split for coder, start in zip(coders, starts, strict=False) for split in _splits_of(coder, start, x)]


def _splits_of(coder: Coder, start: int, x: Floats) -> Iterator[Split]:
    if isinstance(coder, CategoryCoder):
        for column, text in enumerate(coder.columns, start):
            yield Split(column, 0.5, coder.name, text.removeprefix(f"{coder.name}="))
    elif isinstance(coder, NumberCoder):
        # The least value of each upper part, rounded to a tenth of the spread or so.
        upper = np.quantile(x[:, start], [*np.linspace(0.1, 0.9, 9), 1], method="higher")
        decimals = 1 - int(np.floor(np.log10(coder.scale)))
        values = np.unique(coder.decode(upper).round(decimals))
        cuts = coder.encode_values(values, "", [])[:, 0]
        for value, cut in zip(values.tolist(), cuts.tolist(), strict=True):
            yield Split(start, cut - 1e-9, coder.name, value)


def members(segment: Segment, x: Floats) -> Mask:
    """Mark the units that are in the segment."""
    inside = np.ones(len(x), bool)
    for split, below in segment:
        inside &= split.is_below(x) == below
    return inside


def segment_of(segments: Sequence[Segment], x: Floats) -> Integers:
    """Give the index of each unit's segment."""
    return np.argmax([members(segment, x) for segment in segments], axis=0)


def grow(splits: Sequence[Split], x: Floats, shares: Floats, best_merit: Callable[[Floats], Floats]) -> list[Segment]:
    """Grow the tree, at each step splitting whichever segment gains most.

    `best_merit` gives the mean merit of groups, each under its own best dose.
    """
    everyone: Segment = ()
    segments = [everyone]
    best_splits = {everyone: _best_split(everyone, splits, x, shares, best_merit)}
    gained = 0.0
    while len(segments) < MOST_SEGMENTS:
        parent = max(segments, key=lambda segment: best_splits[segment][0])
        gain, split = best_splits[parent]
        gains_too_little = len(segments) > 1 and gain <= WORTH_A_SEGMENT * gained + 1e-12
        if split is None or gains_too_little:
            break

        children = [(*parent, (split, below)) for below in (True, False)]
        place = segments.index(parent)
        segments[place : place + 1] = children
        gained += max(gain, 0)
        for child in children:
            best_splits[child] = _best_split(child, splits, x, shares, best_merit)
    return segments


def _best_split(
    segment: Segment, splits: Sequence[Split], x: Floats, shares: Floats, best_merit: Callable[[Floats], Floats]
) -> tuple[float, Split | None]:
    """Give the largest gain from splitting a segment, and that split. Both parts must be large enough."""
    whole = shares * members(segment, x)
    lower = np.array([whole * split.is_below(x) for split in splits]).reshape(-1, len(x))
    smaller_share = np.minimum(lower.sum(1), (whole - lower).sum(1))
    usable = np.flatnonzero(smaller_share >= LEAST_SHARE)
    if not len(usable):
        return -np.inf, None

    def total(groups: Floats) -> Floats:
        return groups.sum(1) * best_merit(groups / groups.sum(1, keepdims=True))

    gains = total(lower[usable]) + total(whole - lower[usable]) - total(whole[None])
    return float(gains.max()), splits[usable[gains.argmax()]]


def in_words(segment: Segment) -> str:
    """Describe a segment, as in "weight from 60 to under 80, and smoker is not yes"."""
    # A column of codes may be split both as a number and by its categories.
    covariates = dict.fromkeys((split.name, split.is_category) for split, _ in segment)
    return ", and ".join(_condition_on(*covariate, segment) for covariate in covariates) or "everyone"


def _condition_on(name: str, is_category: bool, segment: Segment) -> str:
    """Say what a segment requires of one covariate."""
    own = [(split.value, below) for split, below in segment if (split.name, split.is_category) == (name, is_category)]
    under = [value for value, below in own if below]
    at_least = [value for value, below in own if not below]
    if is_category and at_least:
        return f"{name} is {at_least[0]}"
    if is_category:
        return f"{name} is not {' or '.join(map(str, under))}"
    if under and at_least:
        return f"{name} from {max(at_least):.12g} to under {min(under):.12g}"
    if under:
        return f"{name} under {min(under):.12g}"
    return f"{name} {max(at_least):.12g} or more"

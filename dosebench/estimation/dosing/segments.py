"""Two to four segments of the units, by questions that a person can read: a small policy tree."""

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
    """Whether a column of the encoded covariates is below a cut."""

    column: int
    cut: float
    name: str
    value: float | str
    """The cut in the table's own units, or the category that a unit at or above it has."""

    def is_below(self, x: Floats) -> Mask:
        return x[:, self.column] < self.cut


Segment = tuple[tuple[Split, bool], ...]
"""The questions on the way to it, each with whether its units are below the cut."""


def possible_splits(coders: Sequence[Coder], x: Floats) -> list[Split]:
    """Dates and the effects of groups say nothing that could be acted on for a new unit."""
    starts = np.cumsum([0, *(len(coder.columns) for coder in coders)]).tolist()
    return [one for coder, start in zip(coders, starts, strict=False) for one in _splits_of(coder, start, x)]


def _splits_of(coder: Coder, start: int, x: Floats) -> Iterator[Split]:
    if isinstance(coder, CategoryCoder):
        for column, text in enumerate(coder.columns, start):
            yield Split(column, 0.5, coder.name, text.removeprefix(f"{coder.name}="))
    elif isinstance(coder, NumberCoder):
        # The least value of each upper part, rounded to a tenth of the spread or so.
        upper = np.quantile(x[:, start], [*np.linspace(0.1, 0.9, 9), 1], method="higher")
        decimals = 1 - int(np.floor(np.log10(coder.scale)))
        cuts = np.unique(coder.decode(upper).round(decimals))
        for value, cut in zip(cuts.tolist(), coder.encode_values(cuts, "", [])[:, 0].tolist(), strict=True):
            yield Split(start, cut - 1e-9, coder.name, value)


def members(segment: Segment, x: Floats) -> Mask:
    return np.all([np.ones(len(x), bool), *(split.is_below(x) == below for split, below in segment)], axis=0)


def segment_of(segments: Sequence[Segment], x: Floats) -> Integers:
    return np.argmax([members(segment, x) for segment in segments], axis=0)


def grow(splits_to_try: Sequence[Split], x: Floats, shares: Floats, worth: Callable[[Floats], Floats]) -> list[Segment]:
    """Splits whichever segment gains most. `worth` gives the mean merit of groups, each under its own best dose."""
    segments: list[Segment] = [()]
    splits, gained = {one: _best_split(one, splits_to_try, x, shares, worth) for one in segments}, 0.0
    while len(segments) < MOST_SEGMENTS:
        parent = max(segments, key=lambda segment: splits[segment][0])
        gain, split = splits[parent]
        if split is None or (len(segments) > 1 and gain <= WORTH_A_SEGMENT * gained + 1e-12):
            break
        children, place = [(*parent, (split, below)) for below in (True, False)], segments.index(parent)
        segments[place : place + 1], gained = children, gained + max(gain, 0)
        splits |= {child: _best_split(child, splits_to_try, x, shares, worth) for child in children}
    return segments


def _best_split(
    segment: Segment, splits_to_try: Sequence[Split], x: Floats, shares: Floats, worth: Callable[[Floats], Floats]
) -> tuple[float, Split | None]:
    whole = shares * members(segment, x)
    lower = np.array([whole * split.is_below(x) for split in splits_to_try]).reshape(-1, len(x))
    usable = np.flatnonzero(np.minimum(lower.sum(1), (whole - lower).sum(1)) >= LEAST_SHARE)
    if not len(usable):
        return -np.inf, None

    def total(groups: Floats) -> Floats:
        return groups.sum(1) * worth(groups / groups.sum(1, keepdims=True))

    gains = total(lower[usable]) + total(whole - lower[usable]) - total(whole[None])
    return float(gains.max()), splits_to_try[usable[gains.argmax()]]


def in_words(segment: Segment) -> str:
    """As in "weight from 60 to under 80, and smoker is not yes"."""
    phrases = []
    for name in dict.fromkeys(split.name for split, _ in segment):
        answers = [(split.value, below) for split, below in segment if split.name == name]
        under, at_least = ([value for value, below in answers if below == side] for side in (True, False))
        if isinstance(answers[0][0], str):
            phrases.append(f"{name} is {at_least[0]}" if at_least else f"{name} is not {' or '.join(map(str, under))}")
        elif under and at_least:
            phrases.append(f"{name} from {max(at_least):.12g} to under {min(under):.12g}")
        else:
            phrases.append(f"{name} under {min(under):.12g}" if under else f"{name} {max(at_least):.12g} or more")
    return ", and ".join(phrases) or "everyone"

"""A run or an acceptance, as a history keeps it."""

import math
from typing import Self

import pydantic

from dosebench.names import device_kind
from dosebench.results.collection import Results, canonical
from dosebench.results.leaderboard import cells
from dosebench.results.merging import same_fingerprint
from dosebench.results.record import Direction, Record, Strict
from dosebench.results.statistics import Draw

Row = tuple[str, str]
"""A data set, and a method's canonical label."""
Scores = dict[Draw, float]
# Rounding on another machine moves each of a replicate's five sums by up to a fraction of 1e-7.
SAME_DATA = 1e-6


class OfRow(Strict):
    dataset: str
    method: str

    @property
    def row(self) -> Row:
        return self.dataset, canonical(self.method)


class Line(OfRow):
    """One method on one data set. The lists have an item for each fit, which is None where it has no score."""

    draws: list[list[int]] = pydantic.Field(min_length=1)
    """The seed, and the replicate."""
    scores: dict[str, list[float | None]]
    skipped: list[int] = pydantic.Field(default_factory=list)
    """The places of the fits that have no score, and did not fail."""
    seconds: float | None = None
    data: list[float] | None = None
    """The weighted sums of the first replicate that has scores."""
    data_by_draw: list[float | None] = pydantic.Field(default_factory=list)
    """Each replicate's sums as one number, if they are known."""
    offsets: list[str] = pydantic.Field(default_factory=list)
    """The metrics whose level is largely one that no method can change."""
    devices: list[str] = pydantic.Field(default_factory=list)
    """The kinds of device that made the scores, if they are known."""

    @pydantic.model_validator(mode="after")
    def _lists_agree(self) -> Self:
        if any(len(draw) != 2 or draw[1] < 0 for draw in self.draws):
            raise ValueError("a draw is not a seed and a replicate")
        if any(len(values) != len(self.draws) for values in self.scores.values()):
            raise ValueError("its scores do not match its draws")
        return self

    def scored(self, metric: str) -> Scores:
        pairs = zip(self.draws, self.scores.get(metric, ()), strict=False)
        return {(seed, replicate): value for (seed, replicate), value in pairs if value is not None}

    def statuses(self) -> dict[Draw, str]:
        scored = {draw for metric in self.scores for draw in self.scored(metric)}
        return {
            (seed, replicate): "ok" if (seed, replicate) in scored else "skipped" if place in self.skipped else "failed"
            for place, (seed, replicate) in enumerate(self.draws)
        }

    def same_data(self, other: "Line") -> bool:
        """On the replicates whose sums both have. Without any, they must at least share a seed."""
        theirs = other._data_by_draw()
        if shared := [(own, theirs[draw]) for draw, own in self._data_by_draw().items() if draw in theirs]:
            return all(abs(first - second) <= SAME_DATA for first, second in shared)
        if self.data and other.data and self._first_scored() == other._first_scored():
            return same_fingerprint(self.data, other.data)
        return not {seed for seed, _ in self.draws}.isdisjoint(seed for seed, _ in other.draws)

    def same_devices(self, other: "Line") -> bool:
        return self.devices == other.devices or not (self.devices and other.devices)

    def is_comparable(self, other: "Line") -> bool:
        return self.same_data(other) and self.same_devices(other)

    def _data_by_draw(self) -> dict[tuple[int, ...], float]:
        return {tuple(draw): own for draw, own in zip(self.draws, self.data_by_draw, strict=False) if own is not None}

    def _first_scored(self) -> list[int] | None:
        columns = self.scores.values()
        return next((draw for i, draw in enumerate(self.draws) if any(own[i] is not None for own in columns)), None)

    def records(self) -> list[Record]:
        records, statuses = [], self.statuses()
        for place, (seed, replicate) in enumerate(self.draws):
            own = {metric: score for metric, values in self.scores.items() if (score := values[place]) is not None}
            names = {"dataset": self.dataset, "method": self.method, "seed": seed, "replicate": replicate}
            fields = {"status": statuses[seed, replicate], "metrics": own, "seconds": self.seconds}
            records.append(Record.model_validate(names | fields))
        return records

    @classmethod
    def of(cls, fits: list[Record], metrics: list[str], offsets: list[str]) -> "Line":
        fits = sorted(fits, key=lambda fit: fit.draw)
        times = [fit.seconds for fit in fits if fit.seconds is not None]
        unscored = [place for place, fit in enumerate(fits) if all(fit.score(name) is None for name in metrics)]
        return cls(
            dataset=fits[0].dataset,
            method=fits[0].method,
            draws=[list(fit.draw) for fit in fits],
            scores={name: values for name in metrics if set(values := [fit.score(name) for fit in fits]) != {None}},
            skipped=[place for place in unscored if fits[place].status != "failed"],
            seconds=round(sum(times) / len(times), 4) if times else None,
            data=next((fit.data for place, fit in enumerate(fits) if place not in unscored), None),
            data_by_draw=[_one_number(fit.data) if fit.data else None for fit in fits],
            offsets=offsets,
            devices=sorted({device_kind(fit.device) for fit in fits if fit.device}),
        )


def _one_number(sums: list[float]) -> float:
    """A change of any of the sums by some fraction moves it by that much."""
    return round(math.fsum(math.log1p(abs(one)) for one in sums), 8)


class Accepted(OfRow):
    levels: dict[str, float | None]
    """By metric, the mean score that the row is held to from now on. None where it has gone."""


class Entry(Strict):
    id: str
    number: int = 0
    """One more than that of any entry that was known when it was made. It orders the entries, and no clock does."""
    date: pydantic.AwareDatetime = pydantic.Field(strict=False)
    commit: str | None = None
    label: str = ""
    after: list[str] = pydantic.Field(default_factory=list)
    """The acceptances that were known when it was made."""
    accepts: list[Accepted] = pydantic.Field(default_factory=list)
    of: str | None = None
    """The earlier run that it accepts, and whose lines it repeats. Without that, it is a run itself."""
    metrics: list[str] = pydantic.Field(default_factory=list)
    """Those that are shown and gated."""
    better: dict[str, Direction] = pydantic.Field(default_factory=dict)
    lines: list[Line] = pydantic.Field(default_factory=list)

    def results(self) -> Results:
        return Results([record for line in self.lines for record in line.records()], self.metrics, self.better)


def lines_of(results: Results) -> list[Line]:
    metrics = results.scored()
    lines = []
    for dataset, methods in cells(results).items():
        offsets = [metric for metric in metrics if results.has_offset(dataset, metric)]
        lines += [Line.of(fits, metrics, offsets) for fits in methods.values()]
    return lines

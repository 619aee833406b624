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


class RowNames(Strict):
    """The data set and the method that name a row."""

    dataset: str
    method: str

    @property
    def row(self) -> Row:
        return self.dataset, canonical(self.method)


class ScoreLine(RowNames):
    """The scores of one method on one data set in one run, which are one line of an entry's file.

    The lists have an item for each fit, which is None where it has no score.
    """

    draws: list[list[int]] = pydantic.Field(min_length=1)
    """The seed, and the replicate."""
    scores: dict[str, list[float | None]]
    skipped: list[int] = pydantic.Field(default_factory=list)
    """The indices of the fits that have no score, and did not fail."""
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
        """Return the scores on a metric by their draws, without the fits that have none."""
        pairs = zip(self.draws, self.scores.get(metric, ()), strict=False)
        return {(seed, replicate): value for (seed, replicate), value in pairs if value is not None}

    def statuses(self) -> dict[Draw, str]:
        """Say of each fit whether it is "ok", "skipped" or "failed"."""
        scored = {draw for metric in self.scores for draw in self.scored(metric)}
        statuses = {}
        for index, (seed, replicate) in enumerate(self.draws):
            draw = (seed, replicate)
            if draw in scored:
                statuses[draw] = "ok"
            elif index in self.skipped:
                statuses[draw] = "skipped"
            else:
                statuses[draw] = "failed"
        return statuses

    def same_data(self, other: "ScoreLine") -> bool:
        """Tell whether two lines were scored on the same data.

        That is judged on the replicates whose sums both have. Without any, they must at least share a seed.
        """
        ours = self._data_by_draw()
        theirs = other._data_by_draw()
        shared = ours.keys() & theirs.keys()
        if shared:
            return all(abs(ours[draw] - theirs[draw]) <= SAME_DATA for draw in shared)
        if self.data and other.data and self._first_scored() == other._first_scored():
            return same_fingerprint(self.data, other.data)
        seeds = {seed for seed, _ in self.draws}
        return any(seed in seeds for seed, _ in other.draws)

    def same_devices(self, other: "ScoreLine") -> bool:
        """Tell whether the same kinds of device made both lines. If either's are unknown, they count as the same."""
        return self.devices == other.devices or not (self.devices and other.devices)

    def is_comparable(self, other: "ScoreLine") -> bool:
        return self.same_data(other) and self.same_devices(other)

    def _data_by_draw(self) -> dict[tuple[int, ...], float]:
        pairs = zip(self.draws, self.data_by_draw, strict=False)
        return {tuple(draw): number for draw, number in pairs if number is not None}

    def _first_scored(self) -> list[int] | None:
        """Find the first draw that has a score on any metric."""
        for index, draw in enumerate(self.draws):
            if any(values[index] is not None for values in self.scores.values()):
                return draw
        return None

    def records(self) -> list[Record]:
        """Rebuild a record for each fit, from as much as a history keeps."""
        statuses = self.statuses()
        records = []
        for index, (seed, replicate) in enumerate(self.draws):
            fields = {
                "dataset": self.dataset,
                "method": self.method,
                "seed": seed,
                "replicate": replicate,
                "status": statuses[seed, replicate],
                "metrics": {name: values[index] for name, values in self.scores.items() if values[index] is not None},
                "seconds": self.seconds,
            }
            records.append(Record.model_validate(fields))
        return records

    @classmethod
    def of(cls, fits: list[Record], metrics: list[str], offsets: list[str]) -> "ScoreLine":
        """Summarise the fits of one method on one data set."""
        fits = sorted(fits, key=lambda fit: fit.draw)
        times = [fit.seconds for fit in fits if fit.seconds is not None]
        scores = {metric: [fit.score(metric) for fit in fits] for metric in metrics}
        unscored = [index for index, fit in enumerate(fits) if all(fit.score(metric) is None for metric in metrics)]
        return cls(
            dataset=fits[0].dataset,
            method=fits[0].method,
            draws=[list(fit.draw) for fit in fits],
            scores={metric: values for metric, values in scores.items() if set(values) != {None}},
            skipped=[index for index in unscored if fits[index].status != "failed"],
            seconds=round(sum(times) / len(times), 4) if times else None,
            data=next((fit.data for index, fit in enumerate(fits) if index not in unscored), None),
            data_by_draw=[_one_number(fit.data) if fit.data else None for fit in fits],
            offsets=offsets,
            devices=sorted({device_kind(fit.device) for fit in fits if fit.device}),
        )


def _one_number(sums: list[float]) -> float:
    """Combine a replicate's sums into one number. A change of any sum by some fraction moves it by that much."""
    return round(math.fsum(math.log1p(abs(one)) for one in sums), 8)


class Accepted(RowNames):
    """A row whose change an entry accepts."""

    levels: dict[str, float | None]
    """By metric, the mean score that the row is held to from now on. None where it has gone."""


class HistoryEntry(Strict):
    """One file of a history: a run with any acceptances, or the acceptance of an earlier run."""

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
    """The metrics that are shown and gated."""
    better: dict[str, Direction] = pydantic.Field(default_factory=dict)
    lines: list[ScoreLine] = pydantic.Field(default_factory=list)

    def results(self) -> Results:
        fits = [record for line in self.lines for record in line.records()]
        return Results(fits, self.metrics, self.better)


def lines_of(results: Results) -> list[ScoreLine]:
    """Summarise results as one line for each data set and method."""
    metrics = results.scored()
    lines = []
    for dataset, methods in cells(results).items():
        offsets = [metric for metric in metrics if results.has_offset(dataset, metric)]
        lines += [ScoreLine.of(fits, metrics, offsets) for fits in methods.values()]
    return lines

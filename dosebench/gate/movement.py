"""How the methods of a history have moved: today's leaderboard against the last one, and the steps on the way."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dosebench.errors import first_few
from dosebench.gate.comparison import Row
from dosebench.gate.entries import Entry
from dosebench.gate.evidence import Past, best_of
from dosebench.gate.timeline import Step, Timeline
from dosebench.reports.overview import RELATIVE, RELATIVE_NOTE, overview_of, relative_cell
from dosebench.reports.table import Cell, Line, Table, count, figure, percent
from dosebench.results.collection import canonical
from dosebench.results.leaderboard import Board, leaderboards, paired, ranking_metric
from dosebench.results.statistics import Change, Sample

# These keep the Markdown within the 65,536 characters of a comment on a pull request.
MAX_ROWS, MAX_STEPS, MAX_NAME = 100, 10, 80


@dataclass
class Place:
    """One method on one data set, in the last run."""

    dataset: str
    method: str
    score: float | None
    rank: int | None
    previous_rank: int | None
    since_previous: float | None
    since_best: float | None
    """Changes as fractions: from the run before, and from the best run since the last acceptance."""


class Movement:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.last = timeline, timeline.runs[-1]
        self.today = self.last.results()
        self.before = timeline.runs[-2].results() if len(timeline.runs) > 1 else None
        self.metric = ranking_metric(self.today) or next(iter(self.today.scored()), "")
        self.sign = self.today.sign(self.metric) or 1

    @cached_property
    def steps(self) -> dict[Row, list[Step]]:
        return {row: self.timeline.steps(row, self.metric, self.sign) for row in self.timeline.series}

    @cached_property
    def boards(self) -> list[Board]:
        return leaderboards(self.today)

    @cached_property
    def boards_before(self) -> list[Board]:
        return leaderboards(self.before) if self.before else []

    @cached_property
    def places(self) -> list[Place]:
        ranks = {(board.dataset, canonical(row.method)): row.rank for board in self.boards_before for row in board.rows}
        places = []
        for board in self.boards:
            for row in board.rows:
                key, sample = (board.dataset, canonical(row.method)), row.samples.get(self.metric)
                changes = self._changes(key, row.scores[self.metric]) if row.rank and sample else (None, None)
                score = sample.mean if sample else None
                places.append(Place(board.dataset, row.method, score, row.rank, ranks.get(key), *changes))
        return places

    def _changes(self, row: Row, now: dict[tuple[int, int], float]) -> tuple[float | None, float | None]:
        def since(run: Past) -> float | None:
            old, new = paired(run.scores, now)
            return Change.of(old, new).value if old and Sample.of(old).mean else None

        previous = [Past(None, line.scored(self.metric)) for _, line in self.timeline.series[row][-2:-1]]
        return since(previous[0]) if previous else None, since(
            best_of(self.timeline.earlier(row, self.metric), self.sign)
        )

    def opening(self) -> list[str]:
        runs, last = self.timeline.runs, self.last
        text = f"{count(len(runs), 'run')}. The last is {_described(last)}."
        if runs[self.timeline.accepted].accepted:
            text += f" The gate uses the runs since {_described(runs[self.timeline.accepted])}, which was accepted."
        damaged = [f"Warning: {_short(text, 400)}" for text in self.timeline.damaged[:MAX_STEPS]]
        if len(self.timeline.damaged) > MAX_STEPS:
            damaged.append(f"{len(self.timeline.damaged) - MAX_STEPS:,} more files were left out.")
        return [text, *damaged]

    def standings(self) -> list[Table]:
        now = overview_of(self.boards, self.today)
        if not now or len(now.boards) < 2 or len(now.standings) < 2:
            return []
        before = self.before and overview_of(self.boards_before, self.before)
        ranks = {canonical(one.method): rank for rank, one in enumerate(before.standings if before else (), 1)}
        rows: list[Line] = [
            [
                Cell(str(rank), rank),
                self._move(rank, ranks.get(canonical(one.method))),
                _short(one.method),
                relative_cell(one, now),
            ]
            for rank, one in enumerate(now.standings[:MAX_ROWS], 1)
        ]
        title = f"Today's leaderboard, across {count(len(now.boards), 'data set')}"
        return [
            Table(
                title,
                ["#", "moved", "method", RELATIVE],
                rows,
                "rllr",
                [RELATIVE_NOTE, *_rest(now.standings, MAX_ROWS)],
            )
        ]

    def by_dataset(self, most: int | None = MAX_ROWS) -> Table:
        rows: list[Line] = [
            [
                *(_short(one.dataset), Cell(str(one.rank or "-"), one.rank), self._move(one.rank, one.previous_rank)),
                *(_short(one.method), Cell("-" if one.score is None else figure(one.score), one.score)),
                *(
                    Cell("-" if change is None else percent(change), change)
                    for change in (one.since_previous, one.since_best)
                ),
            ]
            for one in self.places[:most]
        ]
        header = ["data set", "#", "moved", "method", self.metric, "since last", "since best"]
        notes = [f"{'Lower' if self.sign > 0 else 'Higher'} is better.", *_rest(self.places, most)]
        today = {line.row for line in self.last.lines}
        lines = self.timeline.runs[-2].lines if self.before else []
        if gone := [_short(f"{line.method} on {line.dataset}") for line in lines if line.row not in today]:
            notes.append(f"Gone since the run before: {first_few(gone, 10)}.")
        return Table("Today, by data set", header, rows, "lrllrrr", notes)

    def step_table(self, most: int | None = MAX_STEPS) -> Table | str:
        every = sorted(((step, row) for row, steps in self.steps.items() for step in steps), key=lambda s: -s[0].place)
        rows: list[Line] = []
        for step, (dataset, method) in every[:most]:
            run, worse = self.timeline.runs[step.place], self.sign * step.change.value > 0
            change = Cell(percent(step.change.value), step.change.value, strong=not worse, alarm=worse)
            rows.append([_described(run), _short(dataset), _short(method), change])
        if not rows:
            return "No method has changed clearly from one run to the next."
        return Table(
            "Clear changes, the latest first", ["run", "data set", "method", "change"], rows, "lllr", _rest(every, most)
        )

    def run_table(self) -> Table:
        rows: list[Line] = [
            [f"{run.date:%Y-%m-%d %H:%M}", (run.commit or "-")[:10], run.label, "accepted" if run.accepted else ""]
            for run in reversed(self.timeline.runs)
        ]
        return Table("", ["date (UTC)", "commit", "label", ""], rows)

    def document(self) -> list[Table | str]:
        return [*self.opening(), *self.standings(), self.by_dataset(), self.step_table()]

    def points(self) -> list[dict[str, Any]]:
        """The mean and the interval of every row in every run, for CSV and JSON."""
        found = []
        for row, points in self.timeline.series.items():
            stepped = {step.place for step in self.steps[row]}
            for place, line in points:
                run, values = self.timeline.runs[place], list(line.scored(self.metric).values())
                sample = Sample.of(values) if values else None
                low, high = (sample and sample.interval()) or (None, None)
                found.append(
                    {"run": place + 1, "date": run.date.isoformat(), "commit": run.commit, "label": run.label}
                    | {"accepted": run.accepted, "dataset": line.dataset, "method": line.method, "metric": self.metric}
                    | {"replicates": len(values), "mean": sample and sample.mean, "low": low, "high": high}
                    | {"step": place in stepped}
                )
        return sorted(found, key=lambda point: point["run"])

    def _move(self, rank: int | None, before: int | None) -> Cell:
        if rank is None or rank == before or self.before is None:
            return Cell("", 0)
        if before is None:
            return Cell("new", 0)
        return Cell(
            f"up {before - rank}" if rank < before else f"down {rank - before}",
            before - rank,
            strong=rank < before,
            alarm=rank > before,
        )


def _described(run: Entry) -> str:
    return f"{run.name} ({_short(run.label)})" if run.label else run.name


def _short(text: str, most: int = MAX_NAME) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def _rest(items: list[Any], most: int | None) -> list[str]:
    return [f"And {len(items) - most:,} more, which the page has."] if most and len(items) > most else []

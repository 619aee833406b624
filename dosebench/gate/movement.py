"""How the methods of a history have moved: today's leaderboard against the last one, and the steps on the way."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from dosebench.errors import first_few
from dosebench.gate.bars import Bars
from dosebench.gate.comparison import MISMATCHES, Comparison, judge, row_of
from dosebench.gate.entries import Entry, Row, Scores
from dosebench.gate.timeline import Timeline
from dosebench.reports.overview import RELATIVE, RELATIVE_NOTE, overview_of, relative_cell
from dosebench.reports.table import Cell, Line, Table, count, figure, percent
from dosebench.results.collection import canonical
from dosebench.results.leaderboard import Board, leaderboards, ranking_metric
from dosebench.results.statistics import Change, Sample, paired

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
    """Changes as fractions: from the run before, and from the best run since the row was last accepted."""
    verdict: str


class Finding(NamedTuple):
    """What the gate found of one row in one run."""

    verdict: str
    """Either "regressed", "lost" or "improved"."""
    words: str


def findings(comparison: Comparison, than: str = "its best") -> dict[Row, Finding]:
    """A row's gravest: lost fits, then its greatest loss, then its greatest gain."""
    found = {}
    for one in sorted(comparison.differences, key=lambda one: (one.verdict == "regressed", abs(one.change.value))):
        if one.verdict in ("regressed", "improved"):
            size, way = percent(abs(one.change.value)).lstrip("+"), "worse" if one.verdict == "regressed" else "better"
            words = f"blew up in {one.metric}" if one.blown_up else f"is {size} {way} than {than} in {one.metric}"
            found[row_of(one)] = Finding(one.verdict, words)
    for loss in comparison.losses:
        words = f"has {count(loss.fits, 'fit')} without a score ({loss.how})"
        if loss.how in MISMATCHES:
            words = f"was scored {loss.how}"
        found[row_of(loss)] = Finding("lost", words)
    return found


class Movement:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.last = timeline, timeline.runs[-1]
        self.today = self.last.results()
        self.before = timeline.runs[-2].results() if len(timeline.runs) > 1 else None
        self.metric = ranking_metric(self.today) or next(iter(self.today.scored()), "")
        self.sign = self.today.sign(self.metric) or 1

    @cached_property
    def findings(self) -> list[dict[Row, Finding]]:
        """By run."""
        return list(map(findings, self.timeline.verdicts))

    @cached_property
    def steps(self) -> dict[tuple[int, Row], Finding]:
        """By a run's place and a row: what the gate found that was not just left over from the run before."""
        steps: dict[tuple[int, Row], Finding] = {}
        for place, found in enumerate(self.findings):
            left_over = [row for row, one in found.items() if one.verdict == self.found(place - 1, row) != "improved"]
            news = {row: one for row, one in found.items() if row not in left_over} | self._further_losses(
                place, left_over
            )
            steps |= {(place, row): one for row, one in news.items()}
        return steps

    def _further_losses(self, place: int, rows: list[Row]) -> dict[Row, Finding]:
        """Of rows that were red already, against the run before."""
        series, run = self.timeline.series, self.timeline.runs[place]
        rows = [row for row in rows if {place - 1, place} <= series.get(row, {}).keys()]
        bars = Bars()
        bars.add_run([series[row][place - 1] for row in rows], run.metrics, run.better, None, set())
        comparison = judge(bars, [series[row][place] for row in rows], run.metrics, self.timeline.tolerance)
        return {row: one for row, one in findings(comparison, "the run before").items() if one.verdict == "regressed"}

    @cached_property
    def failing(self) -> dict[Row, Finding]:
        return {row: one for row, one in findings(self.timeline.today).items() if one.verdict != "improved"}

    @cached_property
    def accepted(self) -> set[tuple[int | None, Row]]:
        """The place of a run, and a row that was accepted in it."""
        places = self.timeline.places
        return {(places.get(entry.of or entry.id), one.row) for entry in self.timeline.entries for one in entry.accepts}

    def found(self, place: int, row: Row) -> str:
        return self.findings[place][row].verdict if place >= 0 and row in self.findings[place] else ""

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
                verdict = self.failing[key].verdict if key in self.failing else ""
                score = sample.mean if sample else None
                places.append(Place(board.dataset, row.method, score, row.rank, ranks.get(key), *changes, verdict))
        return places

    def _changes(self, row: Row, now: Scores) -> tuple[float | None, float | None]:
        def since(scores: Scores) -> float | None:
            old, new = paired(scores, now)
            return Change.of(old, new).value if old and Sample.of(old).mean else None

        *earlier, line = self.timeline.series[row].values()
        bar = self.timeline.bars.of.get(row, {}).get(self.metric)
        bests = [since(run.scores) for run in bar.best.values()] if bar and bar.line.is_comparable(line) else []
        previous = since(earlier[-1].scored(self.metric)) if earlier and earlier[-1].is_comparable(line) else None
        return previous, max((one for one in bests if one is not None), key=lambda one: self.sign * one, default=None)

    def verdict(self, most: int | None = MAX_STEPS) -> list[str]:
        """What `compare` finds of the last run, a row to a sentence."""
        if not self.failing:
            return ["The gate is green: no row is clearly worse than its best."]
        sentences = []
        for row, finding in list(self.failing.items())[:most]:
            since = len(self.timeline.runs) - 1
            while self.found(since - 1, row) in ("regressed", "lost"):
                since -= 1
            places = [since, *(place for place in range(since + 1, len(self.findings)) if (place, row) in self.steps)]
            runs = [self.described(self.timeline.runs[place]) for place in places]
            when = f"after {len(runs)} steps: {'; '.join(runs[:most])}" if runs[1:] else f"since {runs[0]}"
            sentences.append(f"{_short(row[1])} on {_short(row[0])} {finding.words}, {when}.")
        opening = "The gate is red" + (f" for {len(self.failing):,} rows" if sentences[1:] else "")
        return [f"{opening}: {sentences[0]}", *sentences[1:], *_rest(list(self.failing), most)]

    def opening(self) -> str:
        return f"{count(len(self.timeline.runs), 'run')}. The last is {self.described(self.last)}."

    def described(self, run: Entry) -> str:
        return self.timeline.name(run) + (f', "{_short(run.label)}"' if run.label else "")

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
                relative_cell(one),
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
                *(
                    Cell(_short(one.method), alarm=bool(one.verdict)),
                    Cell("-" if one.score is None else figure(one.score), one.score),
                ),
                Cell("-" if one.since_previous is None else percent(one.since_previous), one.since_previous),
                Cell(
                    "-" if one.since_best is None else percent(one.since_best), one.since_best, alarm=bool(one.verdict)
                ),
                Cell(one.verdict, alarm=True),
            ]
            for one in self.places[:most]
        ]
        header = ["data set", "#", "moved", "method", self.metric, "since last", "since best", "gate"]
        notes = [f"{'Lower' if self.sign > 0 else 'Higher'} is better.", *_rest(self.places, most)]
        today = {line.row for line in self.last.lines}
        lines = self.timeline.runs[-2].lines if self.before else []
        if gone := [_short(f"{line.method} on {line.dataset}") for line in lines if line.row not in today]:
            notes.append(f"Gone since the run before: {first_few(gone, 10)}.")
        return Table("Today, by data set", header, rows, "lrllrrrl", notes)

    def step_table(self, most: int | None = MAX_STEPS) -> Table | str:
        every = sorted(self.steps, key=lambda step: -step[0])
        rows: list[Line] = []
        for place, row in every[:most]:
            verdict, words = self.steps[place, row]
            found = Cell(words, strong=verdict == "improved", alarm=verdict != "improved")
            rows.append([self.described(self.timeline.runs[place]), _short(row[0]), _short(row[1]), found])
        if not rows:
            return "No method has changed clearly from one run to the next."
        header = ["run", "data set", "method", "what the gate found"]
        return Table("Clear changes, the latest first", header, rows, notes=_rest(every, most))

    def acceptances(self, most: int | None = MAX_STEPS) -> list[Table]:
        rows: list[Line] = []
        for entry in reversed(self.timeline.entries):
            for one in entry.accepts:
                levels = ", ".join(f"{name} {figure(level)}" for name, level in one.levels.items() if level is not None)
                names = map(_short, (one.dataset, one.method, levels or "gone"))
                rows.append([self.timeline.name(entry), *names, entry.label])
        header = ["run", "data set", "method", "level", "reason"]
        return [Table("Accepted, the latest first", header, rows[:most], notes=_rest(rows, most))] if rows else []

    def run_table(self) -> Table:
        rows: list[Line] = [
            [Cell(str(number), number), f"{run.date:%Y-%m-%d %H:%M}", (run.commit or "-")[:10], run.label]
            for number, run in enumerate(self.timeline.runs, 1)
        ]
        return Table("", ["run", "date (UTC)", "commit", "label"], rows[::-1], "r")

    def document(self) -> list[Table | str]:
        return [
            *self.verdict(),
            self.opening(),
            *self.standings(),
            self.by_dataset(),
            self.step_table(),
            *self.acceptances(),
        ]

    def points(self) -> list[dict[str, Any]]:
        """The mean and the interval of every row in every run, for CSV and JSON."""
        found = []
        for row, points in self.timeline.series.items():
            for place, line in points.items():
                run, values = self.timeline.runs[place], list(line.scored(self.metric).values())
                sample = Sample.of(values) if values else None
                low, high = (sample and sample.interval()) or (None, None)
                found.append(
                    {"run": place + 1, "date": run.date.isoformat(), "commit": run.commit, "label": run.label}
                    | {
                        "accepted": (place, row) in self.accepted,
                        "dataset": line.dataset,
                        "method": line.method,
                        "metric": self.metric,
                    }
                    | {"replicates": len(values), "mean": sample and sample.mean, "low": low, "high": high}
                    | {"step": (place, row) in self.steps, "verdict": self.found(place, row)}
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


def _short(text: str, most: int = MAX_NAME) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def _rest(items: list[Any], most: int | None) -> list[str]:
    return [f"And {len(items) - most:,} more, which the page has."] if most and len(items) > most else []

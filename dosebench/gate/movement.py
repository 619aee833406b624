"""How the methods of a history have moved: today's leaderboard against the last one, and the steps on the way."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from dosebench.errors import first_few
from dosebench.gate.bars import Bars
from dosebench.gate.comparison import MISMATCHES, Comparison, Difference, judge, row_of
from dosebench.gate.entries import HistoryEntry, Row, Scores
from dosebench.gate.timeline import RunTimeline
from dosebench.reports.overview import RELATIVE, RELATIVE_NOTE, overview_of, relative_cell
from dosebench.reports.table import Cell, Line, Table, count, figure, percent
from dosebench.results.collection import canonical
from dosebench.results.leaderboard import Board, leaderboards, ranking_metric
from dosebench.results.statistics import Change, MeanEstimate, paired

# These keep the Markdown within the 65,536 characters of a comment on a pull request.
MAX_ROWS = 100
MAX_STEPS = 10
MAX_NAME = 80


@dataclass
class Placing:
    """Where one method stands on one data set in the last run."""

    dataset: str
    method: str
    score: float | None
    rank: int | None
    previous_rank: int | None
    since_previous: float | None
    since_best: float | None
    """Changes as fractions: from the run before, and from the best run since the row was last accepted."""
    verdict: str


class RowFinding(NamedTuple):
    """What the gate found of one row in one run."""

    verdict: str
    """Either "regressed", "lost" or "improved"."""
    words: str
    """A phrase that follows the row's name, such as "blew up in sqrt_mise"."""


def gravest_findings(comparison: Comparison, than: str = "its best") -> dict[Row, RowFinding]:
    """Pick each row's gravest finding: lost fits, then its greatest loss, then its greatest gain."""
    findings = {}
    gravest_last = sorted(comparison.differences, key=lambda one: (one.verdict == "regressed", abs(one.change.value)))
    for difference in gravest_last:
        if difference.verdict in ("regressed", "improved"):
            findings[row_of(difference)] = RowFinding(difference.verdict, _in_words(difference, than))

    for loss in comparison.losses:
        if loss.how in MISMATCHES:
            words = f"was scored {loss.how}"
        else:
            words = f"has {count(loss.fits, 'fit')} without a score ({loss.how})"
        findings[row_of(loss)] = RowFinding("lost", words)
    return findings


def _in_words(difference: Difference, than: str) -> str:
    if difference.blown_up:
        return f"blew up in {difference.metric}"
    size = percent(abs(difference.change.value)).lstrip("+")
    way = "worse" if difference.verdict == "regressed" else "better"
    return f"is {size} {way} than {than} in {difference.metric}"


class Movement:
    """The report on a history, from which its tables, its page, its CSV and its JSON are made.

    Where a method takes `most`, that limits the rows or sentences that it gives, and None gives them all.
    """

    def __init__(self, timeline: RunTimeline) -> None:
        self.timeline = timeline
        self.last = timeline.runs[-1]
        self.today = self.last.results()
        self.before = timeline.runs[-2].results() if len(timeline.runs) > 1 else None
        self.metric = ranking_metric(self.today) or next(iter(self.today.scored()), "")
        self.sign = self.today.sign(self.metric) or 1

    @cached_property
    def findings(self) -> list[dict[Row, RowFinding]]:
        """What the gate found in each run, against the entries before it."""
        return [gravest_findings(comparison) for comparison in self.timeline.comparisons]

    @cached_property
    def steps(self) -> dict[tuple[int, Row], RowFinding]:
        """The findings that were not just left over from the run before, by the run's position and the row."""
        steps: dict[tuple[int, Row], RowFinding] = {}
        for position, findings in enumerate(self.findings):
            left_over = []
            for row, finding in findings.items():
                if finding.verdict != "improved" and finding.verdict == self.verdict_at(position - 1, row):
                    left_over.append(row)
                else:
                    steps[position, row] = finding
            for row, finding in self._further_losses(position, left_over).items():
                steps[position, row] = finding
        return steps

    def _further_losses(self, position: int, rows: list[Row]) -> dict[Row, RowFinding]:
        """Find which of these rows, which were red already, have also regressed against the run before."""
        series = self.timeline.series
        run = self.timeline.runs[position]
        in_both = [row for row in rows if {position - 1, position} <= series.get(row, {}).keys()]
        earlier = [series[row][position - 1] for row in in_both]
        later = [series[row][position] for row in in_both]

        bars = Bars()
        bars.add_run(earlier, run.metrics, run.better, name=None, known=set())
        comparison = judge(bars, later, run.metrics, self.timeline.tolerance)
        findings = gravest_findings(comparison, than="the run before")
        return {row: finding for row, finding in findings.items() if finding.verdict == "regressed"}

    @cached_property
    def failing(self) -> dict[Row, RowFinding]:
        """The rows that make the gate red today."""
        findings = gravest_findings(self.timeline.today)
        return {row: finding for row, finding in findings.items() if finding.verdict != "improved"}

    @cached_property
    def accepted(self) -> set[tuple[int | None, Row]]:
        """Pairs of a run's position and a row that was accepted in that run."""
        accepted: set[tuple[int | None, Row]] = set()
        for entry in self.timeline.entries:
            position = self.timeline.positions.get(entry.of or entry.id)
            accepted.update((position, one.row) for one in entry.accepts)
        return accepted

    def verdict_at(self, position: int, row: Row) -> str:
        """Give the verdict on a row in a run, or "" if the gate found nothing there."""
        if position < 0 or row not in self.findings[position]:
            return ""
        return self.findings[position][row].verdict

    @cached_property
    def boards(self) -> list[Board]:
        return leaderboards(self.today)

    @cached_property
    def boards_before(self) -> list[Board]:
        return leaderboards(self.before) if self.before else []

    @cached_property
    def placings(self) -> list[Placing]:
        """The rows of today's leaderboards, each with how it has moved."""
        previous_ranks = {
            (board.dataset, canonical(ranked.method)): ranked.rank
            for board in self.boards_before
            for ranked in board.rows
        }
        placings = []
        for board in self.boards:
            for ranked in board.rows:
                row = (board.dataset, canonical(ranked.method))
                sample = ranked.samples.get(self.metric)
                since_previous = None
                since_best = None
                if ranked.rank and sample:
                    since_previous = self._since_previous(row, ranked.scores[self.metric])
                    since_best = self._since_best(row, ranked.scores[self.metric])
                placings.append(
                    Placing(
                        dataset=board.dataset,
                        method=ranked.method,
                        score=sample.mean if sample else None,
                        rank=ranked.rank,
                        previous_rank=previous_ranks.get(row),
                        since_previous=since_previous,
                        since_best=since_best,
                        verdict=self.failing[row].verdict if row in self.failing else "",
                    )
                )
        return placings

    def _since_previous(self, row: Row, scores: Scores) -> float | None:
        """Give the change from the previous run that had the row, if the two can be compared."""
        *earlier, latest = self.timeline.series[row].values()
        if not earlier or not earlier[-1].is_comparable(latest):
            return None
        return _relative_change(earlier[-1].scored(self.metric), scores)

    def _since_best(self, row: Row, scores: Scores) -> float | None:
        """Give the least favourable change from one of the row's best runs, if they can be compared."""
        *_, latest = self.timeline.series[row].values()
        bar = self.timeline.bars.by_row.get(row, {}).get(self.metric)
        if not bar or not bar.line.is_comparable(latest):
            return None
        changes = [_relative_change(run.scores, scores) for run in bar.best.values()]
        known = [change for change in changes if change is not None]
        return max(known, key=lambda change: self.sign * change, default=None)

    def verdict(self, most: int | None = MAX_STEPS) -> list[str]:
        """Say what `compare` finds of the last run, with a sentence for each row that fails."""
        if not self.failing:
            return ["The gate is green: no row is clearly worse than its best."]
        sentences = []
        for row, finding in list(self.failing.items())[:most]:
            dataset, method = row
            sentences.append(f"{_short(method)} on {_short(dataset)} {finding.words}, {self._red_since(row, most)}.")

        opening = "The gate is red"
        if len(sentences) > 1:
            opening += f" for {len(self.failing):,} rows"
        return [f"{opening}: {sentences[0]}", *sentences[1:], *_note_on_rest(list(self.failing), most)]

    def _red_since(self, row: Row, most: int | None) -> str:
        """Name the run since which a row has been red, and each later one in which it took another step."""
        first = len(self.timeline.runs) - 1
        while self.verdict_at(first - 1, row) in ("regressed", "lost"):
            first -= 1
        later = [position for position in range(first + 1, len(self.findings)) if (position, row) in self.steps]
        runs = [self.described(self.timeline.runs[position]) for position in [first, *later]]
        if later:
            return f"after {len(runs)} steps: {'; '.join(runs[:most])}"
        return f"since {runs[0]}"

    def opening(self) -> str:
        """Say how many runs there are, and which is the last."""
        return f"{count(len(self.timeline.runs), 'run')}. The last is {self.described(self.last)}."

    def described(self, run: HistoryEntry) -> str:
        """Name a run, with its label if it has one."""
        name = self.timeline.name(run)
        return f'{name}, "{_short(run.label)}"' if run.label else name

    def standings(self) -> list[Table]:
        """Rank the methods across the data sets. There is no table with fewer than two of either."""
        today = overview_of(self.boards, self.today)
        if not today or len(today.boards) < 2 or len(today.standings) < 2:
            return []
        before = overview_of(self.boards_before, self.before) if self.before else None
        standings_before = before.standings if before else []
        previous_ranks = {canonical(standing.method): rank for rank, standing in enumerate(standings_before, 1)}

        rows: list[Line] = []
        for rank, standing in enumerate(today.standings[:MAX_ROWS], 1):
            moved = self._move_cell(rank, previous_ranks.get(canonical(standing.method)))
            rows.append([Cell(str(rank), rank), moved, _short(standing.method), relative_cell(standing)])
        title = f"Today's leaderboard, across {count(len(today.boards), 'data set')}"
        notes = [RELATIVE_NOTE, *_note_on_rest(today.standings, MAX_ROWS)]
        return [Table(title, ["#", "moved", "method", RELATIVE], rows, "rllr", notes)]

    def by_dataset(self, most: int | None = MAX_ROWS) -> Table:
        """Tabulate today's placings, with a note on the rows that have gone."""
        header = ["data set", "#", "moved", "method", self.metric, "since last", "since best", "gate"]
        rows = [self._placing_cells(placing) for placing in self.placings[:most]]
        notes = [f"{'Lower' if self.sign > 0 else 'Higher'} is better.", *_note_on_rest(self.placings, most)]

        rows_today = {line.row for line in self.last.lines}
        lines_before = self.timeline.runs[-2].lines if self.before else []
        gone = [_short(f"{line.method} on {line.dataset}") for line in lines_before if line.row not in rows_today]
        if gone:
            notes.append(f"Gone since the run before: {first_few(gone, 10)}.")
        return Table("Today, by data set", header, rows, "lrllrrrl", notes)

    def _placing_cells(self, placing: Placing) -> Line:
        is_failing = bool(placing.verdict)
        return [
            _short(placing.dataset),
            Cell(str(placing.rank or "-"), placing.rank),
            self._move_cell(placing.rank, placing.previous_rank),
            Cell(_short(placing.method), alarm=is_failing),
            Cell("-" if placing.score is None else figure(placing.score), placing.score),
            _change_cell(placing.since_previous),
            _change_cell(placing.since_best, alarm=is_failing),
            Cell(placing.verdict, alarm=True),
        ]

    def _move_cell(self, rank: int | None, previous_rank: int | None) -> Cell:
        """Show how many ranks a method has gone up or down since the run before."""
        if rank is None or rank == previous_rank or self.before is None:
            return Cell("", 0)
        if previous_rank is None:
            return Cell("new", 0)
        gain = previous_rank - rank
        if gain > 0:
            return Cell(f"up {gain}", gain, strong=True)
        return Cell(f"down {-gain}", gain, alarm=True)

    def step_table(self, most: int | None = MAX_STEPS) -> Table | str:
        """Tabulate the steps, or say that there is none."""
        latest_first = sorted(self.steps, key=lambda step: -step[0])
        rows: list[Line] = []
        for position, row in latest_first[:most]:
            dataset, method = row
            verdict, words = self.steps[position, row]
            found = Cell(words, strong=verdict == "improved", alarm=verdict != "improved")
            rows.append([self.described(self.timeline.runs[position]), _short(dataset), _short(method), found])
        if not rows:
            return "No method has changed clearly from one run to the next."
        header = ["run", "data set", "method", "what the gate found"]
        return Table("Clear changes, the latest first", header, rows, notes=_note_on_rest(latest_first, most))

    def acceptances(self, most: int | None = MAX_STEPS) -> list[Table]:
        """Tabulate the accepted rows, if there are any."""
        rows: list[Line] = []
        for entry in reversed(self.timeline.entries):
            for accepted in entry.accepts:
                levels = [f"{name} {figure(level)}" for name, level in accepted.levels.items() if level is not None]
                texts = (accepted.dataset, accepted.method, ", ".join(levels) or "gone")
                rows.append([self.timeline.name(entry), *map(_short, texts), entry.label])
        if not rows:
            return []
        header = ["run", "data set", "method", "level", "reason"]
        return [Table("Accepted, the latest first", header, rows[:most], notes=_note_on_rest(rows, most))]

    def run_table(self) -> Table:
        """Tabulate all the runs, the latest first."""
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
        """List the mean and the interval of every row in every run, for CSV and JSON."""
        points: list[dict[str, Any]] = []
        for row, lines in self.timeline.series.items():
            for position, line in lines.items():
                run = self.timeline.runs[position]
                scores = list(line.scored(self.metric).values())
                sample = MeanEstimate.of(scores) if scores else None
                interval = sample.interval() if sample else None
                low, high = interval or (None, None)
                points.append(
                    {
                        "run": position + 1,
                        "date": run.date.isoformat(),
                        "commit": run.commit,
                        "label": run.label,
                        "accepted": (position, row) in self.accepted,
                        "dataset": line.dataset,
                        "method": line.method,
                        "metric": self.metric,
                        "replicates": len(scores),
                        "mean": sample.mean if sample else None,
                        "low": low,
                        "high": high,
                        "step": (position, row) in self.steps,
                        "verdict": self.verdict_at(position, row),
                    }
                )
        return sorted(points, key=lambda point: point["run"])


def _relative_change(before: Scores, after: Scores) -> float | None:
    """Give the change as a fraction, or None if no replicate is shared or the earlier mean is 0."""
    old, new = paired(before, after)
    if not old or not MeanEstimate.of(old).mean:
        return None
    return Change.of(old, new).value


def _change_cell(change: float | None, alarm: bool = False) -> Cell:
    return Cell("-" if change is None else percent(change), change, alarm=alarm)


def _short(text: str, most: int = MAX_NAME) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def _note_on_rest(items: list[Any], most: int | None) -> list[str]:
    """Say how many items were left out, if any were."""
    if not most or len(items) <= most:
        return []
    return [f"And {len(items) - most:,} more, which the page has."]

"""The tables that compare methods across data sets, below the boards."""

from dosebench.errors import first_few
from dosebench.reports.table import Cell, Line, Table, count, figure, percent
from dosebench.reports.tuned import TunedColumn
from dosebench.results.collection import Results
from dosebench.results.leaderboard import Board, ranking_metric
from dosebench.results.overview import Overview, Standing
from dosebench.results.statistics import Change

MAX_RIVALS = 40
RELATIVE = "to best"
RELATIVE_NOTE = (
    f"{RELATIVE}: how many times worse a method is than the best one, as a geometric mean over the data sets."
)
NO_RATIOS = "These scores allow no ratio, such as to a best of 0, so the mean rank gives the order."


def overview_of(boards: list[Board], results: Results) -> Overview | None:
    metric = ranking_metric(results)
    return Overview.of(boards, metric, results.sign(metric), results.ideal(metric) is not None) if metric else None


def relative_cell(standing: Standing) -> Cell:
    return Cell("-") if standing.relative is None else Cell(_times(standing.relative), standing.relative)


def interval_cell(standing: Standing) -> Cell:
    return Cell(" to ".join(map(_times, standing.interval))) if standing.interval else Cell("-")


def rank_cell(standing: Standing) -> Cell:
    return Cell(f"{standing.mean_rank:.1f}", standing.mean_rank)


def _times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 100 else figure(ratio)


def left_out_notes(overview: Overview) -> list[str]:
    """Say which data sets the overview leaves out, in a sentence for each reason."""
    by_reason = {"Methods are compared on the data sets that all have scores on": list(overview.left_out)}
    for board in overview.not_pooled:
        by_reason.setdefault(board.truth.why_not_pooled, []).append(board)
    return [
        f"{reason}, which leaves out {first_few([board.dataset for board in boards], 5)}."
        for reason, boards in by_reason.items()
        if boards
    ]


def summary_notes(overview: Overview) -> list[str]:
    """What `to best` means, or why there is none, and what the summary leaves out."""
    notes = [RELATIVE_NOTE if overview.has_ratios else NO_RATIOS, *left_out_notes(overview)]
    total = len(overview.boards)
    if short := [f"{s.method} on {total - len(s.rows)}" for s in overview.standings if len(s.rows) < total]:
        notes.append(
            f"Some methods lack a score on some data sets: {first_few(short, 5)}. "
            "Each counts as last there in its mean rank, and comes after the others."
        )
    return notes


def lead_sentences(overview: Overview) -> list[str]:
    """Who leads, by how much, and whether that is clear."""
    if not (lead := overview.lead()):
        return []
    opening = (
        f"{lead.first} leads clearly." if lead.unbeaten is None else f"{lead.first} comes first, with no clear lead."
    )
    size = f"Its {overview.metric} is {_in_words(lead.change, lead.second)}." if lead.change else None
    doubt = lead.unbeaten and f"It cannot be told from {lead.unbeaten}."
    return [" ".join(filter(None, (opening, size, doubt)))]


def _in_words(change: Change, reference: str) -> str:
    def size(value: float) -> str:
        return percent(abs(value)).lstrip("+")

    def directed(value: float) -> str:
        return f"{size(value)} {'higher' if value > 0 else 'lower'}"

    if not change.value and not change.evidence.sd:
        return f"the same as that of {reference}"
    ends = change.interval or ()
    words = " to ".join(map(size, sorted(ends, key=abs)) if change.side else map(directed, ends))
    return f"{directed(change.value)} than that of {reference}" + (f" (95% interval {words})" if words else "")


def standings_table(overview: Overview) -> Table:
    standings, tuned = overview.standings, TunedColumn(overview.boards)
    marks = list(map(overview.marks, standings))
    columns: dict[str, Line] = {
        "#": [Cell(str(place), place) for place in range(1, len(standings) + 1)],
        "method": [standing.method for standing in standings],
    }
    if tuned:
        columns["tuned"] = [tuned.text(standing.method) for standing in standings]
    align = "rll"[: len(columns)]
    if overview.has_ratios:
        columns |= {RELATIVE: list(map(relative_cell, standings)), "95% interval": list(map(interval_cell, standings))}
    columns["mean rank"] = list(map(rank_cell, standings))
    for name, kinds in {"* or =": ("best", "tied"), "?": ("unclear",)}.items():
        columns[name] = [Cell(str(tally), tally) for tally in (sum(own[kind] for kind in kinds) for own in marks)]
    return Table(
        f"Across {count(len(overview.boards), 'data set')}, by {overview.metric}",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        align.ljust(len(columns), "r"),
        [*summary_notes(overview), *tuned.notes],
    )


def wins_table(overview: Overview) -> Table:
    rivals = overview.standings[:MAX_RIVALS]
    wins = overview.wins(rivals)

    def cell(own: str, other: str) -> Cell:
        won, lost = wins[own, other], wins[other, own]
        return Cell("-") if own == other else Cell(str(won), won, strong=won > lost)

    places = [str(place) for place in range(1, len(rivals) + 1)]
    rows: list[Line] = [
        [Cell(place, int(place)), own.method, *(cell(own.method, other.method) for other in rivals)]
        for place, own in zip(places, rivals, strict=True)
    ]
    note = (
        "Each cell counts the data sets on which the row's method is clearly better than the column's, "
        "with Holm's correction for their number."
    )
    return Table(
        "Who beats whom", ["#", "method", *places], rows, "rl" + "r" * len(rivals), [note], range(2, 2 + len(rivals))
    )

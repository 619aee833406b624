"""The tables that compare methods across data sets, below the boards."""

from dosebench.reports.table import Cell, Line, Table, count, figure
from dosebench.results.collection import Results
from dosebench.results.leaderboard import Board, ranking_metric
from dosebench.results.overview import Overview, Standing

MAX_RIVALS = 40
RELATIVE = "to best"
RELATIVE_NOTE = (
    f"{RELATIVE}: how many times worse a method is than the best one, as a geometric mean over the data sets."
)


def overview_of(boards: list[Board], results: Results) -> Overview | None:
    metric = ranking_metric(results)
    return Overview.of(boards, metric, results.sign(metric)) if metric else None


def relative_cell(standing: Standing, overview: Overview) -> Cell:
    """In brackets where it covers only some of the data sets."""
    if standing.relative is None:
        return Cell("-")
    text = _times(standing.relative)
    return Cell(text if len(standing.rows) == len(overview.boards) else f"({text})", standing.relative)


def interval_cell(standing: Standing) -> Cell:
    return Cell(" to ".join(map(_times, standing.interval))) if standing.interval else Cell("-")


def rank_cell(standing: Standing) -> Cell:
    return Cell(f"{standing.mean_rank:.1f}", standing.mean_rank)


def _times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 100 else figure(ratio)


def gap_notes(overview: Overview) -> list[str]:
    total = len(overview.boards)
    short = [f"{s.method} on {total - len(s.rows)}" for s in overview.standings if len(s.rows) < total]
    if not short:
        return []
    listed = ", ".join(short[:5]) + (f", and {len(short) - 5} more" if len(short) > 5 else "")
    return [
        f"Some methods have no rank on some data sets: {listed}. "
        "Each counts as last there in its mean rank, and a figure in brackets covers only their other data sets."
    ]


def standings_table(overview: Overview) -> Table:
    rows: list[Line] = []
    for place, standing in enumerate(overview.standings, 1):
        marks = overview.marks(standing)
        tallies = marks["best"] + marks["tied"], marks["unclear"]
        rows.append(
            [
                *(Cell(str(place), place), standing.method),
                *(relative_cell(standing, overview), interval_cell(standing), rank_cell(standing)),
                *(Cell(str(tally), tally) for tally in tallies),
            ]
        )
    return Table(
        f"Across {count(len(overview.boards), 'data set')}, by {overview.metric}",
        ["#", "method", RELATIVE, "95% interval", "mean rank", "* or =", "?"],
        rows,
        "rlrrrrr",
        [RELATIVE_NOTE, *gap_notes(overview)],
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
    note = "Each cell counts the data sets on which the row's method is clearly better than the column's."
    return Table(
        "Who beats whom", ["#", "method", *places], rows, "rl" + "r" * len(rivals), [note], range(2, 2 + len(rivals))
    )

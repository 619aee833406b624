"""One screen on where the user's methods stand among the rows that they were run against."""

from dosebench.errors import first_few
from dosebench.reports.overview import RELATIVE, interval_cell, left_out_notes, overview_of, rank_cell, relative_cell
from dosebench.reports.scores import time_cell
from dosebench.reports.table import Cell, Line, Table, count
from dosebench.reports.tuned import TunedColumn, unequal_tuning
from dosebench.results.collection import Results
from dosebench.results.leaderboard import Board, Row, leaderboards
from dosebench.results.overview import Overview, Standing

# How many the screen shows of the leading methods, of the user's own, and of the strongest or weakest data sets.
LEADERS = 3
OWN_METHODS = 3
DATASETS = 3
# Stands before the user's rows.
MARK = ">"


def standing_of_own(results: Results) -> list[Table | str]:
    """Say where the user's methods stand, in a table and a few sentences. It is empty if none of them has a rank."""
    overview = overview_of(leaderboards(results), results)
    if not overview:
        return []
    own_places = [place for place, standing in enumerate(overview.standings) if standing.method in results.own_methods]
    if not own_places:
        return []
    places = own_places[:OWN_METHODS]
    best = overview.standings[places[0]]

    opening = (
        f"{best.method} is number {places[0] + 1} of {len(overview.standings)} by {overview.metric}, "
        f"over {count(len(overview.boards), 'data set')}."
    )

    closing = [f"{MARK} marks yours. {RELATIVE}: how many times worse than the best, on average."]
    closing += [*left_out_notes(overview), *TunedColumn(overview.boards).notes]
    if len(best.rows) < len(overview.boards):
        closing.append(f"It is ranked on only {len(best.rows)} of them, and so listed after the complete rows.")
    shown = {overview.standings[place].method for place in places}
    not_shown = [method for method in results.own_methods if method not in shown]
    if not_shown:
        closing.append(f"Also yours: {first_few(not_shown, 3)}.")

    return [
        opening,
        *unequal_tuning(overview.boards, results.own_methods)[:OWN_METHODS],
        _table(overview, places, results.own_methods),
        *_wins_and_losses(overview, best),
        *closing,
    ]


def _table(overview: Overview, places: list[int], own_methods: list[str]) -> Table:
    """Tabulate the leaders, and the user's rows at these places with their neighbours."""
    reach = 2 if len(places) == 1 else 1
    near = {other for place in places for other in range(place - reach, place + reach + 1)}
    tuned = TunedColumn(overview.boards)

    rows: list[Line] = []
    for place, standing in enumerate(overview.standings):
        if place >= LEADERS and place not in near:
            continue
        is_own = standing.method in own_methods
        line: list[Cell | str] = [
            Cell(MARK if is_own else ""),
            Cell(str(place + 1), place + 1),
            Cell(standing.method, strong=is_own),
            relative_cell(standing),
            interval_cell(standing),
            rank_cell(standing),
            time_cell(standing.seconds, standing.elsewhere),
        ]
        if tuned:
            line.append(tuned.text(standing.method))
        rows.append(line)

    header = ["", "#", "method", RELATIVE, "95% interval", "mean rank", "s/fit"]
    if tuned:
        header.append("tuned")
    return Table("", header, rows, "lrlrrrr")


def _wins_and_losses(overview: Overview, standing: Standing) -> list[str]:
    """Count a method's marks, and name the data sets on which it is strongest and weakest."""

    def row_on(board: Board) -> Row:
        return standing.rows[board.dataset]

    def behind(board: Board) -> float:
        """How far it is behind the best: by the ratio of their scores, or else by its rank."""
        row = row_on(board)
        return overview.ratio(row, board.rows[0]) or float(row.rank or 0)

    def is_in_upper_half(board: Board) -> bool:
        return 2 * (row_on(board).rank or 0) <= 1 + len(board.ranked(overview.metric))

    def place_on(board: Board) -> str:
        row = row_on(board)
        best = board.rows[0]
        ratio = overview.ratio(row, best)
        gap = f", {ratio - 1:.0%} behind {best.method}" if ratio and row.rank != 1 else ""
        return f"{board.dataset} (number {row.rank} of {len(board.ranked(overview.metric))}{gap})"

    marks = overview.marks(standing)
    tallies = {
        "best or as good": marks["best"] + marks["tied"],
        "clearly behind the best": marks["worse"],
        "unclear, with so few replicates,": marks["unclear"],
    }
    clauses = [f"{words} on {tally}" for words, tally in tallies.items() if tally]
    lines = [f"It is {', and '.join(clauses)}."]

    boards = sorted((board for board in overview.boards if board.dataset in standing.rows), key=behind)
    if len(boards) == 1:
        return [*lines, f"That is on {place_on(boards[0])}."]

    strongest = [board for board in boards if is_in_upper_half(board)]
    weakest = [board for board in reversed(boards) if not is_in_upper_half(board)]
    for title, some in {"Strongest": strongest, "Weakest": weakest}.items():
        if some:
            lines.append(f"{title}: {'; '.join(map(place_on, some[:DATASETS]))}.")
    return lines

"""One screen on where the user's methods stand among the rows that they were run against."""

from dosebench.errors import first_few
from dosebench.reports.overview import RELATIVE, interval_cell, left_out_notes, overview_of, rank_cell, relative_cell
from dosebench.reports.scores import time_cell
from dosebench.reports.table import Cell, Line, Table, count
from dosebench.reports.tuned import TunedColumn, unequal_tuning
from dosebench.results.collection import Results
from dosebench.results.leaderboard import Board, Row, leaderboards
from dosebench.results.overview import Overview, Standing

LEADERS, OWN_METHODS, DATASETS = 3, 3, 3
MARK = ">"


def standing_of_own(results: Results) -> list[Table | str]:
    """Empty if none of the user's methods has a rank."""
    overview = overview_of(leaderboards(results), results)
    places = [
        place for place, one in enumerate(overview.standings if overview else ()) if one.method in results.own_methods
    ]
    if not (overview and places):
        return []
    best = overview.standings[places[0]]
    opening = (
        f"{best.method} is number {places[0] + 1} of {len(overview.standings)} by {overview.metric}, "
        f"over {count(len(overview.boards), 'data set')}."
    )
    closing = [f"{MARK} marks yours. {RELATIVE}: how many times worse than the best, on average."]
    closing += [*left_out_notes(overview), *TunedColumn(overview.boards).notes]
    if len(best.rows) < len(overview.boards):
        closing.append(f"It is ranked on only {len(best.rows)} of them, and so listed after the complete rows.")
    shown = {overview.standings[place].method for place in places[:OWN_METHODS]}
    unseen = [one for one in results.own_methods if one not in shown]
    if unseen:
        closing.append(f"Also yours: {first_few(unseen, 3)}.")
    return [
        opening,
        *unequal_tuning(overview.boards, results.own_methods)[:OWN_METHODS],
        _table(overview, places[:OWN_METHODS], results.own_methods),
        *_wins_and_losses(overview, best),
        *closing,
    ]


def _table(overview: Overview, places: list[int], own: list[str]) -> Table:
    """The leaders, and the user's rows with their neighbours."""
    reach = 2 if len(places) == 1 else 1
    near = {other for place in places for other in range(place - reach, place + reach + 1)}
    rows: list[Line] = []
    tuned = TunedColumn(overview.boards)
    for place, one in enumerate(overview.standings):
        if place < LEADERS or place in near:
            is_own = one.method in own
            names = [Cell(MARK if is_own else ""), Cell(str(place + 1), place + 1), Cell(one.method, strong=is_own)]
            rows.append(
                [
                    *names,
                    relative_cell(one),
                    interval_cell(one),
                    rank_cell(one),
                    time_cell(one.seconds, one.elsewhere),
                    *([tuned.text(one.method)] if tuned else []),
                ]
            )
    header = ["", "#", "method", RELATIVE, "95% interval", "mean rank", "s/fit", *(["tuned"] if tuned else [])]
    return Table("", header, rows, "lrlrrrr")


def _wins_and_losses(overview: Overview, standing: Standing) -> list[str]:
    own = [(board, standing.rows[board.dataset]) for board in overview.boards if board.dataset in standing.rows]

    def behind(pair: tuple[Board, Row]) -> float:
        return overview.ratio(pair[1], pair[0].rows[0]) or float(pair[1].rank or 0)

    def place(board: Board, row: Row) -> str:
        ratio = overview.ratio(row, board.rows[0])
        gap = f", {ratio - 1:.0%} behind {board.rows[0].method}" if ratio and row.rank != 1 else ""
        return f"{board.dataset} (number {row.rank} of {len(board.ranked(overview.metric))}{gap})"

    own.sort(key=behind)
    marks = overview.marks(standing)
    tallies = {"best or as good": marks["best"] + marks["tied"], "clearly behind the best": marks["worse"]}
    tallies["unclear, with so few replicates,"] = marks["unclear"]
    lines = [f"It is {', and '.join(f'{words} on {tally}' for words, tally in tallies.items() if tally)}."]
    if len(own) == 1:
        return [*lines, f"That is on {place(*own[0])}."]
    upper = [(board, row) for board, row in own if 2 * (row.rank or 0) <= 1 + len(board.ranked(overview.metric))]
    lower = [pair for pair in own[::-1] if pair not in upper]
    for title, pairs in {"Strongest": upper, "Weakest": lower}.items():
        if pairs:
            lines.append(f"{title}: {'; '.join(place(*pair) for pair in pairs[:DATASETS])}.")
    return lines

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
    """Compare the methods across the boards by the metric that ranks, if there is one."""
    metric = ranking_metric(results)
    if not metric:
        return None
    return Overview.of(boards, metric, results.sign(metric), by_distance=results.ideal(metric) is not None)


def relative_cell(standing: Standing) -> Cell:
    return Cell("-") if standing.relative is None else Cell(_times(standing.relative), standing.relative)


def interval_cell(standing: Standing) -> Cell:
    return Cell(" to ".join(map(_times, standing.interval))) if standing.interval else Cell("-")


def rank_cell(standing: Standing) -> Cell:
    return Cell(f"{standing.mean_rank:.1f}", standing.mean_rank)


def _times(ratio: float) -> str:
    """Write how many times worse a method is than the best."""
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
    """Say what `to best` means, or why there is none, and what the summary leaves out."""
    notes = [RELATIVE_NOTE if overview.has_ratios else NO_RATIOS, *left_out_notes(overview)]
    total = len(overview.boards)
    incomplete = [standing for standing in overview.standings if len(standing.rows) < total]
    if incomplete:
        gaps = [f"{standing.method} on {total - len(standing.rows)}" for standing in incomplete]
        notes.append(
            f"Some methods lack a score on some data sets: {first_few(gaps, 5)}. "
            "Each counts as last there in its mean rank, and comes after the others."
        )
    return notes


def lead_sentences(overview: Overview) -> list[str]:
    """Say who leads, by how much, and whether that is clear."""
    lead = overview.lead()
    if not lead:
        return []
    if lead.unbeaten is None:
        sentences = [f"{lead.first} leads clearly."]
    else:
        sentences = [f"{lead.first} comes first, with no clear lead."]
    if lead.change:
        sentences.append(f"Its {overview.metric} is {_in_words(lead.change, lead.second)}.")
    if lead.unbeaten:
        sentences.append(f"It cannot be told from {lead.unbeaten}.")
    return [" ".join(sentences)]


def _in_words(change: Change, reference: str) -> str:
    """Put a change into words, as in "5.0% lower than that of gp (95% interval 2.0% to 8.0%)"."""

    def size(value: float) -> str:
        return percent(abs(value)).lstrip("+")

    def directed(value: float) -> str:
        return f"{size(value)} {'higher' if value > 0 else 'lower'}"

    if not change.value and not change.evidence.sd:
        return f"the same as that of {reference}"
    words = f"{directed(change.value)} than that of {reference}"
    if not change.interval:
        return words

    if change.side:  # both ends have the direction of the change
        ends = [size(end) for end in sorted(change.interval, key=abs)]
    else:
        ends = [directed(end) for end in change.interval]
    return f"{words} (95% interval {' to '.join(ends)})"


def standings_table(overview: Overview) -> Table:
    """Rank the methods across data sets, and count their marks."""
    standings = overview.standings
    tuned = TunedColumn(overview.boards)
    columns: dict[str, Line] = {
        "#": [_count_cell(place) for place in range(1, len(standings) + 1)],
        "method": [standing.method for standing in standings],
    }
    align = "rl"
    if tuned:
        columns["tuned"] = [tuned.text(standing.method) for standing in standings]
        align += "l"

    if overview.has_ratios:
        columns[RELATIVE] = [relative_cell(standing) for standing in standings]
        columns["95% interval"] = [interval_cell(standing) for standing in standings]
    columns["mean rank"] = [rank_cell(standing) for standing in standings]

    tallies = [overview.marks(standing) for standing in standings]
    columns["* or ="] = [_count_cell(tally["best"] + tally["tied"]) for tally in tallies]
    columns["?"] = [_count_cell(tally["unclear"]) for tally in tallies]
    return Table(
        f"Across {count(len(overview.boards), 'data set')}, by {overview.metric}",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        align.ljust(len(columns), "r"),
        [*summary_notes(overview), *tuned.notes],
    )


def _count_cell(number: int) -> Cell:
    return Cell(str(number), number)


def wins_table(overview: Overview) -> Table:
    """Count for each pair of the best methods the data sets on which one clearly beats the other."""
    rivals = overview.standings[:MAX_RIVALS]
    wins = overview.wins(rivals)
    methods = [rival.method for rival in rivals]

    def cell(method: str, other: str) -> Cell:
        if method == other:
            return Cell("-")
        won = wins[method, other]
        lost = wins[other, method]
        return Cell(str(won), won, strong=won > lost)

    rows: list[Line] = [
        [_count_cell(place), method, *(cell(method, other) for other in methods)]
        for place, method in enumerate(methods, 1)
    ]
    header = ["#", "method", *map(str, range(1, len(methods) + 1))]
    note = (
        "Each cell counts the data sets on which the row's method is clearly better than the column's, "
        "with Holm's correction for their number."
    )
    return Table("Who beats whom", header, rows, "rl" + "r" * len(methods), [note], divisible=range(2, len(header)))

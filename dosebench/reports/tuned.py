"""How tables say that a row's options were tuned, and with how much effort."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dosebench.results.leaderboard import Board, Row

Tuning = Mapping[str, Any] | None

_CRITERIA = {"factual": "the error on held-out rows", "oracle": "the true error, which no real study has"}


def effort(tuned: Tuning) -> tuple[int, float]:
    """How much the criterion knows, and how many settings were tried."""
    if not tuned:
        return 0, 0
    budget = tuned.get("budget")
    return 2 if tuned.get("select") == "oracle" else 1, budget if isinstance(budget, int) else math.inf


def in_words(tuned: Mapping[str, Any]) -> str:
    """To follow "its options were chosen"."""
    settings = f"up to {tuned['budget']} settings" if tuned.get("budget") else "the full grid"
    return f"from {settings}, by {_CRITERIA.get(str(tuned.get('select')), 'an unknown criterion')}"


class TunedColumn:
    """It names the criterion, and also the number of settings where that differs between rows."""

    def __init__(self, boards: Iterable[Board]) -> None:
        self.rows: dict[str, list[Row]] = {}
        for row in (row for board in boards for row in board.rows):
            self.rows.setdefault(row.method, []).append(row)
        ways = {effort(row.tuned): row.tuned for rows in self.rows.values() for row in rows if row.tuned}
        self._budgets = Counter(criterion for criterion, _ in ways)
        self.notes = [f"The options of a row marked {self.name(w)} were chosen {in_words(w)}." for w in ways.values()]

    def __bool__(self) -> bool:
        return bool(self.notes)

    def name(self, tuned: Tuning) -> str:
        if not tuned:
            return "no"
        budget = f"/{tuned.get('budget') or 'all'}" if self._budgets[effort(tuned)[0]] > 1 else ""
        return f"{tuned.get('select')}{budget}"

    def text(self, method: str) -> str:
        """Over all of the method's data sets."""
        names = Counter(self.name(row.tuned) for row in self.rows[method])
        if len(names) == 1:
            return next(iter(names))
        return ", ".join(f"{name} on {times}" for name, times in names.items() if name != "no")

    def figures(self, method: str) -> dict[str, Any]:
        """For CSV and JSON: the most that the method got on any data set."""
        tuned = max((row.tuned for row in self.rows[method]), key=effort) or {}
        return {"tuned": tuned.get("select"), "tuning_budget": tuned.get("budget")}


def unequal_tuning(boards: Sequence[Board], own_methods: Sequence[str]) -> list[str]:
    """A sentence for each of the user's methods that had a better criterion, or more settings, than some rival."""
    sentences = []
    for method in own_methods:
        pairs = [
            (row.tuned, rival)
            for board in boards
            for row in board.rows
            if row.method == method and row.tuned
            for rival in board.rows
            if rival.method not in own_methods
        ]
        less = {
            r.method for tuned, r in pairs if any(a > b for a, b in zip(effort(tuned), effort(r.tuned), strict=True))
        }
        if less:
            sentences.append(
                f"This comparison favours {method}. It was tuned {in_words(pairs[0][0])}, and {len(less)} of its "
                f"{len({rival.method for _, rival in pairs})} rivals had less tuning or none."
            )
    return sentences

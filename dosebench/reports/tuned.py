"""How tables say that a row's options were tuned, and with how much effort."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from dosebench.results.leaderboard import Board, Row

Tuning = Mapping[str, Any] | None

_CRITERIA = {"factual": "the error on held-out rows", "oracle": "the true error, which no real study has"}


def effort(tuned: Tuning) -> tuple[int, float]:
    """Measure a tuning by how much its criterion knows, and by how many settings were tried."""
    if not tuned:
        return 0, 0
    knowledge = 2 if tuned.get("select") == "oracle" else 1
    budget = tuned.get("budget")
    return knowledge, budget if isinstance(budget, int) else math.inf


def in_words(tuned: Mapping[str, Any]) -> str:
    """Describe a tuning, in words that follow "its options were chosen"."""
    settings = f"up to {tuned['budget']} settings" if tuned.get("budget") else "the full grid"
    return f"from {settings}, by {_CRITERIA.get(str(tuned.get('select')), 'an unknown criterion')}"


class TunedColumn:
    """The column of a table that says how each row was tuned. It is false if none was.

    It names the criterion, and also the number of settings where that differs between rows.
    """

    def __init__(self, boards: Iterable[Board]) -> None:
        self.rows: dict[str, list[Row]] = {}
        for board in boards:
            for row in board.rows:
                self.rows.setdefault(row.method, []).append(row)

        tunings = {effort(row.tuned): row.tuned for rows in self.rows.values() for row in rows if row.tuned}
        self._budgets_per_criterion = Counter(criterion for criterion, _ in tunings)
        self.notes = [
            f"The options of a row marked {self.name(tuned)} were chosen {in_words(tuned)}."
            for tuned in tunings.values()
        ]

    def __bool__(self) -> bool:
        return bool(self.notes)

    def name(self, tuned: Tuning) -> str:
        """Name one tuning, as in "no", "factual" or "factual/12"."""
        if not tuned:
            return "no"
        criterion, _ = effort(tuned)
        if self._budgets_per_criterion[criterion] > 1:
            return f"{tuned.get('select')}/{tuned.get('budget') or 'all'}"
        return str(tuned.get("select"))

    def text(self, method: str) -> str:
        """Name a method's tuning over all of its data sets. Where they differ, it counts each kind."""
        names = Counter(self.name(row.tuned) for row in self.rows[method])
        if len(names) == 1:
            return next(iter(names))
        return ", ".join(f"{name} on {times}" for name, times in names.items() if name != "no")

    def figures(self, method: str) -> dict[str, Any]:
        """Give the most tuning that the method got on any data set, for CSV and JSON."""
        tuned = max((row.tuned for row in self.rows[method]), key=effort) or {}
        return {"tuned": tuned.get("select"), "tuning_budget": tuned.get("budget")}


def unequal_tuning(boards: Sequence[Board], own_methods: Sequence[str]) -> list[str]:
    """Write a sentence for each of the user's methods that had a better criterion, or more settings, than a rival."""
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
        rivals = {rival.method for _, rival in pairs}
        less_tuned = {rival.method for tuned, rival in pairs if _has_advantage(tuned, rival.tuned)}
        if less_tuned:
            first_tuning, _ = pairs[0]
            sentences.append(
                f"This comparison favours {method}. It was tuned {in_words(first_tuning)}, and {len(less_tuned)} of "
                f"its {len(rivals)} rivals had less tuning or none."
            )
    return sentences


def _has_advantage(tuned: Tuning, rival: Tuning) -> bool:
    """Tell whether a tuning had a better criterion than the rival's, or more settings."""
    return any(own > theirs for own, theirs in zip(effort(tuned), effort(rival), strict=True))

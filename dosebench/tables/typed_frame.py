"""A table whose file declares types and labels for its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dosebench.tables.sheet import key, loose, tidy

_NO_ANSWER = re.compile(
    r"refus(ed|al)( to (answer|say))?|(don.?t|do not) know|unknown|missing( (data|values?))?|no (answer|response)"
    r"|not (applicable|asked|ascertained)|na|dk"
)


def means_no_answer(label: str) -> bool:
    """Whether a label says that no answer was given.

    The whole label, or each of its alternatives, must say so: "Refuse collector" does not.
    """
    bare = re.sub(r"^[-0-9.: ]+|\(.*\)|[.\[\]]", "", key(label).replace("n/a", "na"))
    return all(_NO_ANSWER.fullmatch(part.strip()) for part in re.split(r"[/,;]| or | - ", bare))


def _names_another_amount(label: str, code: Any) -> bool:
    """Whether a label names an amount other than its code, which must then never be taken for the amount.

    "50 mg" does so for the code 3, and "3 - agree" does not.
    """
    figures = re.findall(r"-?[0-9]+(?:\.[0-9]+)?", label)
    return bool(figures) and tidy(code) not in figures[:1]


@dataclass
class TypedFrame:
    """A DataFrame, with what its file says about the columns."""

    frame: pd.DataFrame
    labels: dict[Any, dict[Any, str]] = field(default_factory=dict)
    """By column: the names of its codes."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """Columns that stand empty, each with what it is."""
    notes: list[str] = field(default_factory=list)

    def categories(self, as_they_are: Sequence[str]) -> dict[Any, dict[str, str]]:
        """Find the columns that are declared as categories or have a label for every value, each with its labels.

        This changes the frame. A code that is labelled as no answer becomes missing, except in the columns that are to
        stay `as_they_are`. Codes whose labels name other amounts are replaced by the labels.
        """
        found: dict[Any, dict[str, str]] = {name: {} for name, kind in self.frame.dtypes.items() if kind == "category"}
        kept = {loose(name) for text in as_they_are for name in (text, *str(text).split(","))}
        for name, labels in self.labels.items():
            values = set(self.frame[name].dropna().unique())
            no_answer = {code for code in values & labels.keys() if means_no_answer(labels[code])}
            all_labelled = values <= labels.keys()
            if no_answer and loose(name) not in kept and (not all_labelled or len(values - no_answer) > 1):
                self.frame[name] = self.frame[name].mask(self.frame[name].isin(no_answer))
                listed = ", ".join(f"{tidy(code)} ('{labels[code]}')" for code in sorted(no_answer))
                self.notes.append(f"In '{name}', read as missing by their labels: {listed}.")
            if all_labelled:
                found[name] = {tidy(code): tidy(label) for code, label in labels.items()}
                if any(_names_another_amount(labels[code], code) for code in values - no_answer):
                    self.frame[name] = self.frame[name].map(labels)
                    found[name] = {}
        return found

"""The two kinds of doubt: a question that only the user can answer, and a precaution that is safe in any case."""

import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from dosebench.errors import OpenQuestions
from dosebench.estimation.study.draft import DraftStudy
from dosebench.estimation.study.rows import Rows
from dosebench.estimation.study.specification import LEVEL, SLOPE, Specification

# A question is dropped if a yes would leave fewer rows than this.
FEWEST_ROWS = 10


@dataclass(frozen=True)
class Question:
    column: str
    text: str
    if_so: str
    """What the user should do if the answer is yes."""
    under_yes: Callable[[Specification], Specification]
    """Changes a specification as a yes would."""
    if_not: str | None = None
    """What to do if the answer is no. By default that is to take the column as it is."""
    matters: Callable[[Specification, Specification], bool] = Specification.differs

    def settle(self, draft: DraftStudy) -> DraftStudy:
        """Add it to the draft's open questions, unless it was answered or makes no difference."""
        if self.column in draft.rows.roles.as_is:
            return draft
        if self.column in draft.questions and self.matters is not always:
            return draft
        no = draft.specification
        yes = self.under_yes(no)
        if len(yes.rows) < FEWEST_ROWS or not self.matters(no, yes):
            return draft
        shown = max(range(len(draft.rows.names)), key=lambda treatment: _gap_in_slope(no, yes, treatment))
        message = (
            f"{self.text}\n"
            f"   If so, {self.if_so} ({_figures(draft.rows, yes, shown)}).\n"
            f"   If not, {self.if_not or give('as-is', self.column)} ({_figures(draft.rows, no, shown)})."
        )
        return replace(draft, questions={**draft.questions, self.column: message}, specification=yes)


@dataclass(frozen=True)
class Precaution:
    safe: DraftStudy
    """The draft with this precaution, and with all before it."""
    sentence: str | None = None
    """What to tell the user."""

    def settle(self, draft: DraftStudy) -> DraftStudy:
        """Take it. The check has already found that it matters."""
        sentences = (self.sentence,) if self.sentence else ()
        return replace(self.safe, questions=draft.questions, precautions=draft.precautions + sentences)


Doubt = Question | Precaution
DesignCheck = Callable[[DraftStudy], Iterable[Doubt]]


def always(first: Specification, second: Specification) -> bool:
    """Say that an answer matters, whatever the quick regression finds."""
    return True


def give(flag: str, value: str) -> str:
    """Word the advice to give a flag, so that it can be pasted into a shell."""
    separator = "=" if value.startswith("-") else " "
    return f"give --{flag}{separator}{shlex.quote(value)}"


def ask(questions: Mapping[str, str]) -> None:
    """Raise all the open questions as one message, if there are any."""
    if questions:
        numbered = [f"{number}. {question}" for number, question in enumerate(questions.values(), 1)]
        opening = "The curve depends on what only you can know. Each mean and slope is from a quick regression."
        raise OpenQuestions("\n".join([opening, *numbered]))


def _figures(rows: Rows, specification: Specification, treatment: int) -> str:
    level = specification.figures[treatment, LEVEL]
    slope = specification.figures[treatment, SLOPE]
    half_width = 1.96 * specification.errors[treatment, SLOPE]
    is_only_rounding = abs(slope) * np.ptp(specification.dose) < 1e-9 * np.nanstd(specification.y)
    if is_only_rounding:
        slope = half_width = 0
    of = f"for {rows.names[treatment]}, " if rows.roles.treatment else ""
    return f"{of}mean {level:z.4g}, slope {slope:z.3g} ± {half_width:.2g}"


def _gap_in_slope(first: Specification, second: Specification, treatment: int) -> float:
    """Measure it in standard errors. It is 0 where either has no rows of that type."""
    if not (first.figures[treatment, SLOPE] and second.figures[treatment, SLOPE]):
        return 0.0
    return float(first.gaps(second)[treatment, SLOPE])

"""The kinds of truth that a data set's scores are measured against, and what follows from each for its results."""

from typing import ClassVar

from dosebench.results.descriptions import TRIAL, Description


class TruthKind:
    """What a data set's scores are measured against. The defaults are those of curves that are known exactly."""

    closeness_counts: ClassVar[bool] = True
    """Whether a score within the margin of another shows that the two methods are equally good."""
    has_offset: ClassVar[bool] = False
    """Whether every error includes a part that no method can remove."""
    is_pooled: ClassVar[bool] = True
    """Whether its scores are averaged with those of the other kinds."""
    why_not_pooled: ClassVar[str] = ""
    """The opening of the note that says which data sets an average leaves out."""
    note: ClassVar[str] = ""
    """What to say under the leaderboard, if anything. It follows "On" and the names of the data sets."""


class GeneratedTruth(TruthKind):
    """Curves that a formula or a simulation gives exactly."""


class MeasuredTruth(TruthKind):
    """Curves that were measured for each unit, so that errors include the noise of the measurements."""

    has_offset = True


class TrialTruth(TruthKind):
    """The single outcomes of a trial's randomised rows, noise and all.

    The noise draws every ratio of errors towards 1, and so brings even a poor method within the margin of the best.
    """

    closeness_counts = False
    has_offset = True
    is_pooled = False
    why_not_pooled = "A trial's scores are never averaged with others'"
    note = (
        "errors are those of a trial's randomised rows, and include the noise of the outcome. They rank methods as "
        "MISE would, but their ratios are nearer to 1. All replicates share the table's noise, so marks speak of this "
        "table alone."
    )


def truth_of(dataset: Description) -> TruthKind:
    """Tell the kind of truth from a data set's description. One without a description counts as generated."""
    if dataset.get("design") == TRIAL:
        return TrialTruth()
    if dataset.get("origin") == "measured":
        return MeasuredTruth()
    return GeneratedTruth()

"""What `estimate` prints."""

from dosebench.estimation.write.advice import AdviceWords
from dosebench.estimation.write.words import ASSUMPTION
from dosebench.reports.table import Table


def summary(advice: AdviceWords, warnings: bool) -> list[Table | str]:
    """List the paragraphs and tables of the summary. `warnings` says whether to include those about missing values."""
    words = advice.words
    study = words.study
    parts: list[Table | str] = [*advice.recommendation(), advice.meaning_of_goal(), *words.finding()]

    parts += study.precautions
    if warnings:
        parts += [f"Warning: {warning}" for warning in study.gaps.warnings]
    parts += words.poor_overlap()

    for arm, overlap in words.findings.arms:
        parts += [words.curve_table(arm, overlap), *words.part_table(overlap)]
    parts += advice.tables()

    parts += [words.method(), *words.adjusted_for(), words.accuracy()]
    return [*parts, *words.thin_overlap(), ASSUMPTION]

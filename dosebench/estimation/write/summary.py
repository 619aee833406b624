"""What `estimate` prints."""

from dosebench.estimation.write.advice import AdviceWords
from dosebench.estimation.write.words import ASSUMPTION
from dosebench.reports.table import Table


def summary(advice: AdviceWords, warnings: bool) -> list[Table | str]:
    words, design = advice.words, advice.words.design
    cautions = [f"Warning: {warning}" for warning in design.gaps.warnings if warnings]
    tables = [
        table
        for arm, overlap in words.findings.arms
        for table in (words.curve_table(arm, overlap), *words.part_table(overlap))
    ]
    opening = [*advice.recommendation(), advice.meaning_of_goal(), *words.finding()]
    opening += [*design.precautions, *cautions, *words.poor_overlap()]
    method = [words.method(), *words.adjusted_for(), words.accuracy()]
    return [*opening, *tables, *advice.tables(), *method, *words.thin_overlap(), ASSUMPTION]

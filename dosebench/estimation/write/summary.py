"""What `estimate` prints."""

from dosebench.estimation.write.advice import AdviceWords
from dosebench.estimation.write.words import ASSUMPTION
from dosebench.reports.table import Table


def summary(advice: AdviceWords, warnings: bool) -> list[Table | str]:
    words, study = advice.words, advice.words.study
    cautions = [f"Warning: {warning}" for warning in study.gaps.warnings if warnings]
    tables = [
        table
        for arm, overlap in words.findings.arms
        for table in (words.curve_table(arm, overlap), *words.part_table(overlap))
    ]
    opening = [*advice.recommendation(), advice.meaning_of_goal(), *words.finding()]
    opening += [*study.precautions, *cautions, *words.poor_overlap()]
    method = [words.method(), *words.adjusted_for(), words.accuracy()]
    return [*opening, *tables, *advice.tables(), *method, *words.thin_overlap(), ASSUMPTION]

"""The checks of a study's design. Each is a function from a draft of the study to its doubts.

A doubt is two ways to take the table, and a quick regression is fitted under both. If they agree, nothing happens. If
one is safe whichever is true, it is taken as a precaution. Otherwise the user is asked a question. A column's name may
raise a doubt, and never settles one.
"""

from dosebench.estimation.study.checks.confounders import confounding_groups, confounding_past, confounding_trends
from dosebench.estimation.study.checks.dependence import related_rows, shared_doses
from dosebench.estimation.study.checks.doubts import DesignCheck
from dosebench.estimation.study.checks.giveaways import giveaways
from dosebench.estimation.study.checks.outcomes import censoring, cut_offs
from dosebench.estimation.study.checks.periods import periods_before
from dosebench.estimation.study.checks.values import dose_units, missing_codes, needed_gaps, twin_spellings
from dosebench.estimation.study.checks.weights import weights_and_counts

# Each sees the draft as those before it have left it.
ALL_CHECKS: tuple[DesignCheck, ...] = (
    # Questions about what the cells mean.
    missing_codes,
    dose_units,
    twin_spellings,
    weights_and_counts,
    censoring,
    cut_offs,
    giveaways,
    periods_before,
    # Precautions.
    shared_doses,
    confounding_groups,
    confounding_trends,
    confounding_past,
    related_rows,
    # A question about what is adjusted for in the end.
    needed_gaps,
)

# For `DoseResponse`, which cannot ask, and gets no earlier outcomes with the rows that it predicts for.
WITHOUT_ASKING: tuple[DesignCheck, ...] = (shared_doses, confounding_groups, confounding_trends, related_rows)

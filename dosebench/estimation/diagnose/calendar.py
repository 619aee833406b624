"""Warnings about dates that were left out, although they may confound."""

import shlex
from collections.abc import Iterator

import numpy as np

from dosebench.errors import InputError
from dosebench.estimation.design.design import Design
from dosebench.estimation.least_squares import (
    CLEAR,
    closest,
    dose_shapes,
    p_useless,
    sample_of,
    standard_ranks,
    standardised,
)
from dosebench.tables.coders import DateCoder
from dosebench.tables.numbers import Reader


def date_warnings(design: Design, whole: Reader) -> Iterator[str]:
    if not (names := design.adjustment.covariates.dates_left_out):
        return
    used = sample_of(design.cases.observed)
    rows = design.cases.rows.take(used)
    x, dose, y = standardised(rows.x), standard_ranks(rows.dose), standard_ranks(rows.y)
    controls = x[:, closest(x, dose, y)]
    with_dose = np.hstack([controls, dose_shapes(rows.dose, rows.treatment)])
    for name in names:
        way_out = (
            f"If it was fixed before the dose was chosen, name it in --covariates, beside the others. If not, give "
            f"--ignore {shlex.quote(name)}."
        )
        try:
            coder = DateCoder(whole, name)
            calendar = standardised(coder.encode(whole, name, [])[design.kept][used])
        except InputError as error:
            yield f"The date '{name}' was left out, and could not be checked for confounding. {error} {way_out}"
            continue
        # What a date does through the dose can cancel what it does directly, or be the same thing.
        p_outcome = min(p_useless(calendar, y, others) for others in (controls, with_dose))
        if p_outcome < CLEAR and p_useless(calendar, dose, controls) < CLEAR:
            yield (
                f"The date '{name}' was left out, but it predicts both the dose and the outcome, so the curve may be "
                f"confounded. {way_out}"
            )

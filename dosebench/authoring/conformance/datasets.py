"""Checks of a data set."""

import numpy as np

from dosebench.authoring.conformance import truths
from dosebench.authoring.conformance.kit import Subject, check, close, require
from dosebench.authoring.conformance.probe import drawn
from dosebench.benchmark.data.replicate import response

# How often the outcomes are drawn, to compare their mean with μ.
DRAWS = 50


@check(
    "shapes",
    "`covariates` returns (units, covariates), `assign` a treatment type and (units,) doses within `dose_range`, "
    "and `response` and `draw_outcomes` (units,). All are finite, and x is read-only."
    " --debug shows where an error came from.",
)
def shapes(subject: Subject) -> None:
    drawn(subject)


@check(
    "finite output",
    "μ must exist for every unit at every treatment type and dose, 0 and 1 included. Set what `response` needs in "
    "`prepare`: with assignment=uniform, `assign` is never called.",
)
def finite(subject: Subject) -> None:
    data = drawn(subject, assignment="uniform")
    for treatment in range(data.rows.treatments):
        for dose in (0.0, 0.5, 1.0):
            response(data.generator, data.rows.x, treatment, np.full(len(data.rows), dose))


@check("determinism", "Draw only from the `rng` that each method is given, and do not seed one of your own.")
def deterministic(subject: Subject) -> None:
    first = drawn(subject)
    again = drawn(subject)
    other = drawn(subject, replicate=1)
    require(first.fingerprint == again.fingerprint, "Two draws of one replicate differ.")
    same = np.array_equal(first.rows.dose, other.rows.dose) and np.array_equal(first.mu, other.mu)
    require(not same, "Different replicates have the same doses and responses.")


@check("inputs left unchanged", "Copy an array before changing it: write `dose = dose - 0.5`, not `dose -= 0.5`.")
def unchanged(subject: Subject) -> None:
    data = drawn(subject)
    given = data.dose_range.from_unit(data.rows.dose)
    x = data.rows.x.copy()
    dose = given.copy()
    data.generator.response(x, 0, dose)
    require(np.array_equal(x, data.rows.x) and np.array_equal(dose, given), "`response` changed its input.")


@check(
    "outcomes agree with μ",
    "`response` is the noise-free truth of each row alone. Noise is for `draw_outcomes`. Draw random directions, and "
    "take means or scales over units, once in `prepare`.",
)
def agrees(subject: Subject) -> None:
    data = drawn(subject)
    for treatment in np.unique(data.rows.treatment).tolist():
        treated = np.flatnonzero(data.rows.treatment == treatment)
        subsets = {"again": treated, "for some of the units": treated[:0:-3], "for one unit": treated[:1]}
        for how, rows in subsets.items():
            if len(rows):
                mu = response(data.generator, data.rows.x[rows], treatment, data.rows.dose[rows])
                require(close(mu, data.mu[rows], 1e-5), f"Asked {how}, μ is not what the outcomes were drawn from.")


@check("several treatment types", "Set `treatments` to the number of types that `assign` gives, counted from 0.")
def treatments(subject: Subject) -> None:
    rows = drawn(subject).rows
    absent = sorted(set(range(rows.treatments)) - set(rows.treatment.tolist()))
    require(not absent, f"It declares {rows.treatments} treatment types, and no unit gets {absent}.")


@check(
    "outcomes average to μ",
    "`response` must be the expectation of what `draw_outcomes` gives: for 0 and 1 the probability, not its logit.",
)
def unbiased(subject: Subject) -> None:
    data = drawn(subject)
    rng = np.random.default_rng(0)
    rows = data.rows
    dose = data.dose_range.from_unit(rows.dose)
    draws = [
        data.generator.draw_outcomes(rows.x, rows.treatment.copy(), dose.copy(), data.mu.copy(), rng)
        for _ in range(DRAWS)
    ]

    # The units with a low μ are judged apart from those with a high one, so that opposite errors do not cancel.
    for half in np.array_split(np.argsort(data.mu), 2):
        errors = (np.array(draws)[:, half] - data.mu[half]).mean(1)
        allowed = 6 * errors.std() / np.sqrt(DRAWS) + 1e-6 * np.abs(data.mu).max()
        require(abs(errors.mean()) <= allowed, f"For half of the units, outcomes average {errors.mean():+.3g} off μ.")


@check("every replicate loads", "`load` returns the same `FixedRows` each time, for each number below `replicates()`.")
def loads(subject: Subject) -> None:
    for replicate in range(subject.make().replicates()):
        first = drawn(subject, replicate).fingerprint
        again = drawn(subject, replicate).fingerprint
        require(first == again, f"Two loads of replicate {replicate} differ.")


@check("the table loads", "`load` returns the same table each time. --debug shows where an error came from.")
def loads_table(subject: Subject) -> None:
    require(drawn(subject).fingerprint == drawn(subject).fingerprint, "Two loads of the table differ.")


_TRUTH_CHECKS = (truths.noise_is_apart_from_dose, truths.dose_matters)
CHECKS = (shapes, finite, deterministic, unchanged, agrees, unbiased, treatments, *_TRUTH_CHECKS)
FIXED_CHECKS = (shapes, loads, truths.truth_is_not_beaten, truths.rows_are_alike, truths.dose_matters)
MEASURED_CHECKS = (loads_table, unbiased, truths.chances_follow_covariates, truths.dose_matters)
TRIAL_CHECKS = (loads_table, truths.is_randomised)

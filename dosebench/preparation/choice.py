"""Choosing the transforms for which the observed rows give enough evidence."""

from dataclasses import replace

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.preparation.inputs import InputWarps
from dosebench.preparation.outcomes import DrawnInOutcome, LogOutcome, PlainOutcome
from dosebench.preparation.pilot import Pilot, Terms

# A transform must raise the pilot's log marginal likelihood by this much: a Bayes factor of about 20.
LEAST_EVIDENCE = 3.0
# More is needed for each covariate that could be warped, since some of many will gain by chance.
PER_COVARIATE = 0.5
# A gain in log likelihood a row. A pattern weaker than this is not worth a transform, however many rows prove it.
SLIGHT = 0.025
# An outcome with negative values is seldom a product, so its logarithm needs this gain a row.
STRONG = 0.15
# The least gain a row for a pattern in the tail of the residuals, which few rows carry.
SLIGHT_IN_TAIL = 0.01
# The tail ends at this multiple of the limit of drawing in, so that no single outlier makes a pattern.
TAIL_END = 2.5
# Where one value has this share of the outcomes, the others are no outliers but the whole signal.
COMMON_VALUE = 0.25
# Drawing outcomes in must cut the variance of an estimate to this share.
GREATEST_VARIANCE_RATIO = 0.85
# The most that a logarithm may raise the pilot's squared error, in the outcome's own units.
GREATEST_ERROR_RATIO = 1.1


def choose_outcome(terms: Terms, rows: Observations) -> PlainOutcome:
    """Choose to draw in the outcome's outliers, or else to take its logarithm, or else to leave it as it is."""
    if len(np.unique(rows.y)) <= 2:
        return PlainOutcome()
    return _drawn_in(terms, rows.y) or _logarithm(terms, rows) or PlainOutcome()


def _drawn_in(terms: Terms, y: Floats) -> DrawnInOutcome | None:
    """Draw in the outliers if the noise has heavy tails, and about the same size for all units and doses."""
    _, counts = np.unique(y, return_counts=True)
    if counts.max() >= COMMON_VALUE * len(y):
        return None
    outcome = DrawnInOutcome(terms, y)
    if outcome.variance_ratio > GREATEST_VARIANCE_RATIO:
        return None

    # Large residuals that gather at some units or doses are signal that the pilot missed. Where few units respond
    # strongly, only the largest gather.
    sizes = np.abs(y - outcome.pilot.fitted) / (outcome.limit or 1.0)
    body = np.minimum(sizes, 1)
    tail = np.clip(sizes, 1, TAIL_END)
    if _has_pattern(terms, body, SLIGHT) or _has_pattern(terms, tail, SLIGHT_IN_TAIL):
        return None
    return outcome


def _has_pattern(terms: Terms, sizes: Floats, least_per_row: float) -> bool:
    """Say whether a pilot explains the sizes of the residuals clearly better than a constant does."""
    evidence_of_constant = -len(sizes) * np.log(sizes.std() or 1.0)
    needed = max(LEAST_EVIDENCE, least_per_row * len(sizes))
    return Pilot(terms, sizes, cautious=True).evidence > evidence_of_constant + needed


def _logarithm(terms: Terms, rows: Observations) -> LogOutcome | None:
    """Try logarithms with two origins, and take the likelier.

    It must be clearly likelier than the plain outcome, and fit about as well in the outcome's own units.
    """
    plain = Pilot(terms, rows.y)
    least = rows.y.min()

    candidates = []
    for shift in np.quantile(rows.y[rows.y > least] - least, [0.1, 0.5]):
        outcome = LogOutcome(rows.y, least - shift)
        logs = outcome.forward(rows)
        pilot = Pilot(terms, logs)
        evidence = pilot.evidence - logs.sum()  # the Jacobian makes it the evidence of y
        candidates.append((evidence, outcome, pilot))
    evidence, outcome, pilot = max(candidates, key=lambda candidate: candidate[0])

    least_per_row = STRONG if least < 0 else SLIGHT
    needed = max(LEAST_EVIDENCE, least_per_row * len(rows))
    if evidence < plain.evidence + needed:
        return None

    outcome.calibrate(rows, terms, pilot.fitted)
    means = outcome.back(pilot.fitted, lambda factor: factor.fitted)
    error = np.square(means - rows.y).sum()
    plain_error = np.square(plain.fitted - rows.y).sum()
    return outcome if error < GREATEST_ERROR_RATIO * plain_error else None


def choose_inputs(rows: Observations, covariates: Integers, proposed: InputWarps) -> InputWarps:
    """Keep the proposed warps that the pilot is clearly worse without: first the dose's, and then the covariates'."""

    def evidence(warps: InputWarps) -> float:
        return Pilot(Terms(warps.of_rows(rows), covariates), rows.y).evidence

    all_warped = replace(proposed, dose=None)
    if proposed.dose and evidence(proposed) > evidence(all_warped) + LEAST_EVIDENCE:
        all_warped = proposed
    if not all_warped.covariates:
        return all_warped

    some_warped = _without_straight_effects(rows, covariates, all_warped)
    candidates = [all_warped] if some_warped == all_warped else [all_warped, some_warped]
    judged_covariates = np.isin(covariates, list(all_warped.covariates)).sum()
    needed = max(LEAST_EVIDENCE + PER_COVARIATE * judged_covariates, SLIGHT * len(rows))

    chosen = replace(all_warped, covariates={})
    to_beat = evidence(chosen) + needed
    for candidate in candidates:
        found = evidence(candidate)
        if found > to_beat:
            chosen = candidate
            to_beat = found + needed
    return chosen


def _without_straight_effects(rows: Observations, covariates: Integers, warps: InputWarps) -> InputWarps:
    """Drop the warps of covariates whose effect is better explained without them.

    One pilot is offered each covariate both warped and plain. A warp is dropped if the plain column explains more.
    """
    both_ways = [index for index in covariates.tolist() if index in warps.covariates]
    warped = warps.of_rows(rows)
    x = np.hstack([warped.x[:, covariates], rows.x[:, both_ways]])
    terms = Terms(replace(warped, x=x), np.arange(x.shape[1]))
    explained = Pilot(terms, rows.y).explained_by_covariate()

    as_warped = dict(zip(covariates.tolist(), explained[: len(covariates)], strict=True))
    as_plain = dict(zip(both_ways, explained[len(covariates) :], strict=True))
    straight = {index for index in both_ways if as_plain[index] > as_warped[index]}
    kept = {index: warp for index, warp in warps.covariates.items() if index not in straight}
    return replace(warps, covariates=kept)

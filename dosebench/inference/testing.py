"""Whether the dose has an effect, and whether it has the same in several groups.

Each outcome, less what the outcome model expects of that unit at an average dose, is regressed on polynomials of the
dose's rank and of the rank that the covariates predict. Without an effect, the first are 0 if either model is right
(Robinson 1988). It needs no weights, and so has nearly the power of a regression whose form is right.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, stdtrit

from dosebench.api.component import Floats
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import Mask
from dosebench.inference.curve import DEGREES, Estimates, HeldOut
from dosebench.inference.least_squares import LeastSquares, uncorrelated_polynomials
from dosebench.inference.scales import LEAST_EXPECTED

LEVEL = 0.05
ROWS_PER_TERM = 10
# The doses among which a difference is sought. In a tie, as for a line, the first two win.
QUANTILES = (0.25, 0.75, 0.5, 0.1, 0.9, 0.02, 0.98, 0.375, 0.625)


def shape_of(assignment: Assignment, treatment: int, population: Mask, model: HeldOut) -> Estimates:
    """Estimate the coefficients of the dose's polynomials. With a long tail, they are of ratios."""
    cases = assignment.cases
    dose_model = assignment.dose_models[treatment]
    counted = dose_model.own & population & cases.observed
    dose = cases.rows.dose[counted]
    degree = min(DEGREES, counted.sum() // ROWS_PER_TERM, len(np.unique(dose)) - 1)

    weights = (cases.weight / assignment.outcome_probability)[counted]
    y = cases.rows.y[counted]
    expected = model.at_average_dose(dose_model.doses)[counted]
    unexplained = cases.scale.left_to_explain(y, expected, weights, dose)

    # Groups' shapes must be on one scale to be compared, so the polynomials are those of all rows of the type.
    shapes = uncorrelated_polynomials(cases.rows.dose[dose_model.own], degree)[counted[dose_model.own]]
    controls = uncorrelated_polynomials(dose_model.expected[counted], min(DEGREES, len(y) // (2 * ROWS_PER_TERM)))
    terms = np.column_stack([shapes, np.ones(len(y)), controls])
    fit = LeastSquares(terms, unexplained, weights)
    value = fit.coefficients[:degree]

    rows = np.flatnonzero(counted)
    influence = cases.by_cluster(rows) @ fit.influence(np.eye(degree, terms.shape[1]), by_leverage=True)
    unit = cases.scale.unit(expected, LEAST_EXPECTED * y.mean())
    influence += cases.through_imputation(rows, fit.solver[:degree] / unit)

    # What the model of the dose took out of the coefficients is the outcome model's error. Some of that will remain.
    unadjusted = fit.without(np.arange(terms.shape[1]) > degree).coefficients[:degree]
    return Estimates(value, influence, unadjusted - value)


def clearest_difference(shape: Estimates, doses: Floats) -> tuple[float, float, float, float]:
    """Find the two doses that differ most clearly under the test's own polynomials.

    It returns the higher dose, the lower, their difference in outcome, and the half-width of its 95% interval.
    `doses` are all those of the treatment type. The simplest polynomial that shows a clear difference is taken.
    """
    terms = len(shape.value)
    ranks = (np.array(QUANTILES) * len(doses)).astype(int)
    pairs = ranks[np.array(np.triu_indices(len(ranks), 1))]
    low, high = np.argsort(doses)[np.sort(pairs, axis=0)]
    gaps = np.subtract(*uncorrelated_polynomials(doses, terms)[[high, low]]).T  # terms × pairs

    for count in sorted({1, min(2, terms), terms}):
        found = shape[:count] @ gaps[:count]
        half_width = stdtrit(found.degrees_of_freedom, 1 - LEVEL / 2) * np.hypot(found.error, found.remainder)
        clarity = np.abs(found.value) / (half_width + 1e-300)
        best = int(np.round(clarity, 6).argmax())
        if clarity[best] > 1:
            break
    return float(doses[high[best]]), float(doses[low[best]]), float(found.value[best]), float(half_width[best])


def p_flat(shape: Estimates) -> float:
    """Test that the dose has no effect."""
    return _p_zero([shape])


def p_alike(shapes: Sequence[Estimates]) -> float:
    """Test that the curves of several groups have one shape."""
    terms = min(len(shape.value) for shape in shapes)
    return _p_zero([shape[:terms] - shapes[0][:terms] for shape in shapes[1:]])


def _p_zero(shapes: Sequence[Estimates]) -> float:
    """Test that the shapes are all 0, by Wald tests of a line, of a parabola and of all terms.

    The tests share the level, and most goes to the simplest.
    """
    terms = len(shapes[0].value)
    counts = np.array([count for count in sorted({1, 2, terms}) if 0 < count <= terms])
    p_values = np.array([_wald([shape[:count] for shape in shapes]) for count in counts])
    shares = counts**-2.0 / (counts**-2.0).sum()
    return float((p_values / shares).min(initial=1.0))


def _wald(parts: Sequence[Estimates]) -> float:
    """Give the p-value of a Wald test that all the values are 0.

    It is referred to Hotelling's distribution, for the sake of few clusters and uneven weights.
    """
    joined = Estimates(
        np.hstack([part.value for part in parts]),
        np.hstack([part.influence for part in parts]),
        np.hstack([part.remainder for part in parts]),
    )
    covariance = joined.influence.T @ joined.influence + np.diag(joined.remainder**2)
    statistic = joined.value @ np.linalg.pinv(covariance) @ joined.value

    count = len(joined.value)
    degrees_of_freedom = float(np.median(joined.degrees_of_freedom))
    denominator_degrees = max(degrees_of_freedom - count + 1, 2.0)
    f_statistic = statistic * denominator_degrees / (count * max(degrees_of_freedom, count + 1))
    return float(fdtrc(count, denominator_degrees, f_statistic))

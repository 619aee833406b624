"""Least squares, its clustered errors and its F-test against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

from dosebench.inference.least_squares import LeastSquares, clustered_errors, uncorrelated_polynomials


@pytest.fixture(params=range(4))
def problem(request):
    """Draw terms, outcomes, weights and clusters of random sizes. Odd seeds have unequal weights."""
    rng = np.random.default_rng(request.param)
    rows = int(rng.integers(60, 300))
    cluster = rng.integers(20, size=rows)
    terms = sm.add_constant(rng.normal(size=(rows, rng.integers(3, 7))) + rng.normal(size=(20, 1))[cluster])
    y = 0.2 * terms[:, 1] + rng.normal(size=20)[cluster] + rng.normal(size=rows) * np.abs(terms[:, 2])
    weights = rng.uniform(0.2, 3, rows) if request.param % 2 else np.ones(rows)
    return terms, y, weights, cluster


def test_coefficients_and_variance(problem):
    terms, y, weights, _ = problem
    fit = LeastSquares(terms, y, weights)
    reference = sm.WLS(y, terms, weights).fit()
    np.testing.assert_allclose(fit.coefficients, reference.params)
    np.testing.assert_allclose(fit.solver @ y, reference.params)
    np.testing.assert_allclose(fit.residual_variance * fit.inverse, reference.cov_params())


def test_clustered_errors(problem):
    terms, y, weights, cluster = problem
    influence = LeastSquares(terms, y, weights).influence(np.eye(terms.shape[1]))
    settings = {"groups": cluster, "use_correction": False}
    reference = sm.WLS(y, terms, weights).fit(cov_type="cluster", cov_kwds=settings)
    for_lost_degrees = np.sqrt(len(y) / reference.df_resid)
    np.testing.assert_allclose(clustered_errors(influence, cluster), for_lost_degrees * reference.bse)


@pytest.mark.parametrize(("by_leverage", "kind"), [(False, "HC1"), (True, "HC2")])
def test_robust_errors_of_independent_rows(problem, by_leverage, kind):
    terms, y, weights, _ = problem
    influence = LeastSquares(terms, y, weights).influence(np.eye(terms.shape[1]), by_leverage)
    reference = sm.WLS(y, terms, weights).fit(cov_type=kind)
    np.testing.assert_allclose(clustered_errors(influence, np.arange(len(y))), reference.bse)


def test_leaving_terms_out_and_its_f_test(problem):
    terms, y, weights, _ = problem
    left_out = np.isin(np.arange(terms.shape[1]), [1, 3])
    fit = LeastSquares(terms, y, weights)
    whole = sm.WLS(y, terms, weights).fit()
    reduced = sm.WLS(y, terms[:, ~left_out], weights).fit()
    np.testing.assert_allclose(fit.without(left_out).coefficients[~left_out], reduced.params)
    assert fit.without(left_out).added_squares == pytest.approx(reduced.ssr - whole.ssr)
    assert fit.p_zero(left_out) == pytest.approx(whole.compare_f_test(reduced)[1])


def test_a_copy_of_a_term_changes_no_residual_and_is_not_needed(problem):
    terms, y, weights, _ = problem
    doubled = LeastSquares(np.column_stack([terms, terms[:, 1]]), y, weights)
    np.testing.assert_allclose(doubled.residuals, LeastSquares(terms, y, weights).residuals, atol=1e-9)
    assert doubled.without(np.arange(terms.shape[1] + 1) == 1).added_squares == pytest.approx(0, abs=1e-9)


def test_polynomials_of_tied_doses_are_uncorrelated_and_no_more_than_the_doses_allow():
    terms = uncorrelated_polynomials(np.repeat([0.0, 1, 5, 9], [50, 5, 20, 7]), degree=6)
    np.testing.assert_allclose(terms.T @ terms / len(terms), np.eye(3), atol=1e-12)
    np.testing.assert_allclose(terms.mean(0), 0, atol=1e-12)

import numpy as np
import pytest
import statsmodels.api as sm
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.kernel_ridge import KernelRidge

from dosebench import Observations, make_estimator, stacking_weights
from dosebench.authoring.conformance.probe import probe
from dosebench_builtin.models.ensemble import cautious_weights, default_members
from dosebench_builtin.models.gp import likelihood_slope
from dosebench_builtin.models.lasso import relaxed_path
from support import drawn, fitted, score

DOSES = np.linspace(0, 1, 11)


def test_gps_agrees_with_statsmodels():
    data = probe(2)
    rows = data.part("train").take(data.part("train").treatment == 1)
    design = sm.add_constant(rows.x[:, :3])
    first = sm.OLS(rows.dose, design).fit()

    def terms(s):
        r = stats.norm.pdf(s, first.fittedvalues, np.sqrt(first.ssr / len(rows)))
        return np.column_stack([np.ones(len(s)), s, s**2, r, r**2, s * r])

    second = sm.OLS(rows.y, terms(rows.dose)).fit()
    expected = np.column_stack([second.predict(terms(np.full(len(rows), s))) for s in DOSES])
    np.testing.assert_allclose(fitted("gps", data).predict(rows.x, 1, DOSES), expected, atol=1e-7)


def test_gps_survives_more_covariates_than_rows():
    data = drawn("news", n=200)
    assert score("sqrt_mise", fitted("gps", data), data) < 5


def test_mean_recovers_a_curve_and_ignores_the_covariates():
    rng = np.random.default_rng(0)
    dose = rng.uniform(size=2000)
    x = rng.normal(size=(2000, 2))
    rows = Observations(x, np.zeros(2000, int), dose, np.sin(6 * dose) + 0.3 * x[:, 0])
    mean = make_estimator("mean")
    mean.fit(rows, rows)
    np.testing.assert_allclose(mean.predict(x[:3], 0, DOSES), [np.sin(6 * DOSES)] * 3, atol=0.1)


def test_the_likelihoods_slope_agrees_with_autograd():
    torch.manual_seed(0)
    root = torch.randn(8, 8).double()
    y = torch.randn(8).double()
    covariance = (root @ root.T + torch.eye(8)).requires_grad_()
    deviance = -2 * torch.distributions.MultivariateNormal(0 * y, covariance).log_prob(y)
    deviance.backward()
    torch.testing.assert_close(likelihood_slope(covariance.detach(), y), covariance.grad)


def test_the_gps_posterior_mean_agrees_with_kernel_ridge_regression():
    data = probe(2)
    gp = fitted("gp[steps=20]", data)
    train = data.part("train")
    x = data.part("test").x
    reference = KernelRidge(kernel="precomputed")
    gram = gp._cross_covariance(gp.x, gp.t).numpy()
    assert np.linalg.eigvalsh(gram).min() > -1e-9
    reference.fit(gram, train.y - train.y.mean(), sample_weight=1 / gp.kernel.noise(gp.t).numpy())
    t = gp._treatment_features(1, np.full(len(x), 0.4))
    expected = reference.predict(gp._cross_covariance(gp._scaled(x), t).numpy())
    np.testing.assert_allclose(gp.predict(x, 1, np.array([0.4]))[:, 0], expected + train.y.mean(), atol=1e-8)


def test_the_approximation_is_near_the_exact_posterior():
    data = drawn("synthetic")
    exact = fitted("gp[exact_rows=3000,inducing=300]", data)
    approximate = fitted("gp[exact_rows=100,inducing=300]", data)
    assert len(approximate.x) == 300
    difference = exact.predict(data.rows.x, 0, DOSES) - approximate.predict(data.rows.x, 0, DOSES)
    assert np.sqrt(np.mean(difference**2)) < 0.03


def test_the_gp_finds_the_relevant_covariate_even_without_noise():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(400, 5))
    dose = rng.uniform(size=400)
    rows = Observations(x, np.zeros(400, int), dose, np.sin(8 * x[:, 2]) * dose)
    gp = make_estimator("gp")
    gp.fit(rows, rows)
    assert gp.kernel.deviations.argmax() == 2
    np.testing.assert_allclose(gp.predict(x[:20], 0, DOSES), np.sin(8 * x[:20, 2:3]) * DOSES, atol=0.1)


@given(st.integers(0, 999))
def test_stacking_weights_agree_with_a_constrained_optimiser(seed):
    rng = np.random.default_rng(seed)
    residuals = rng.normal(size=(50, 1)) + rng.normal(size=(50, 3)) * rng.uniform(0.05, 2, 3)
    limits = {"bounds": [(0, 1)] * 3, "constraints": {"type": "eq", "fun": lambda w: w.sum() - 1}, "tol": 1e-13}
    expected = optimize.minimize(lambda w: np.mean((residuals @ w) ** 2), np.full(3, 1 / 3), **limits).x
    np.testing.assert_allclose(stacking_weights(residuals), expected, atol=1e-3)


def test_the_ensemble_weighs_members_by_held_out_error_and_not_by_training_error():
    memoriser = '"boosting[lr=1,leaves=200,min_leaf=1]"'
    ensemble = fitted(f'ensemble[folds=3,members=[{memoriser},"gp[steps=60]",mean]]', probe())
    assert ensemble.weights.sum() == pytest.approx(1)
    assert ensemble.weights[1] > 0.8


@pytest.mark.parametrize(
    "method",
    [
        "mlp[max_epochs=3]",
        "drnet[max_epochs=3]",
        "gps",
        "gp[steps=3]",
        "mean",
        "linear",
        "boosting[max_trees=3]",
        "vcnet[max_epochs=3]+hsic+wass+ps+tr+recon",
        'ensemble[folds=2,members=["gp[steps=3]","vcnet[max_epochs=3]"]]',
    ],
)
def test_every_built_in_runs_on_news_multi(method):
    data = drawn("news-multi", n=300)
    assert 0 < score("sqrt_mise", fitted(method, data), data) < 1000


def test_the_lasso_path_agrees_with_scikit_learns_lasso_and_least_squares():
    from sklearn.linear_model import Lasso

    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 12))
    x -= x.mean(0)
    y = 5 + x[:, :3] @ [2, -1, 0.5] + rng.normal(size=400)
    shrunk, _, relaxed = relaxed_path(np.c_[np.ones(400), x], y, 1, np.array([0.1])).T
    reference = Lasso(0.1 * np.abs(x.T @ y).max() / 400).fit(x, y)
    np.testing.assert_allclose(shrunk, [reference.intercept_, *reference.coef_], atol=0.01)
    np.testing.assert_allclose(relaxed[1:4], np.linalg.lstsq(x[:, :3], y)[0], atol=0.01)


def test_linear_keeps_confounders_and_wins_where_rows_are_few_and_columns_many():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(160, 300))
    dose = np.clip(0.5 + 0.15 * x[:, 0] + 0.08 * rng.normal(size=160), 0, 1)
    y = 2 * dose + 0.4 * x[:, 0] + x[:, 1] + 0.3 * rng.normal(size=160)
    rows = Observations(x, np.zeros(160, int), dose, y)

    errors = {}
    for method in ("linear", "gp[steps=60]", "boosting"):
        estimator = make_estimator(method)
        estimator.fit(rows.take(np.arange(120)), rows.take(np.arange(120, 160)))
        errors[method] = np.abs(estimator.predict(x, 0, DOSES) - 2 * DOSES - 0.4 * x[:, :1] - x[:, 1:2]).mean()
        if method == "linear":
            assert 0 in estimator.confounders

    linear_error = errors.pop("linear")
    assert linear_error < 0.25
    assert linear_error < 0.7 * min(errors.values())


def test_bends_let_linear_follow_an_additive_surface():
    data = drawn("dosefinding")
    straight = score("sqrt_mise", fitted("linear[folds=0,bends=0]", data), data)
    bent = score("sqrt_mise", fitted("linear[folds=0,bends=6]", data), data)
    assert bent < 0.7 * straight


def test_the_default_ensemble_follows_the_surface():
    data = drawn("random", family="rules")
    ensemble = fitted("ensemble[folds=3]", data)
    assert ensemble.weights[default_members(800).index("boosting")] > 0.3


@pytest.mark.parametrize("rows", [20, 2000])
def test_the_head_start_of_the_first_member_is_worth_twenty_rows(rows):
    """With two unrelated errors of one size, the second's weight w minimises n (1 - w)² + (n + 20) w²."""
    residuals = np.tile([[1.0, 1.0], [1.0, -1.0]], (rows // 2, 1))
    first, second = cautious_weights(residuals)
    assert second / first == pytest.approx((rows / (rows + 20)) ** 1.5)


def test_with_slopes_the_gp_errs_less_where_many_covariates_are_straight_and_one_bends():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(900, 16))
    dose = rng.uniform(size=900)
    truth = np.sin(9 * x[:, 0]) + x[:, 1:9].sum(1) + dose
    rows = Observations(x, np.zeros(900, int), dose, truth + rng.normal(0, 0.3, 900))
    errors = []
    for slopes in ("false", "true"):
        gp = make_estimator(f"gp[steps=80,slopes={slopes}]")
        gp.fit(rows.take(np.arange(300)), rows.take(np.arange(300, 400)))
        errors.append(np.std(gp.predict_each(x[400:], 0, dose[400:]) - truth[400:]))
    assert errors[1] < 0.95 * errors[0]

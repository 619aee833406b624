"""The doubly robust curve against closed forms and statsmodels, and as a method that is benchmarked."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dosebench
from dosebench import Observations, PopulationCurve
from dosebench.estimation.infer import _robustness
from dosebench.inference.assignment import Assignment
from dosebench.inference.bounds import Bounds
from dosebench.inference.cases import Cases
from dosebench.inference.curve import Correction, HeldOut
from dosebench.inference.glm import LinkRegression
from dosebench.inference.smoother import Smoother
from dosebench.inference.testing import p_flat, shape_of
from support import SMALL, drawn, fitted, score

GRID = np.linspace(0, 1, 21)


def cases_of(x, dose, y, cluster=None):
    rows = Observations(x[:, None], np.zeros(len(x), int), dose, y)
    return Cases(rows, np.ones(len(x)), np.arange(len(x)) if cluster is None else cluster, 0)


def corrected(assignment, own=None, curves=None):
    """Give the correction of an outcome model, and that model's curves. By default it predicts 0."""
    n = len(assignment.cases.rows)
    own = np.zeros(n) if own is None else own
    curves = np.zeros((n, len(GRID))) if curves is None else curves
    model = HeldOut(own, GRID, curves)
    return Correction(assignment, 0, np.ones(n, bool), model), model.curves


def shape_under(assignment):
    n = len(assignment.cases.rows)
    return shape_of(assignment, 0, np.ones(n, bool), HeldOut(np.zeros(n), GRID, np.zeros((n, len(GRID)))))


@pytest.mark.parametrize("family", [sm.families.Binomial(), sm.families.Poisson()], ids=["logistic", "Poisson"])
def test_the_link_regression_nears_statsmodels_where_the_link_is_linear(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    dose = rng.uniform(size=4000)
    mean = family.link.inverse(-1.5 + 0.7 * x + dose)
    y = rng.poisson(mean) if isinstance(family, sm.families.Poisson) else rng.binomial(1, mean)
    rows = cases_of(x, dose, y.astype(float)).rows
    model = LinkRegression(Bounds.of(rows.y))
    model.fit(rows.take(np.arange(3000)), rows.take(np.arange(3000, 4000)))
    reference = sm.GLM(y, sm.add_constant(np.column_stack([x, dose])), family).fit().fittedvalues
    assert np.median(np.abs(np.log(model.predict_each(rows.x, 0, dose) / reference))) < 0.04


@given(st.floats(1e-6, 1 - 1e-6), st.floats(-100, 100))
def test_no_move_passes_a_bound_and_a_small_one_is_made_in_full(mean, change):
    bounds = Bounds.of(np.array([0, 1.0]))
    mean = np.array([mean])
    assert 0 <= bounds.moved(mean, np.array([change]))[0] <= 1
    slight = 1e-3 * mean * (1 - mean) * np.sign(change)
    assert bounds.moved(mean, slight) == pytest.approx(mean + slight, rel=1e-6)


def test_the_smoother_is_weighted_local_least_squares():
    rng = np.random.default_rng(0)
    dose = rng.uniform(size=90)  # a row to a bin
    weights = rng.uniform(0.5, 2, 90)
    values = rng.normal(size=90)
    smoother = Smoother(dose, weights)
    ranks = (stats.rankdata(dose) - 0.5) / 90
    for at in (0.1, 0.5):
        kernel = stats.norm.pdf(ranks, at, smoother.unit)
        expected = sm.WLS(values, sm.add_constant(ranks - at), weights * kernel).fit().params[0]
        assert (smoother.matrix(np.array([at]), 1) @ smoother.means(values))[0] == pytest.approx(expected, abs=2e-3)


def test_the_weights_are_the_ratio_of_two_normal_densities():
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    z = 0.5 * x + 0.75**0.5 * rng.normal(size=4000)
    weights = Assignment(cases_of(x, stats.norm.cdf(z), z)).weights(0, np.ones(4000, bool))
    ratios = weights / (stats.norm.pdf(z) / stats.norm.pdf(z, 0.5 * x, 0.75**0.5))
    assert np.quantile(np.abs(np.log(ratios)), 0.9) < 0.15


def test_with_a_mass_at_zero_the_weights_balance_it():
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    dose = np.clip(0.2 * (0.6 * x + rng.normal(size=4000)), 0, 1)
    weights = Assignment(cases_of(x, dose, x)).weights(0, np.ones(4000, bool))
    none = dose == 0
    assert x[none].mean() < -0.35
    assert abs(np.average(x[none], weights=weights[none])) < 0.07


def test_the_shape_and_its_clustered_errors_agree_with_statsmodels():
    rng = np.random.default_rng(0)
    cluster = np.arange(100).repeat(6)
    dose = rng.uniform(size=100)[cluster]
    y = rng.normal(size=100)[cluster] + rng.normal(size=600)
    assignment = Assignment(cases_of(np.zeros(600), dose, y, cluster))
    assignment.dose_models[0].expected = expected = np.arange(600) % 2 * 1.0
    shape = shape_under(assignment)
    powers = np.vander(stats.rankdata(dose) / 600, 7, increasing=True)
    basis, triangle = np.linalg.qr(powers)
    basis *= np.sign(triangle.diagonal()) * np.sqrt(600)
    reference = sm.OLS(y, np.column_stack([basis, expected])).fit(cov_type="cluster", cov_kwds={"groups": cluster})
    np.testing.assert_allclose(shape.value, reference.params[1:7], atol=1e-6)
    np.testing.assert_allclose(shape.error, reference.bse[1:7], rtol=0.03)


def test_under_confounding_a_useless_outcome_model_still_gives_an_honest_band_and_test():
    rng = np.random.default_rng(0)
    x = rng.normal(size=600)
    dose = stats.norm.cdf(0.4 * x + 0.84**0.5 * rng.normal(size=600))
    assignment = Assignment(cases_of(x, dose, x))
    held = []
    rejected = []
    for _ in range(100):
        assignment.cases = cases_of(x, dose, x + rng.normal(size=600))
        correction, curves = corrected(assignment)
        curve = correction.curve(GRID, curves)
        held.append(np.abs(curve.mean - x.mean())[2:-2] < curve.half_width[2:-2])
        rejected.append(p_flat(shape_under(assignment)) < 0.05)
    assert np.mean(held) > 0.92
    assert np.median(curve.half_width) < 0.4
    assert np.mean(rejected) <= 0.08


def test_the_band_allows_for_wiggles_that_differ_between_the_folds_fits():
    rng = np.random.default_rng(0)
    assignment = Assignment(cases_of(rng.normal(size=500), rng.uniform(size=500), rng.normal(size=500)))
    wiggles = rng.normal(size=(5, len(GRID)))
    correction, curves = corrected(assignment, curves=wiggles[assignment.cases.fold])
    plain, flat = corrected(assignment)
    assert np.median(correction.curve(GRID, curves).half_width) > 3 * np.median(plain.curve(GRID, flat).half_width)


def test_the_robustness_value_is_cinelli_and_hazletts_for_two_groups():
    rng = np.random.default_rng(0)
    dose = np.arange(2000) % 2 * 1.0
    y = 0.3 * dose + rng.normal(size=2000)
    reference = sm.OLS(y, sm.add_constant(dose)).fit()
    curves = np.tile(reference.params[0] + reference.params[1] * GRID, (2000, 1))
    correction, _ = corrected(Assignment(cases_of(np.zeros(2000), dose, y)), reference.fittedvalues, curves)
    curve = correction.curve(GRID, curves)
    contrast = curve[[-1]] - curve[[0]]
    f = reference.tvalues[1] / np.sqrt(1998)
    found = _robustness(float(contrast.mean[0]), contrast.leverage[0], correction)
    assert found == pytest.approx((np.sqrt(f**4 + 4 * f**2) - f**2) / 2, rel=0.02)


def test_dr_mends_the_curve_of_a_model_that_ignores_the_covariates():
    data = drawn("random")
    naive = fitted("mean", data)
    mended = fitted("dr[members=[mean]]", data)
    assert score("population_rmse", mended, data) < 0.5 * score("population_rmse", naive, data)
    assert score("coverage", mended, data) > 0.8


class Level(dosebench.Estimator):
    """A population curve alone."""

    name = "level"

    def fit(self, train, validation):
        pass

    def estimate_population(self, treatment, doses):
        return PopulationCurve(0 * doses, 0 * doses - 0.25, 0 * doses + 0.5)


def test_a_model_without_individual_curves_is_scored_on_its_own_and_not_ranked_on_those():
    metrics = "sqrt_mise,sqrt_amse,coverage,band_width,population_rmse"
    results = dosebench.run(models=[Level, "gps"], datasets=SMALL, metrics=metrics, replicates=1, jobs=1, debug=True)
    gps, level = results.fits
    table = dosebench.export(SMALL)
    x = table.iloc[:, :6].to_numpy()
    generator = drawn("synthetic").generator
    doses = table.dose.quantile((np.arange(128) + 0.5) / 128)
    true = np.array([generator.response(x, 0, np.full(100, dose)).mean() for dose in doses])
    middle = true[6:-6]
    expected = {"sqrt_amse": np.sqrt(np.mean(true**2)), "population_rmse": np.sqrt(np.mean(middle**2))}
    assert level.metrics == pytest.approx(
        expected | {"coverage": np.mean(abs(middle - 0.125) <= 0.375), "band_width": 0.75}
    )
    assert "only the population" in level.skipped_metrics["sqrt_mise"]
    assert "no band" in gps.skipped_metrics["coverage"]
    assert ",level,," in dosebench.report(results, format="csv")
    with pytest.raises(dosebench.InputError, match="no individual curves"):
        dosebench.estimate(table, dose="dose", outcome="y", method=Level)


def test_a_population_curve_of_the_wrong_shape_is_named():
    class Wrong(Level):
        name = "wrong"

        def estimate_population(self, treatment, doses):
            return PopulationCurve(np.zeros(1))

    [fit] = dosebench.run(models=Wrong, datasets=SMALL, replicates=1, jobs=1, debug=True).fits
    assert "estimate_population should give one value a dose" in fit.error

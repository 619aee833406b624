"""Sampling weights reach every model, and so do doses of uneven spread and tails that change with the dose."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

from dosebench import DoseResponse
from support import estimate, holds, said


@pytest.fixture(scope="module")
def survey():
    """Draw a survey in which cases are sampled 14 times as often as others."""
    rng = np.random.default_rng(0)
    age = rng.normal(size=30_000)
    dose = 5 + 0.8 * age + rng.normal(0, 2, len(age))
    y = rng.binomial(1, expit(-3 + 0.3 * (dose - 5) + 0.3 * age))
    chance = np.where(y, 0.17, 0.0125)
    return pd.DataFrame({"age": age, "dose": dose, "y": y, "w": 1 / chance})[rng.random(len(age)) < chance]


def logistic_risks(table, doses):
    fit = smf.glm("y ~ dose + age", table, family=sm.families.Binomial(), var_weights=table.w).fit()
    return [np.average(fit.predict(table.assign(dose=dose)), weights=table.w) for dose in doses]


def test_a_survey_gets_the_risks_of_a_weighted_logistic_regression_and_its_replicates_are_no_covariates(survey):
    factors = np.random.default_rng(0).choice([0.3, 1, 1.7], (6, len(survey)))
    found = estimate(survey.assign(**{f"rep{i}": survey.w * one for i, one in enumerate(factors)}), weights="w")
    ours = np.interp([3, 5, 7], found.curve.dose, found.curve["mean"])
    np.testing.assert_allclose(ours, logistic_risks(survey, [3, 5, 7]), rtol=0.2)
    assert "The dose has an effect" in said(found)
    assert "adjusted for 1 covariate " in said(found)


def test_so_does_the_regressor(survey):
    X = survey[["age", "dose"]]
    model = DoseResponse(method="linear").fit(X, survey.y, sample_weight=survey.w)
    ours = np.average(model.curves(X, [3, 5, 7]), axis=0, weights=survey.w)
    np.testing.assert_allclose(ours, logistic_risks(survey, [3, 5, 7]), rtol=0.2)


def test_the_slope_and_its_interval_are_those_of_weighted_least_squares():
    rng = np.random.default_rng(1)
    rare = np.arange(900) % 2
    table = pd.DataFrame({"age": rng.normal(size=900), "dose": rng.uniform(0, 10, 900), "w": np.where(rare, 1, 6)})
    table["y"] = table.age + (1 - 2 * rare) * (table.dose - 5) + rng.normal(0, 2, 900)
    theirs = smf.wls("y ~ dose + age", table, weights=table.w).fit(cov_type="HC1")
    [ours] = estimate(table, weights="w").slope.itertuples()
    assert ours.slope == pytest.approx(theirs.params["dose"], abs=theirs.bse["dose"])
    assert ours.high - ours.low == pytest.approx(2 * 1.96 * theirs.bse["dose"], rel=0.25)


def test_a_dose_that_most_units_never_get_is_thin_and_its_band_allows_for_their_own_slope():
    rng = np.random.default_rng(0)
    chain = rng.random(1200) < 0.8
    dose = 10 + rng.normal(size=1200) * np.where(chain, 0.3, 2)
    y = -5 * chain * (dose - 10) + rng.normal(0, 3, 1200)
    found = estimate(pd.DataFrame({"chain": chain, "dose": dose, "y": y}))
    place = int(np.abs(found.curve.dose - 7.5).argmin())
    assert found.curve.low[place] < -5 * chain.mean() * (found.curve.dose[place] - 10) < found.curve.high[place]
    assert found._findings.overlaps[0].thin[place]


def test_a_bend_that_all_units_share_does_not_widen_the_band_of_an_uneven_spread():
    rng = np.random.default_rng(0)
    chain = rng.random(1000) < 0.6
    dose = rng.normal(size=1000) * np.where(chain, 0.3, 1.2)
    table = pd.DataFrame({"chain": chain, "dose": dose, "y": 2 * np.sin(1.5 * dose) + rng.normal(0, 0.5, 1000)})
    curve = estimate(table).curve.query("1.2 < abs(dose) < 2")
    truth = 2 * np.sin(1.5 * curve.dose)
    assert ((curve.low < truth) & (truth < curve.high)).all()
    assert (curve.high - curve.low).mean() < 1.5


def test_the_curve_is_of_the_mean_where_the_median_goes_the_other_way():
    rng = np.random.default_rng(0)
    dose = rng.uniform(0, 10, 2000)
    variance = 0.1 + 0.22 * dose
    y = 1000 * np.exp(0.06 * dose - variance / 2 + np.sqrt(variance) * rng.normal(size=2000))
    holds(estimate(pd.DataFrame({"dose": dose, "y": y})).curve, {2.5: 1162, 7.5: 1568}, 200)

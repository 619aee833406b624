"""Outcomes with bounds, doses with a jump or few values, and a headline that agrees with its contrast."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

from dosebench import InputError
from support import estimate, holds, said


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def vouchers(rng):
    dose = np.where(rng.uniform(size=1500) < 0.3, 0, rng.uniform(1, 40, 1500))
    y = np.where(dose > 0, 13 + 0.05 * dose, 10) + rng.normal(0, 2, 1500)
    return pd.DataFrame({"age": rng.normal(size=1500), "dose": dose, "y": y})


def test_a_jump_at_dose_0_stays_a_jump(rng):
    holds(estimate(vouchers(rng)).curve, {0: 10, 2: 13.1, 35: 14.75}, 0.35)


def test_a_column_that_says_who_got_any_is_named_and_the_effect_stays_clear(rng):
    frame = vouchers(rng)
    with pytest.raises(InputError, match="--ignore sent"):
        estimate(frame.assign(sent=frame.dose > 0))
    assert "The dose has an effect" in said(estimate(frame.assign(sent=frame.dose > 0), as_is="sent"))


@pytest.mark.slow
def test_a_contrast_that_excludes_0_is_never_called_no_clear_effect(rng):
    clear = []
    for slope in np.linspace(0.5, 1.5, 8):
        x = rng.normal(size=200)
        dose = rng.uniform(size=200)
        text = said(estimate(pd.DataFrame({"x": x, "dose": dose, "y": x + slope * dose + rng.normal(size=200)})))
        clear.append(float(re.search(r"95% interval (\S+) to", text)[1]) > 0)
        assert not clear[-1] or "The dose has an effect" in text
    assert any(clear)


def test_shares_stay_strictly_within_their_bounds_with_a_band_that_never_closes(rng):
    vigour = rng.normal(size=500)
    dose = rng.uniform(0, 10, 500)
    share = rng.binomial(20, expit(9 - 2 * dose + vigour)) / 20
    found = estimate(pd.DataFrame({"vigour": vigour, "dose": dose, "y": share}))
    curve = found.curve
    units = found.units.filter(regex="^at_|best_outcome")
    assert curve.low.min() > 0
    assert curve.high.max() < 1
    assert (curve.high - curve.low).min() > 1e-3
    assert units.min(axis=None) > 0
    assert units.max(axis=None) < 1
    holds(curve, {4.5: 0.5}, 0.06)


@pytest.mark.slow
def test_a_rare_outcome_is_tested_nearly_as_sharply_as_by_logistic_regression(rng):
    ours = []
    theirs = []
    for _ in range(6):
        risk = rng.normal(size=1500)
        dose = 0.5 * risk + rng.normal(size=1500)
        y = rng.binomial(1, expit(-3.8 + 0.6 * risk + 0.45 * dose))
        found = estimate(pd.DataFrame({"risk": risk, "dose": dose, "y": y}))
        ours.append(found._findings.inferred.overall[0].p_flat)
        theirs.append(sm.Logit(y, sm.add_constant(np.column_stack([dose, risk]))).fit(disp=0).pvalues[1])
    assert stats.norm.isf(np.array(ours) / 2).mean() > 0.8 * stats.norm.isf(np.array(theirs) / 2).mean()


def test_the_naive_curve_of_skewed_counts_follows_the_rows(rng):
    size = rng.normal(size=800)
    dose = size + rng.normal(size=800)
    y = rng.poisson(np.exp(1.5 + 1.4 * size - 0.2 * dose))
    found = estimate(pd.DataFrame({"traffic": np.exp(1.4 * size), "dose": dose, "y": y}))
    naive = found._findings.inferred.overall[0].naive
    top = y[np.argsort(dose)[-20:]]
    assert np.quantile(top, 0.1) < naive[-1] < top.max()
    assert "--ignore traffic" not in said(found)


def test_a_name_with_a_comma_can_be_listed_beside_others(rng):
    frame = pd.DataFrame(rng.normal(size=(80, 5)), columns=["a", "a, mean (m)", "b", "dose", "y"])
    assert "adjusted for 2 covariates" in said(estimate(frame, covariates="a, mean (m),b"))

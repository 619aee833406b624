"""Outcomes beyond a limit are modelled as such."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dosebench
from dosebench.inference.tobit import Tobit, fill_in
from support import design, estimate, holds


@pytest.mark.parametrize("logarithms", [False, True])
def test_without_covariates_it_is_scipys_fit_of_censored_data(logarithms):
    values = np.random.default_rng(0).normal(1, 0.7, 300)
    sides = (values > 2) * 1.0 - (values < 0.5)
    values = values.clip(0.5, 2)
    mean, sd = stats.norm.fit(stats.CensoredData(values[sides == 0], left=values[sides < 0], right=values[sides > 0]))
    scale = np.exp if logarithms else np.positive
    tobit = Tobit(np.zeros((300, 0)), scale(values), sides, np.ones(300), logarithms)
    filled = tobit.filled(tobit.theta)
    for side, ends in ((-1, (-9, 0.5)), (1, (2, 9))):
        expected = stats.norm(mean, sd).expect(scale, *ends, conditional=True)
        np.testing.assert_allclose(filled[sides == side], expected, atol=3e-3)
    np.testing.assert_array_equal(filled[sides == 0], scale(values)[sides == 0])


def test_the_influences_give_the_standard_error_of_a_mean_that_was_mostly_filled_in():
    means = []
    errors = []
    for values in np.random.default_rng(0).normal(size=(300, 200)):
        filled, imputation = fill_in(np.zeros((200, 0)), values.clip(-0.01), -1.0 * (values < -0.01), np.ones(200))
        influence = (filled - filled.mean()) / 200 + imputation.influence @ imputation.gradient.mean(0)
        means.append(filled.mean())
        errors.append(np.linalg.norm(influence))
    assert np.mean(errors) == pytest.approx(np.std(means), rel=0.1)


def concentrations():
    """Make a table in which the mean is exp(2.18 - 0.3 dose), and a third of the outcomes are below 1."""
    rng = np.random.default_rng(0)
    dose = rng.uniform(1, 10, 700)
    return pd.DataFrame({"dose": dose, "y": np.exp(2 - 0.3 * dose + rng.normal(0, 0.6, 700)).round(3)})


@pytest.mark.parametrize(
    ("below", "options"), [("<1.00", {}), ("< 1", {"missing": "< 1"}), ("<LOD", {"floor": 1}), (0.5, {"floor": 1})]
)
def test_every_spelling_of_a_limit_gives_the_mean_of_what_lay_below_it(below, options):
    table = concentrations()
    found = estimate(table.assign(y=table.y.astype(object).mask(table.y < 1, below)), **options)
    holds(found.curve, {7: 1.08, 9.3: 0.54}, 0.1)


def test_a_flag_of_the_limit_is_named_in_the_question_and_is_no_covariate():
    table = concentrations()
    table = table.assign(status=1 + (table.y < 1), y=table.y.mask(table.y < 1, 0.5))
    with pytest.raises(dosebench.InputError, match="which 'status' marks"):
        design(table)
    assert design(table, floor=1).adjustment.names == []


def test_a_word_for_a_limit_is_never_offered_as_missing():
    table = concentrations()
    with pytest.raises(
        dosebench.InputError, match=r"'ND' reads as an outcome beyond a limit\. Give that limit as --floor"
    ):
        design(table.assign(y=table.y.astype(object).mask(table.y < 1, "ND")))

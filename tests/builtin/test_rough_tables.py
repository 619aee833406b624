"""The options of `random` make its tables as rough as real ones."""

import numpy as np
import pytest
from scipy import stats

import dosebench
from support import drawn


def test_long_tailed_covariates_hide_the_same_surface():
    tidy = drawn("random")
    rough = drawn("random", skew=2)
    np.testing.assert_allclose(rough.rows.y, tidy.rows.y, atol=1e-9)
    np.testing.assert_allclose(rough.rows.dose, tidy.rows.dose, atol=1e-9)
    numeric = [column for column in rough.rows.x.T if len(np.unique(column)) > 2]
    assert min(stats.kstest(column, "lognorm", (2,)).pvalue for column in numeric) > 1e-4


def test_doses_over_powers_of_ten_hide_the_same_surface():
    tidy = dosebench.export("random")
    rough = dosebench.export("random[decades=4]")
    np.testing.assert_allclose(rough.dose, 10 ** (4 * tidy.dose))
    np.testing.assert_allclose(rough.y, tidy.y, atol=1e-9)


def test_heavy_noise_is_students_t_with_the_stated_sd():
    data = drawn("random", outcome="heavy", n=20_000, noise=2)
    noise = stats.t(3, scale=2 / stats.t(3).std())
    assert stats.kstest(data.rows.y - data.mu, noise.cdf).pvalue > 0.001


def test_counts_have_the_stated_mean_and_variance():
    data = drawn("random", outcome="counts", n=50_000)
    z = (data.rows.y - data.mu) / np.sqrt(data.mu + (0.5 * data.mu) ** 2)
    assert z.mean() == pytest.approx(0, abs=0.02)
    assert z.std() == pytest.approx(1, abs=0.02)
    assert (data.rows.y % 1 == 0).all()
    assert data.rows.y.min() == 0


def test_all_traits_at_once_make_a_conforming_data_set():
    dosebench.check_plugin("random[skew=2,decades=3,outcome=counts]")

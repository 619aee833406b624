"""The generators beyond the paper's follow their formulas."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

import dosebench
from dosebench.benchmark.data.replicate import response
from support import drawn

FAMILIES = ["smooth", "shifted", "rules", "sparse"]


def follows(values, distribution):
    return stats.kstest(values, distribution).pvalue > 0.01


def test_colangelo():
    data = drawn("colangelo", n=5000)
    x = data.rows.x
    a = 6 * data.rows.dose - 3
    q = sum(x[:, j - 1] / j**2 for j in range(1, 101))
    covariance = np.eye(100) + 0.5 * (np.eye(100, k=1) + np.eye(100, k=-1))
    np.testing.assert_allclose(np.cov(x.T), covariance, atol=0.08)
    np.testing.assert_allclose(data.mu, 1.2 * a + a**2 + a * x[:, 0] + 1.2 * q, atol=1e-9)
    assert follows((a + 0.5 - stats.norm.cdf(3 * q)) / 0.75, "norm")
    assert follows((data.rows.y - data.mu) / (0.5 + stats.norm.cdf(x[:, 0])), "norm")


def test_kennedy():
    data = drawn("kennedy", n=20_000)
    x1, x2, x3, x4 = data.rows.x.T
    a = 20 * data.rows.dose
    y = data.rows.y
    expected = 1 + 0.2 * x1 + 0.2 * x2 + 0.3 * x3 - 0.1 * x4 + a * (0.1 - 0.1 * x1 + 0.1 * x3 - 0.13**3 * a**2)
    np.testing.assert_allclose(logit(data.mu), expected, atol=1e-6)
    mean = 1 / (1 + np.exp(0.8 - 0.1 * x1 - 0.1 * x2 + 0.1 * x3 - 0.2 * x4))
    assert follows(stats.beta.cdf(a / 20, mean, 1 - mean), "uniform")
    assert set(y) == {0, 1}
    assert abs(y.mean() - data.mu.mean()) < 0.01
    with pytest.raises(dosebench.InputError, match="outcomes are 0 or 1"):
        drawn("kennedy", noise=0.5)


def test_dosefinding():
    data = drawn("dosefinding", n=5000)
    x = dict(enumerate(data.rows.x.T, 1))
    a = 2 * data.rows.dose
    f = 0.6 * (abs(x[1]) > 0.5) + x[4] ** 2 + 0.5 * np.log(abs(x[7]) + 1)
    np.testing.assert_allclose(data.mu, 8 + 4 * np.cos(2 * np.pi * x[2]) - 2 * x[4] - 8 * x[5] ** 3 - 15 * abs(f - a))
    assert follows(stats.truncnorm.cdf(a, -f / 0.5, (2 - f) / 0.5, f, 0.5), "uniform")
    assert follows(data.rows.y - data.mu, "norm")


def test_tcga_scales_a_matrix_or_a_table_and_never_opens_a_pickle(cli):
    matrix = np.random.default_rng(0).normal(size=(80, 6))
    np.save("m.npy", matrix)
    pd.DataFrame(matrix).add_prefix("gene").assign(sample=[f"T-{i}" for i in range(80)]).to_csv("m.csv")
    scaled = (matrix - matrix.min(0)) / np.ptp(matrix, axis=0)
    for path, treatments in (("m.npy", 1), ("m.csv", 2), ("m.npy", 3)):
        rows = drawn("tcga", path=path, treatments=treatments).rows
        np.testing.assert_allclose(rows.x, scaled / np.linalg.norm(scaled, axis=1, keepdims=True), atol=1e-12)
        assert set(rows.treatment) == set(range(treatments))
    Path("tcga.p").write_bytes(pickle.dumps({"rnaseq": matrix}))
    cli("run", "--datasets", "tcga[path=tcga.p]").refused("never opens", "numpy.save")
    cli("run", "--datasets", "tcga").refused("needs the option 'path'")


def surface(data, points=41):
    """Compute the true curves on an even grid, as units × doses."""
    grid = np.linspace(0, 1, points)
    columns = [response(data.generator, data.rows.x, 0, np.full(len(data.rows), dose)) for dose in grid]
    return np.column_stack(columns)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_surfaces_are_new_scaled_and_obey_their_options(family):
    def correlation_with_driver(data):
        driver = data.generator.surface.driver(data.rows.x)
        return abs(stats.spearmanr(driver, data.rows.dose).statistic)

    def spread_of_slopes(data):
        return np.diff(surface(data), axis=1).std(0).max()

    first = drawn("random", 0, family=family)
    second = drawn("random", 1, family=family)
    assert surface(first).std() == pytest.approx(1, abs=0.06)
    assert surface(second).std() == pytest.approx(1, abs=0.06)
    assert not np.allclose(surface(first).mean(0), surface(second).mean(0), atol=0.01)

    assert spread_of_slopes(drawn("random", family=family, heterogeneity=0)) < 1e-12
    assert spread_of_slopes(first) > 1e-12
    assert correlation_with_driver(drawn("random", family=family, confounding=0)) < 0.1
    assert correlation_with_driver(first) > 0.6
    assert drawn("random", family=family, covariates=1).rows.x.shape == (1000, 1)


def test_the_families_differ_as_they_say():
    smooth, shifted, rules, sparse = (surface(drawn("random", family=family), 201) for family in FAMILIES)
    assert np.abs(np.diff(smooth, axis=1)).max() < 0.1
    assert (np.diff(rules, axis=1) != 0).any(0).sum() <= 5
    assert np.abs(np.diff(shifted, axis=1)).argmax(1).std() > 10
    assert sparse.std(1).mean() < 0.35
    assert np.abs(np.diff(sparse, 3, axis=1)).max() < 1e-9

    x = drawn("random").rows.x
    assert any(len(set(column)) == 2 for column in x.T)
    assert stats.skew(x).max() > 2
    assert np.abs(np.corrcoef(x.T) - np.eye(20)).max() > 0.3


@pytest.mark.parametrize("family", FAMILIES)
def test_a_table_takes_the_families(family):
    rng = np.random.default_rng(0)
    columns = {"age": rng.normal(size=300), "rare": np.arange(300) < 2, "town": list("abc") * 100}
    pd.DataFrame(columns).to_csv("t.csv")
    assert surface(drawn("table", path="t.csv", family=family)).std() == pytest.approx(1, abs=0.1)

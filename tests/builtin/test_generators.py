import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logit

from dosebench_builtin.datasets.ihdp import read_ihdp
from dosebench_builtin.datasets.synthetic import Synthetic
from support import DATA, drawn

NAMES = ["synthetic", "ihdp", "news", "news-multi", "ihdp3"]


def is_uniform(values):
    return stats.kstest(values, "uniform").pvalue > 0.001


def test_synthetic_agrees_with_the_reference_values():
    table = pd.read_csv(DATA / "synthetic_values.csv")
    x = table.iloc[:, :6].to_numpy()
    np.testing.assert_allclose(Synthetic().logit_mean(x), table.logit_mean, atol=1e-5)
    np.testing.assert_allclose(Synthetic().response(x, 0, table.dose.to_numpy()), table.mu, atol=1e-5)


def test_the_vcnet_form_of_ihdp_agrees_with_the_reference_values():
    table = pd.read_csv(DATA / "ihdp_vcnet_values.csv")
    data = drawn("ihdp", form="vcnet")
    x = data.rows.x[table.row]
    np.testing.assert_allclose(data.generator.logit_mean(x), table.logit_mean, atol=2e-5)
    np.testing.assert_allclose(data.generator.response(x, 0, table.dose.to_numpy()), table.mu, atol=1e-4)


def test_the_paper_form_of_ihdp_follows_its_formula_with_indices_from_one():
    data = drawn("ihdp")
    table = pd.DataFrame(data.rows.x, columns=range(1, 26))
    assert table.shape == (747, 25)
    assert (table.min() == 0).all()
    assert (table.max() == 1).all()

    a = table[[4, *range(7, 16)]].mean(axis=1)
    s = data.rows.dose
    exponent = 0.2 * (table[1] - table[6]) / (0.5 + table[[2, 3, 5]].min(axis=1))
    level = np.tanh(5 * (a - a.mean())) + np.exp(exponent)
    np.testing.assert_allclose(data.mu, np.sin(3 * np.pi * s) / (1.2 - s) * level)

    b = table[list(range(16, 26))].mean(axis=1)
    trio = table[[3, 5, 6]]
    z = (
        2 * table[1] / (1 + table[2])
        + 2 * trio.max(axis=1) / (0.2 + trio.min(axis=1))
        + 2 * np.tanh(5 * (b - b.mean()))
        - 4
    )
    np.testing.assert_allclose(data.generator.logit_mean(data.rows.x), z, atol=1e-12)


@pytest.mark.parametrize(
    ("name", "options", "sd"), [("synthetic", {}, 0.5), ("ihdp", {}, 0.5), ("ihdp", {"form": "vcnet"}, 1)]
)
def test_logit_noise(name, options, sd):
    data = drawn(name, **options)
    assert is_uniform(stats.norm.cdf(logit(data.rows.dose), data.generator.logit_mean(data.rows.x), sd))


def test_news_follows_its_formula():
    data = drawn("news")
    x = data.rows.x
    s = data.rows.dose
    assert x.shape == (3000, 500)
    assert (x.max(0) == 1).all()
    np.testing.assert_allclose(np.linalg.norm(data.generator.directions, axis=0), 1)

    first, second, third = (x @ data.generator.directions).T
    q = np.abs(second / first)
    level = np.minimum(2, np.exp(np.minimum(q, 50) - 0.3)) + 20 * third
    np.testing.assert_allclose(data.mu, 2 * level * 4 * (s - 0.5) ** 2 * np.sin(np.pi * s / 2))
    assert is_uniform(stats.beta.cdf(s, 2, np.maximum(1, 2 * q)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["news", "news-multi"])
def test_empty_documents_and_huge_ratios_stay_finite(name):
    generator = drawn(name, n=20).generator
    x = np.zeros((2, 500))
    if name == "news":
        v1 = generator.directions[:, 0]
        x[1, :2] = [v1[1], -v1[0]]  # x·v1 = 0
    _, doses = generator.assign(x, np.random.default_rng(0))
    assert np.isfinite(doses).all()
    assert np.isfinite(generator.response(x, 0, np.array([0.3, 0.9]))).all()


def test_news_multi_follows_its_formula():
    data = drawn("news-multi", kappa=0)
    np.testing.assert_allclose(np.linalg.norm(data.rows.x, axis=1), 1)
    for w in range(3):
        own = data.rows.treatment == w
        p, q, u = (data.rows.x[own] @ data.generator.directions[w]).T
        s = data.rows.dose[own]
        shapes = [12 * s * (s - 0.75 * q / u) ** 2, np.sin(np.pi * s * q / u), 12 * (q * s - u * s**2)]
        np.testing.assert_allclose(data.mu[own], 10 * (p + shapes[w]))
        mode = [np.where(q >= u, 0.25 * q / u, 1), u / (2 * q), q / (2 * u)][w]
        assert is_uniform(stats.beta.cdf(s, 2, np.where(mode >= 1, 1, 1 / mode)))
        assert 900 < own.sum() < 1100
    assert drawn("news-multi").mu.mean() > data.mu.mean() + 1  # units prefer the type that does most for them


def test_ihdp3_follows_its_formula():
    data = drawn("ihdp3")
    names, raw = read_ihdp()
    group = 2 * raw[:, names.index("b.marr")] + raw[:, names.index("mom.lths")]
    s = data.rows.dose
    mode = (2 * group + 1) / 8
    assert is_uniform(stats.beta.cdf(s, 4, 3 / mode - 2))

    scaled = (raw - raw.min(0)) / raw.max(0)
    x1, x2, x3, x4, x5 = scaled.T[:5]
    curves = [
        10 * x1 + 120 * s * (s - 0.75 * (x2 + x3)) ** 2,
        10 * x2 + 10 * np.sin(np.pi * (x3 + x4) * s),
        10 * x3 + 120 * x4 * s - 120 * x5 * s * s,
        5 + 3 * x1 * np.sin(20 * x3 * s) + 20 * s * (x4 - x5 * s),
    ]
    np.testing.assert_allclose(data.mu, np.select([group == g for g in range(4)], curves))


@pytest.mark.parametrize("name", NAMES)
def test_noise_split_and_subsample(name):
    data = drawn(name, n=500, noise=2)
    assert np.bincount(data.split).tolist() == [300, 100, 100]
    assert is_uniform(stats.norm.cdf(data.rows.y, data.mu, 2))
    other = drawn(name, 1, n=500, noise=2)
    assert not np.array_equal(other.split, data.split)
    assert not np.array_equal(other.rows.dose, data.rows.dose)


def dependence(data):
    """Compute the rank correlation between the dose and what drives it, with its p-value."""
    generator = data.generator
    x = data.rows.x
    if generator.name == "news":
        driver = generator.projections(x)[0]
    elif generator.name == "ihdp3":
        driver = generator.group(x)
    else:
        driver = generator.logit_mean(x)
    return stats.spearmanr(driver, data.rows.dose)


@pytest.mark.parametrize("name", ["synthetic", "ihdp", "news", "ihdp3"])
def test_shuffling_removes_the_dependence(name):
    assert dependence(drawn(name)).pvalue < 1e-20
    assert dependence(drawn(name, assignment="shuffled")).pvalue > 0.001


@pytest.mark.parametrize("name", NAMES)
def test_shuffling_keeps_the_marginal_and_outcomes_follow_the_new_doses(name):
    def sorted_assignments(data):
        return sorted(zip(data.rows.treatment, data.rows.dose, strict=True))

    confounded = drawn(name, assignment="confounded")
    shuffled = drawn(name, assignment="shuffled")
    uniform = drawn(name, assignment="uniform")
    assert sorted_assignments(confounded) == sorted_assignments(shuffled)
    assert is_uniform(uniform.rows.dose)
    for data in (shuffled, uniform):
        first_type = data.rows.treatment == 0
        expected = confounded.generator.response(confounded.rows.x[first_type], 0, data.rows.dose[first_type])
        np.testing.assert_allclose(data.mu[first_type], expected)


@pytest.mark.parametrize("name", ["synthetic", "ihdp", "news"])
def test_the_dependence_grows_with_the_confounding_strength(name):
    none, half, full, double = (dependence(drawn(name, confounding=c)) for c in (0, 0.5, 1, 2))
    assert none.pvalue > 0.001
    assert abs(none.statistic) < abs(half.statistic) < abs(full.statistic) < abs(double.statistic)


def test_the_giks_form_is_the_vcnet_form_with_both_factors_at_one():
    giks = drawn("ihdp", form="giks")
    vcnet = drawn("ihdp", form="vcnet")
    x = giks.rows.x
    s = giks.rows.dose
    assert np.array_equal(x, vcnet.rows.x)
    assert np.array_equal(s, vcnet.rows.dose)

    binary = x[:, [3, *range(6, 15)]].mean(1)
    first = np.tanh(5 * (binary - binary.mean()))
    second = np.exp(0.2 * (x[:, 0] - x[:, 5])) / (0.1 + x[:, [1, 2, 4]].min(1))
    shape = np.sin(3 * np.pi * s) / (1.2 - s)
    np.testing.assert_allclose(vcnet.mu, shape * (1.5 * first + 0.5 * second), atol=1e-9)
    np.testing.assert_allclose(giks.mu, shape * (first + second), atol=1e-9)


def test_the_vcnet_form_of_news():
    data = drawn("news", form="vcnet")
    first, second, third = (data.rows.x @ data.generator.directions).T
    s = data.rows.dose
    r = second / third
    level = np.minimum(2, np.exp(np.minimum(0.3 * (np.pi * r - 1), 50))) + 20 * first
    np.testing.assert_allclose(data.mu, 8 * (s - 0.5) ** 2 * np.sin(np.pi * s / 2) * level, atol=1e-9)
    wide = np.abs(r) > 0.2  # below that, doses round to 1
    assert stats.kstest(stats.beta.cdf(s, 2, 2 * np.abs(r) + 1e-4)[wide], "uniform").pvalue > 0.01
    assert np.std(data.rows.y - data.mu) == pytest.approx(0.5**0.5, rel=0.05)
    assert drawn("news", form="vcnet", noise=0.1, n=20).generator.options.noise == 0.1

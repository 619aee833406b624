import numpy as np
import pytest

import dosebench
from support import drawn, fitted, score

DOSES = np.linspace(0, 1, 5)


def fit(method, x, dose, y):
    rows = dosebench.Observations(x, np.zeros(len(y), int), dose, y)
    estimator = dosebench.make_estimator(method)
    held_out = np.arange(len(y)) % 4 == 0
    estimator.fit(rows.take(~held_out), rows.take(held_out))
    return estimator


def test_it_finds_one_covariate_that_bends_among_many_that_do_nothing():
    rng = np.random.default_rng(0)
    x, new = rng.uniform(size=(2, 600, 30))
    dose = rng.uniform(size=600)
    y = np.sin(12 * x[:, 0]) * (1 + dose) + rng.normal(0, 0.3, 600)
    truth = np.sin(12 * new[:, :1]) * (1 + DOSES)

    def error(method):
        predicted = fit(method, x, dose, y).predict(new, 0, DOSES)
        return np.sqrt(np.mean((predicted - truth) ** 2))

    whole = error("curvenet[members=5]")
    assert whole < 0.2
    assert whole < 0.8 * error("curvenet[sparsity=0]")
    assert whole < 0.8 * error("curvenet[waves=0]")


def test_it_errs_far_less_than_vcnet_where_curves_bend_sharply():
    data = drawn("dosefinding")
    curvenet = score("sqrt_mise", fitted("curvenet", data), data)
    vcnet = score("sqrt_mise", fitted("vcnet", data), data)
    assert curvenet < 0.6 * vcnet


@pytest.mark.parametrize("options", ["members=1,shapes=0,knots=0", "dropout=0.2,waves=0"])
def test_it_needs_no_continuous_covariate_and_stays_bounded_far_from_its_rows(options):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.integers(2, size=200), np.ones(200)])
    dose = rng.uniform(size=200)
    model = fit(f"curvenet[max_epochs=100,{options}]", x, dose, x[:, 0] + 2 * dose + rng.normal(0, 0.1, 200))
    curves = model.predict(np.array([[0, 1], [1, 1.0]]), 0, DOSES)
    np.testing.assert_allclose(curves, [2 * DOSES, 1 + 2 * DOSES], atol=0.2)
    assert np.abs(model.predict(np.array([[1e6, -1e6]]), 0, DOSES)).max() < 20


def test_among_many_rare_words_it_learns_their_small_effects_and_a_large_one_beside_them(monkeypatch):
    rng = np.random.default_rng(0)
    x, new = rng.poisson(0.1, size=(2, 800, 300)).astype(float)
    dose = rng.uniform(size=800)
    x[:, 0], new[:, 0] = rng.integers(2, size=(2, 800))
    effects = np.r_[2, rng.normal(0, 0.1, 299)]
    y = x @ effects + dose + rng.normal(0, 0.5, 800)
    truth = (new @ effects)[:, None] + DOSES

    def error():
        predicted = fit("curvenet[members=2]", x, dose, y).predict(new, 0, DOSES)
        return np.sqrt(np.mean((predicted - truth) ** 2))

    shared = error()
    monkeypatch.setattr("dosebench_builtin.models.curvenet.RARE_COLUMNS", 300)
    assert shared < 0.9 * error()


@pytest.mark.parametrize(("rows", "batches"), [(256, 2), (60_000, 47)])
def test_batches_grow_with_the_root_of_the_rows(rows, batches):
    x, dose = np.random.default_rng(0).uniform(size=(2, rows))
    train = dosebench.Observations(x[:, None], np.zeros(rows, int), dose, x)
    blocks, _ = dosebench.make_estimator("curvenet[prepare=false]").prepare(train, train, np.random.default_rng(0))
    assert len(blocks) == batches

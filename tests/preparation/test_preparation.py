"""The option `prepare`."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dosebench
from dosebench import Observations
from dosebench.authoring.conformance.probe import probe
from dosebench.preparation.outcomes import DrawnInOutcome, LogOutcome, PlainOutcome
from dosebench.preparation.pilot import Terms, _ridge
from dosebench.preparation.warps import towards_normal, towards_uniform
from support import SMALL, drawn, fitted, score, write

GRID = np.linspace(0.05, 0.95, 7)


def surface(z, dose):
    return 0.6 * z[:, 0] - 0.4 * z[:, 1] + np.sin(3 * dose)


def sample(record=lambda z: z, outcome=lambda mu, rng: rng.normal(mu, 0.3), n=1000, seed=0):
    """Draw rows from `surface`. `record` distorts the covariates, and `outcome` draws y from its mean."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 4))
    dose = rng.uniform(size=n)
    return Observations(record(z), np.zeros(n, dtype=int), dose, outcome(surface(z, dose), rng))


def fit(rows, method="linear[prepare=true]"):
    estimator = dosebench.make_estimator(method)
    training = np.arange(len(rows)) % 4 > 0
    estimator.fit(rows.take(training), rows.take(~training))
    return estimator


def test_tidy_rows_are_left_exactly_as_they_are():
    rows = sample()
    prepared = fit(rows, "linear[prepare=true]")
    plain = fit(rows, "linear[prepare=false]")
    np.testing.assert_array_equal(prepared.predict(rows.x, 0, GRID), plain.predict(rows.x, 0, GRID))


def test_a_long_tailed_covariate_is_warped_only_if_its_effect_is_not_straight():
    rows = sample(lambda z: np.exp(1.5 * z), n=2000)
    rows = Observations(rows.x, rows.treatment, rows.dose, rows.y + 0.1 * rows.x[:, 2])
    estimator = fit(rows)
    assert {0, 1} <= estimator.warps.covariates.keys()
    assert 2 not in estimator.warps.covariates
    assert np.corrcoef(estimator.warps.of_x(rows.x)[:, 0], np.log(rows.x[:, 0]))[0, 1] > 0.99


def test_word_counts_stay_as_they_are_although_many_rows_prove_a_slight_gain():
    assert not fitted("mean[prepare=true]", drawn("news")).warps.covariates


@pytest.mark.parametrize(
    ("trait", "most"), [({"skew": 2}, 0.9), ({"decades": 4}, 0.9), ({"outcome": "counts"}, 0.95)], ids=str
)
def test_it_lowers_the_error_on_rough_tables(trait, most):
    tables = [drawn("random", replicate, **trait) for replicate in range(3)]

    def total_error(method):
        return sum(score("sqrt_mise", fitted(method, data), data) for data in tables)

    assert total_error("gp[steps=40,prepare=true]") < most * total_error("gp[steps=40,prepare=false]")


@pytest.mark.parametrize(
    ("mean", "outcome", "kind"),
    [
        (np.exp, lambda mu, rng: np.exp(mu) * rng.lognormal(-0.5, 1, len(mu)), LogOutcome),
        (np.exp, lambda mu, rng: 1.0 * rng.poisson(np.exp(mu) * rng.gamma(2, 0.5, len(mu))), LogOutcome),
        (lambda mu: mu, lambda mu, rng: mu + 0.3 * rng.standard_t(2.5, len(mu)), DrawnInOutcome),
        (lambda mu: mu + 0.5, lambda mu, rng: rng.normal(mu, 0.3) + 10 * (rng.random(len(mu)) < 0.05), DrawnInOutcome),
    ],
    ids=["costs", "counts", "heavy tails", "outliers on one side"],
)
def test_predictions_estimate_the_mean_and_not_the_median(mean, outcome, kind):
    rows = sample(outcome=outcome, n=8000)
    estimator = fit(rows)
    truth = np.array([mean(surface(rows.x, dose)).mean() for dose in GRID])
    assert type(estimator.outcome) is kind
    np.testing.assert_allclose(estimator.predict(rows.x, 0, GRID).mean(0), truth, rtol=0.08, atol=0.05)
    each = estimator.predict_each(rows.x[:7], 0, GRID)
    np.testing.assert_allclose(each, estimator.predict(rows.x[:7], 0, GRID).diagonal())


def test_an_effect_on_the_spread_of_the_logarithm_shows_in_the_mean():
    rows = sample(n=10_000)
    spread = 0.2 + rows.dose
    y = np.exp(0.5 * rows.x[:, 0] + spread * np.random.default_rng(1).normal(size=len(rows)))
    estimator = fit(Observations(rows.x, rows.treatment, rows.dose, y))
    assert type(estimator.outcome) is LogOutcome
    expected = np.exp(0.125 + (0.2 + GRID) ** 2 / 2)
    np.testing.assert_allclose(estimator.predict(rows.x, 0, GRID).mean(0), expected, rtol=0.1)


def test_a_strong_response_of_few_units_is_not_taken_for_outliers():
    rows = sample(n=2000)
    responds = (rows.x[:, 2] > 0.7) & (rows.x[:, 3] > 0.7)
    estimator = fit(Observations(rows.x, rows.treatment, rows.dose, rows.y + 6 * responds), "boosting[prepare=true]")
    curves = estimator.predict(rows.x, 0, GRID)
    assert curves[responds].mean() - curves[~responds].mean() > 4.5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "response",
    [
        lambda z, dose: 4 * dose * (z[:, 2] > 0.8) * (z[:, 3] > 0.8),
        lambda z, dose: 5 * np.exp(-2 * np.square(z[:, 1:]).sum(1)),
        lambda z, dose: 4 * np.exp(-8 * stats.norm.cdf(z[:, :3]).min(1)) * np.sin(9 * dose) / (1.2 - dose),
    ],
    ids=["a corner", "a bump", "the least of three"],
)
def test_outcomes_with_normal_noise_are_not_drawn_in_however_sharp_the_response(response, seed):
    rows = sample(n=600, seed=seed)
    rows = Observations(rows.x, rows.treatment, rows.dose, rows.y + response(rows.x, rows.dose))
    assert type(fit(rows, "mean[prepare=true]").outcome) is not DrawnInOutcome


@pytest.mark.parametrize(
    "y",
    [np.zeros(200), np.arange(200) % 2, np.r_[np.zeros(197), 1, 2, 1e9], np.arange(200) % 3, 1e-200 * np.arange(200)],
)
@pytest.mark.parametrize("x", [np.ones((200, 2)), np.geomspace(1e-30, 1e30, 200)[:, None]], ids=["constant", "vast"])
def test_degenerate_rows_give_finite_predictions(x, y):
    rows = Observations(x, np.zeros(200, dtype=int), np.linspace(0, 1, 200) ** 8, 1.0 * y)
    assert np.isfinite(fit(rows, "mean[prepare=true]").predict(x * 1e6, 0, np.array([0.0, 1.0]))).all()


def test_few_rows_and_two_valued_outcomes_are_not_transformed():
    assert not fit(sample(np.exp, n=30)).warps.covariates
    assert type(fit(sample(outcome=lambda mu, rng: 1.0 * (mu > 2))).outcome) is PlainOutcome


@given(st.integers(0, 10**6), st.floats(0.8, 4), st.sampled_from([np.exp, np.sinh, lambda z: -np.exp(z)]))
def test_a_warp_keeps_the_order_and_its_range(seed, spread, shape):
    values = np.sort(shape(2 * spread * np.random.default_rng(seed).normal(size=300)))
    warped = towards_normal(values)(values)
    assert (np.diff(warped) >= 0).all()
    assert warped[0] == pytest.approx(0)
    assert warped[-1] == pytest.approx(1)
    assert abs(stats.kurtosis(warped)) < 2


def test_the_warp_of_logarithmic_doses_is_their_logarithm():
    even = np.random.default_rng(0).uniform(size=5000)
    doses = (1000**even - 1) / 999
    np.testing.assert_allclose(towards_uniform(doses)(doses), even, atol=0.06)
    assert towards_uniform(even) is None


def test_the_pilots_ridge_is_scikit_learns_bayesian_one():
    from sklearn.linear_model import BayesianRidge

    rows = sample(n=300)
    terms = Terms(rows, np.arange(4))
    one_group = np.zeros(terms.matrix.shape[1], dtype=int)
    ours = []
    theirs = []
    for y in (rows.y, np.exp(rows.y)):
        y = stats.zscore(y)
        weights, evidence = _ridge(terms.gram, terms.matrix.T @ y, len(y), one_group)
        reference = BayesianRidge(compute_score=True, fit_intercept=False).fit(terms.matrix, y)
        np.testing.assert_allclose(weights, reference.coef_, atol=2e-3)
        ours.append(evidence)
        theirs.append(reference.scores_[-1])
    assert np.diff(ours) == pytest.approx(np.diff(theirs), abs=0.1)


@pytest.mark.parametrize("method", ["vcnet[max_epochs=20,prepare=true]+hsic", "dr[members=linear]"])
def test_networks_and_bands_work_with_several_treatment_types(method):
    data = probe(3)
    estimator = fitted(method, data)
    assert np.isfinite(score("sqrt_mise", estimator, data))


def test_a_prepared_model_survives_pickling():
    rows = sample(np.exp, lambda mu, rng: np.exp(rng.normal(mu)))
    estimator = fit(rows)
    again = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_array_equal(again.predict(rows.x, 0, GRID), estimator.predict(rows.x, 0, GRID))


def test_a_prepared_model_declares_what_the_plain_one_does():
    prepared = dosebench.make_estimator("ensemble", prepare=True)
    plain = dosebench.make_estimator("ensemble", prepare=False)
    assert prepared.name == plain.name
    assert prepared.citation == plain.citation
    assert prepared.uses() == plain.uses()


def test_which_models_are_prepared_by_default():
    prepared = set()
    for model in dosebench.catalog("models"):
        defaults = {option["name"]: option["default"] for option in model["options"]}
        if defaults["prepare"]:
            prepared.add(model["name"])
    assert prepared == {"curvenet", "ensemble", "dr", "kernel-dr", "dml"}


@pytest.mark.slow
def test_a_plugin_gets_prepared_rows_by_the_option_and_never_sees_the_option(cli):
    source = """
        import numpy as np
        import dosebench

        class Mine(dosebench.Estimator):
            "Predicts the largest covariate that it was given."

            name = "mine"

            class Options(dosebench.Options):
                k: float = 0

            def fit(self, train, validation):
                assert list(self.options.model_dump()) == ["k"]
                self.top = train.x.max()

            def predict(self, x, treatment, doses):
                return np.full((len(x), len(doses)), self.top)
    """
    write("m.py", source)
    run = ["run", "--plugin", "m.py", "--datasets", "random[skew=3]", "--replicates", 1, "--format", "json"]
    plain, prepared = cli(*run, "--models", "mine[prepare=[false,true]]").fits
    assert plain["curves"]["estimated"][0][0][0] > 100
    assert prepared["curves"]["estimated"][0][0][0] < 10
    cli(*run, "--models", "mine[prepare=maybe]").refused("prepare='maybe'", "true or false")
    cli(*run, "--models", "mine[prepar=true]").refused("Did you mean", "prepare")


def test_a_plugins_own_option_of_that_name_is_refused():
    class Own(dosebench.Estimator):
        name = "own"

        class Options(dosebench.Options):
            prepare: str = "slowly"

    with pytest.raises(dosebench.InputError, match=r"option prepare of own clashes.*Rename it"):
        dosebench.make_estimator(Own)


@pytest.mark.slow
def test_a_suite_may_set_it_and_a_grid_may_search_it(cli):
    suite = f"""
        datasets: ['{SMALL}']
        methods: [mean]
        options:
          synthetic:
            mean:
              prepare: true
    """
    write("s.yaml", suite)
    [fit] = cli("run", "--suite", "s.yaml", "--jobs", 1, "--debug", "--replicates", 1, "--format", "json").fits
    assert fit["options"]["model"]["prepare"] is True

    class Searched(type(dosebench.make_estimator("linear", prepare=False))):
        """A test's model."""

        name = "searched"
        grid = {"prepare": [False, True]}

    dosebench.check_plugin(Searched)
    [found] = dosebench.tune(datasets="random[skew=3]", models=Searched, jobs=1, out="tuned.yaml")
    assert found.options["prepare"] is True

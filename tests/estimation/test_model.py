"""`DoseResponse`, and what the Python API shows in a notebook."""

import doctest
import sys
import textwrap
import warnings

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

import dosebench
from dosebench import DoseResponse, Observations
from support import execute, results

pytestmark = pytest.mark.filterwarnings("ignore:Some doses are outside")


def truth(X, mg):
    """Give the true response, which peaks at 250 mg in the north, and at 350 mg elsewhere."""
    peak = np.where(X["region"] == "north", 250, 350)
    return 8 + 0.05 * (X["age"].fillna(50).to_numpy() - 50) - ((mg - peak) / 200) ** 2


def patients(n=400):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.normal(50, 10, n), "region": rng.choice(["north", "south", "east"], n)})
    X["mg"] = np.clip(300 + 3 * (X.age - 50) + rng.normal(0, 100, n), 50, 550)
    X.loc[:9, "age"] = np.nan
    return X.set_axis(rng.permutation(n)), truth(X, X.mg.to_numpy()) + rng.normal(0, 0.1, n)


@pytest.fixture(scope="module")
def model():
    return DoseResponse(dose="mg", method="gp[steps=60]").fit(*patients())


def test_curves_and_best_doses_are_in_the_tables_own_units(model):
    X, _ = patients()
    expected = np.column_stack([truth(X, mg) for mg in (150, 300, 450)])
    assert np.abs(model.curves(X.drop(columns="mg"), [150, 300, 450]) - expected).mean() < 0.05
    assert np.abs(model.predict(X) - truth(X, X.mg.to_numpy())).mean() < 0.05
    assert np.abs(model.best_dose(X) - np.where(X.region == "north", 250, 350)).mean() < 20


def test_in_a_trial_every_row_gets_the_arm_with_its_highest_or_its_lowest_outcome():
    """Every kind of row got every arm, and the arms differ by at least twice the noise."""
    X, _ = patients()
    X["mg"] = np.resize([150, 250, 350, 450], len(X))
    y = truth(X, X.mg.to_numpy()) + np.random.default_rng(1).normal(0, 0.1, len(X))
    model = DoseResponse(dose="mg", method="gp[steps=60]").fit(X, y)
    north = X.region == "north"
    np.testing.assert_array_equal(model.best_dose(X), np.where(north, 250, 350))
    np.testing.assert_array_equal(model.best_dose(X, best="lowest"), np.where(north, 450, 150))


def test_a_row_is_predicted_alike_alone_and_however_its_columns_come(model):
    X = patients()[0][:12]
    expected = model.predict(X)
    np.testing.assert_allclose([model.predict(X.iloc[[row]])[0] for row in range(12)], expected)
    np.testing.assert_allclose(model.predict(X.iloc[:, ::-1].assign(extra="x")), expected)
    np.testing.assert_allclose(model.predict(X.to_numpy()), expected)
    np.testing.assert_allclose(model.predict(X.astype({"region": "category", "age": "Float64"})), expected)
    np.testing.assert_allclose(model.curves(X.to_numpy()[:, :2].tolist(), X.mg).diagonal(), expected)


def test_a_row_of_nothing_but_gaps_keeps_its_place(model):
    X = pd.DataFrame({"age": [40, np.nan, 60], "region": ["north", None, "east"]})
    with pytest.warns(UserWarning, match="without a dose"):
        assert list(np.isnan(model.predict(X.assign(mg=[100, np.nan, 100])))) == [False, True, False]
    assert np.isfinite(model.curves(X, 200)).all()
    assert model.curves(X, 200).shape == (3, 1)


def test_the_dose_may_be_counted_and_an_array_needs_that():
    X, y = patients()
    named = DoseResponse("mg", "linear").fit(X, y).predict(X)
    for table, dose in ((X, 2), (X.to_numpy(), 2), (X.to_numpy(), -1)):
        np.testing.assert_allclose(DoseResponse(dose, "linear").fit(table, y).predict(table), named)
    with pytest.raises(ValueError, match="no column names"):
        DoseResponse("mg", "linear").fit(X.to_numpy(), y)


def test_each_treatment_type_has_its_own_doses():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=300), "drug": rng.choice(["a", "b"], 300), "mg": rng.uniform(1, 2, 300)})
    X.loc[X.drug == "b", "mg"] *= 100
    y = X.x + np.where(X.drug == "a", X.mg, -X.mg / 100)
    fitted = DoseResponse("mg", "linear", treatment="drug").fit(X, y)
    assert fitted.treatments_ == ["a", "b"]
    assert fitted.score(X, y) > 0.999
    np.testing.assert_allclose(fitted.curves(X[["x"]], [150], treatment="b")[:, 0], X.x - 1.5, atol=0.05)
    # The very ends of a range have too few rows near them to be recommended.
    np.testing.assert_allclose(fitted.best_dose(X), np.where(X.drug == "a", 1.95, 103), rtol=0.02)
    with pytest.raises(ValueError, match="no treatment type 'c'"):
        fitted.predict(X.assign(drug="c"))


def test_with_few_doses_the_best_is_one_of_them():
    X, _ = patients()
    X["mg"] = np.resize([50.5, 130, 290, 500], len(X))
    fitted = DoseResponse("mg", "linear").fit(X, truth(X, X.mg.to_numpy()))
    assert set(fitted.best_dose(X)) == {290}


def test_it_works_with_scikit_learns_tools():
    X, y = patients()
    pipeline = make_pipeline(FunctionTransformer(), clone(DoseResponse("mg", "linear")))
    assert cross_val_score(pipeline, X, y, cv=3).min() > 0.9
    search = GridSearchCV(DoseResponse("mg"), {"method": ["mean", "linear"]}, cv=2).fit(X, y)
    assert search.best_params_ == {"method": "linear"}


@pytest.mark.system
def test_every_kind_of_method_predicts_the_same_in_a_new_process():
    X, y = patients(120)
    short = ["vcnet[max_epochs=5]+tr", "scigan[rounds=2,steps=2]", "ensemble[folds=2]", "dr[members=linear]"]
    models = [DoseResponse("mg", method).fit(X, y) for method in (*short, dosebench.from_sklearn(Ridge()))]
    joblib.dump((models, X), "models.joblib")
    script = textwrap.dedent(
        """
        import joblib

        models, X = joblib.load("models.joblib")
        joblib.dump([model.predict(X) for model in models], "p.joblib")
        """
    )
    done = execute(sys.executable, "-c", script)
    assert done.code == 0, done.err
    np.testing.assert_array_equal(joblib.load("p.joblib"), [model.predict(X) for model in models])


def test_the_seed_decides_a_fit_and_the_callers_random_numbers_go_on():
    import torch

    X, y = patients(100)
    state = torch.get_rng_state()
    first, again, other = (DoseResponse("mg", "mlp[max_epochs=3]", seed=s).fit(X, y).predict(X) for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, X, y: m.predict(X.drop(columns="age")), "no column 'age'"),
        (lambda m, X, y: m.predict(X.drop(columns="mg")), "no column 'mg'"),
        (lambda m, X, y: m.predict(X.assign(age=np.inf)), "'age'.*infinite"),
        (lambda m, X, y: m.curves(X, [1, np.inf]), "doses contains infinity"),
        (lambda m, X, y: m.best_dose(X, best="least"), "lowest"),
        (lambda m, X, y: clone(m).fit(X.assign(mg=X.mg.where(X.mg < 500, np.inf)), y), "'mg'.*infinite"),
        (lambda m, X, y: clone(m).fit(X.assign(age=X.age.fillna(-np.inf)), y), "'age'.*infinite"),
        (lambda m, X, y: clone(m).fit(X, y * np.inf), "y contains infinity"),
        (lambda m, X, y: clone(m).fit(X, y[:5]), "y has 5"),
        (lambda m, X, y: clone(m).fit(X.assign(mg=1), y), "constant"),
        (lambda m, X, y: DoseResponse("mgs").fit(X, y), "Did you mean 'mg'"),
        (lambda m, X, y: DoseResponse("mg", "gpp").fit(X, y), "Did you mean"),
    ],
)
def test_bad_input_is_named(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model, *patients())


def test_it_must_be_fitted_first():
    for call in (DoseResponse().predict, DoseResponse().best_dose, lambda X: DoseResponse().curves(X, [1])):
        with pytest.raises(NotFittedError):
            call(patients()[0])


def test_what_it_has_not_seen_gets_a_warning(model):
    X, y = patients()
    with pytest.warns(UserWarning, match="outside the fitted range, 50 to 550"):
        np.testing.assert_allclose(model.curves(X, [9000]), model.curves(X, [550]))
    with pytest.warns(UserWarning, match="Unseen categories of 'region' in X: 'west'"):
        model.predict(X.assign(region="west"))
    with pytest.warns(UserWarning, match="Left out of X.*'patient_id'"):
        DoseResponse("mg", "mean").fit(X.assign(patient_id=range(len(X))), y)
    with warnings.catch_warnings(action="error"):
        model.predict(X)


SAMPLING_WEIGHTS = {"check_sample_weight_equivalence_on_dense_data": "A sampling weight does not repeat its row."}


@parametrize_with_checks([DoseResponse(0, "linear[folds=0]")], expected_failed_checks=lambda _: SAMPLING_WEIGHTS)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_the_example_in_its_docstring_runs():
    outcome = doctest.testmod(sys.modules[DoseResponse.__module__])
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("method", ["gp[steps=2]", "linear", "gps", "boosting", "mean", "mlp[max_epochs=1]"])
def test_low_level_estimators_warn_of_doses_that_are_not_scaled(method):
    rng = np.random.default_rng(0)
    rows = Observations(rng.normal(size=(60, 2)), np.zeros(60, int), rng.uniform(size=60), rng.normal(size=60))
    estimator = dosebench.make_estimator(method)
    with warnings.catch_warnings(action="error"):
        estimator.fit(rows, rows)
    with pytest.warns(UserWarning, match="DoseResponse"):
        estimator.predict(rows.x, 0, np.array([40.0]))
    with pytest.warns(UserWarning, match="DoseResponse"):
        Observations(rows.x, rows.treatment, 40 * rows.dose, rows.y)


def test_published_results_load_by_name():
    assert "ensemble" in dosebench.Results.load("field").methods
    with pytest.raises(dosebench.InputError, match="Did you mean 'field'"):
        dosebench.Results.load("feild")


def test_results_show_the_best_method_first_and_names_as_text():
    page = results({"<b>worse": [3, 5], "better": [1, 2]})._repr_html_()
    assert page.index("better</th>") < page.index("&lt;b&gt;worse")
    assert "1.5" in page
    assert "<b>" not in page


def test_an_estimate_plots_and_shows_itself():
    X, y = patients()
    table = X.assign(**{"<i>y": y})
    found = dosebench.estimate(table, dose="mg", outcome="<i>y", by="region", method="linear", jobs=1, debug=True)
    figure = found.plot()
    drawn = np.concatenate([axis.lines[0].get_ydata() for axis in figure.axes if axis.get_ylabel() == "<i>y"])
    np.testing.assert_allclose(drawn, found.curve["mean"])
    assert figure._repr_png_().startswith(b"\x89PNG")
    page = found._repr_html_()
    assert page.startswith("<p><b>The dose has an effect")
    assert "<img" in page
    assert "<i>" not in page


@pytest.mark.parametrize(
    "spelt", [lambda X: pl.DataFrame(X.to_dict("list")), lambda X: X.rename(columns={"age": 7})], ids=["polars", "7"]
)
def test_columns_are_matched_by_name_in_any_order(spelt):
    X, y = patients()
    fitted = DoseResponse("mg", "linear").fit(spelt(X), y)
    expected = DoseResponse("mg", "linear").fit(X, y).predict(X)
    np.testing.assert_allclose(fitted.predict(spelt(X.iloc[:, ::-1])), expected)


def test_ones_and_zeros_stand_for_the_booleans_that_were_learnt():
    X, y = patients()
    X["region"] = X["region"] == "north"
    fitted = DoseResponse("mg", "linear").fit(X, y)
    np.testing.assert_array_equal(fitted.predict(X.astype({"region": int})), fitted.predict(X))


@pytest.mark.filterwarnings("ignore:Rows of X without")
def test_the_score_is_over_the_rows_that_have_a_dose(model):
    X, y = patients()
    assert model.score(X.assign(mg=X.mg.where(np.arange(400) > 0)), y) == pytest.approx(model.score(X[1:], y[1:]))


def test_covariates_in_other_units_than_those_learnt_are_refused():
    X, y = patients()
    fitted = DoseResponse("mg", "linear").fit(X.assign(age=(X.age - 50) / 10), y)
    with pytest.raises(ValueError, match="'age' are far from all"):
        fitted.curves(X, [200])

"""A saved `DoseResponse` loads in every later release."""

import io
import pickle
import re
import sys

import joblib
import numpy as np
import pandas as pd
import pytest

from dosebench import DoseResponse
from dosebench.estimation.saving import _Unpickler
from support import DATA

RELEASED = DATA / "models-1"
PREDICTIONS = pd.read_csv(RELEASED / "predictions.csv")
# These two hold a class of the script that saved them, and so the bytecode of its Python.
WITH_BYTECODE = ("ridge", "script")


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_model_of_format_1_predicts_what_it_did(name):
    if name in WITH_BYTECODE and sys.version_info[:2] != (3, 11):
        pytest.skip("it was saved by Python 3.11")
    model = joblib.load(RELEASED / f"{name}.joblib")
    predicted = model.predict(pd.read_csv(RELEASED / "table.csv")[: len(PREDICTIONS)])
    np.testing.assert_allclose(predicted, PREDICTIONS[name], rtol=1e-5)


SECOND = DATA / "models-2"
ANSWERS = pd.read_csv(SECOND / "answers.csv", index_col=["model", "call"])
CALLS = {
    "predict": DoseResponse.predict,
    "best_dose": DoseResponse.best_dose,
    "bands": lambda model, table: model.bands(table, [5])[1][:, 0],
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(DATA.glob("models-[23]/*.joblib")), ids=lambda path: str(path.relative_to(DATA))
)
def test_a_model_of_a_later_format_answers_as_it_did_also_when_it_is_saved_again(path):
    model = joblib.load(path)
    saved_again = pickle.loads(pickle.dumps(model))
    table = pd.read_csv(SECOND / "table.csv")[: len(ANSWERS.columns)]
    for call, answers in ANSWERS.loc[path.stem].iterrows():
        np.testing.assert_allclose(CALLS[call](model, table), answers, rtol=1e-5)
        np.testing.assert_allclose(CALLS[call](saved_again, table), answers, rtol=1e-5)


def fitted(method):
    table = pd.read_csv(RELEASED / "table.csv")
    return DoseResponse("mg", method, treatment="drug").fit(table, np.log(table.mg) + np.log(table.income)), table


@pytest.mark.parametrize("name", [name for name in PREDICTIONS if name not in WITH_BYTECODE])
def test_saved_again_it_names_one_module_of_the_harness_and_predicts_the_same(name):
    model = joblib.load(RELEASED / f"{name}.joblib")
    table = pd.read_csv(RELEASED / "table.csv")
    saved = pickle.dumps(model)
    assert set(re.findall(rb"dosebench\.[a-z_.]+", saved)) == {b"dosebench.estimation.model"}
    np.testing.assert_array_equal(pickle.loads(saved).predict(table), model.predict(table))


def test_bart_is_saved_with_its_trees():
    model, table = fitted("bart[trees=10,draws=5]")
    joblib.dump(model, "bart.joblib")
    loaded = joblib.load("bart.joblib")
    np.testing.assert_allclose(loaded.predict(table), model.predict(table))
    np.testing.assert_allclose(loaded.curves(table, [5, 9]), model.curves(table, [5, 9]))


def test_a_model_with_weights_and_groups_names_one_module_too():
    rng = np.random.default_rng(0)
    shop = np.arange(200) % 20
    X = pd.DataFrame({"shop": [f"S{one}" for one in shop], "dose": shop / 5 + rng.normal(size=200)})
    model = DoseResponse(method="gps").fit(X, X.dose + rng.normal(size=200), sample_weight=1 + shop)
    saved = pickle.dumps(model)
    assert set(re.findall(rb"dosebench\.[a-z_.]+", saved)) == {b"dosebench.estimation.model"}
    np.testing.assert_array_equal(pickle.loads(saved).predict(X), model.predict(X))


def test_a_newer_format_is_refused():
    state = fitted("mean")[0].__getstate__()
    with pytest.raises(ValueError, match="format 4, by a newer dosebench"):
        DoseResponse().__setstate__(state | {"format": state["format"] + 1})


def test_the_models_own_parts_are_saved_as_plain_data():
    """Beside public classes and the estimator's, it names only the coders of the columns."""
    names = set()

    class Listing(pickle.Unpickler):
        def persistent_load(self, name):
            names.add(name)
            return _Unpickler.persistent_load(self, name)

    Listing(io.BytesIO(fitted("gps")[0].__getstate__()["attributes"])).load()
    assert names == {"CategoryCoder", "DateCoder", "NumberCoder", "Observations", "Options", "Use"}

"""`estimate` and `DoseResponse` make the same study of a table."""

import pickle

import numpy as np
import pandas as pd
import pytest

from dosebench import DoseResponse
from dosebench.estimation.encoder import TrainingTable
from support import design, estimate

pytestmark = pytest.mark.filterwarnings("ignore:Rows of X", "ignore:Left out of X")


def lacking_confounder(seed, rows=800):
    """Make a table in which the dose does nothing, and a third of the rows lack the confounder."""
    rng = np.random.default_rng(seed)
    frailty = rng.normal(size=rows)
    return pd.DataFrame(
        {
            "frailty": np.where(rng.random(rows) < 0.35, np.nan, frailty),
            "age": rng.normal(50, 10, rows),
            "dose": 30 + 5 * frailty + rng.normal(0, 4, rows),
            "y": 10 - 3 * frailty + rng.normal(size=rows),
        }
    )


def random_table(seed):
    """Add to that table an identifier, a category, codes of groups that may confound, and rows without a dose."""
    rng = np.random.default_rng(seed)
    table = lacking_confounder(seed, rows=400)
    group = rng.integers(30, size=len(table))
    level = rng.normal(0, 2 * (seed % 2), size=30)[group]
    return table.assign(
        id=rng.permutation(len(table)),
        area=rng.choice(["city", "town", "country"], len(table)),
        zip=10_000 + 37 * rng.permutation(30)[group],
        drug=rng.choice(["a", "b"], len(table)),
        dose=(table.dose + level).mask(rng.random(len(table)) < 0.02),
        y=table.y + level,
    )


@pytest.mark.parametrize("seed", range(6))
def test_both_get_the_same_matrix_and_set_the_same_rows_aside(seed):
    table = random_table(seed)
    treatment = "drug" if seed % 3 == 0 else None
    weights = 1.0 + np.arange(len(table)) % 3 * (seed > 3)
    expected = design(table.assign(w=weights), treatment=treatment, weights="w")
    found, encoder = TrainingTable(table.drop(columns="y"), "dose", treatment, ()).study(table.y.to_numpy(), weights, 0)

    assert expected.gaps.set_aside.any()
    assert ("zip" in expected.adjustment.groups) == bool(seed % 2)
    np.testing.assert_array_equal(found.gaps.set_aside, expected.gaps.set_aside)
    for part in ("x", "treatment", "dose", "y"):
        np.testing.assert_array_equal(getattr(found.cases.rows, part), getattr(expected.cases.rows, part))
    np.testing.assert_allclose(found.weight, expected.weight)
    np.testing.assert_allclose(encoder.x(encoder.read(table[expected.kept])), expected.table_units.x)


def test_where_rows_lack_a_confounder_both_find_that_the_dose_does_nothing():
    table = lacking_confounder(0)
    X = table.drop(columns="y")
    with pytest.warns(UserWarning, match=r"lack a confounder \('frailty'\) were left out"):
        model = DoseResponse(method="linear").fit(X, table.y)
    low, high = model.curves(X, [25, 35]).mean(0)
    assert (high - low) / 10 == pytest.approx(0, abs=0.03)
    assert estimate(table).slope.slope[0] == pytest.approx(0, abs=0.03)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_a_confounder_whose_rows_cannot_be_spared_gets_a_warning():
    table = lacking_confounder(0)
    table.loc[table.dose > 33, "frailty"] = np.nan
    with pytest.warns(UserWarning, match="cannot be spared"):
        DoseResponse(method="linear").fit(table.drop(columns="y"), table.y)


def test_columns_of_x_may_have_any_name():
    table = lacking_confounder(0).dropna()
    X = table.drop(columns="y")
    weights = 1 + np.arange(len(X)) % 2
    renamed = X.rename(columns={"frailty": "Outcome", "age": "sample weight"})
    expected = DoseResponse(method="linear").fit(X, table.y, weights).predict(X)
    np.testing.assert_allclose(DoseResponse(method="linear").fit(renamed, table.y, weights).predict(renamed), expected)


@pytest.mark.parametrize("seed", [1, 7])
def test_fixed_effects_do_not_hide_that_rows_lack_a_confounder(seed):
    [slope] = estimate(random_table(seed)).slope.itertuples()
    assert slope.low < 0 < slope.high

"""Categories of many levels are adjusted for as by fixed effects."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from dosebench import DoseResponse
from dosebench.estimation.study.groups import GroupEffects
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from support import estimate


def panel(seed, shops=150, weeks=30, open_for=4):
    """Make a panel of shops in which the slope is -1.

    Each shop is open for a few weeks, and its staff goes with its level as well as the dose.
    """
    rng = np.random.default_rng(seed)
    shop = np.arange(shops).repeat(open_for)
    week = rng.integers(weeks - open_for + 1, size=shops)[shop] + np.tile(range(open_for), shops)
    level = rng.normal(size=shops)[shop]
    season = rng.normal(size=weeks)[week]
    staff = level + rng.normal(0, 0.7, len(shop))
    dose = 10 + staff + season + rng.normal(0, 0.8, len(shop))
    y = -dose + 3 * level + 2 * season + 0.5 * staff + rng.normal(0, 0.5, len(shop))
    return pd.DataFrame({"shop": [f"S{one}" for one in shop], "week": week, "staff": staff, "dose": dose, "y": y})


def fixed_effects_slope(table):
    return smf.ols("y ~ dose + staff + C(shop) + C(week)", table).fit().params["dose"]


@pytest.mark.parametrize("seed", range(3))
def test_least_squares_with_the_expected_dose_has_exactly_the_slope_of_two_way_fixed_effects(seed):
    table = panel(seed)
    reader = Reader(read_sheet(table, Dialect()))
    x = table[["staff"]].to_numpy()
    expected = GroupEffects(["shop", "week"]).fit(reader, x, table[["dose"]].to_numpy()).transform(reader, x)[:, -1]
    ours = smf.ols("y ~ dose + expected", table.assign(expected=expected)).fit().params["dose"]
    assert ours == pytest.approx(fixed_effects_slope(table), abs=1e-6)


def test_estimate_finds_that_slope_in_a_short_panel():
    table = panel(0)
    found = estimate(table, cluster="shop", categorical="week")
    [slope] = found.slope.itertuples()
    assert slope.slope == pytest.approx(fixed_effects_slope(table), abs=0.15)
    assert slope.low < -1 < slope.high < -0.5
    assert not found.warnings


def test_so_does_the_regressor_and_an_unseen_level_is_an_average_one():
    table = panel(0)
    X = table.drop(columns="y")
    model = DoseResponse(method="linear", categorical="week").fit(X, table.y)
    average = model.curves(X, table.dose).mean(0)
    assert np.polyfit(table.dose, average, 1)[0] == pytest.approx(fixed_effects_slope(table), abs=0.15)
    with pytest.warns(UserWarning, match="Unseen"):
        strangers = model.curves(X.assign(shop="new"), [10])
    assert strangers.mean() == pytest.approx(model.curves(X, [10]).mean(), abs=0.2)

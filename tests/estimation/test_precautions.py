"""Where one reading of a table is safe, it is taken. The answer does not depend on how the table is written."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from dosebench import DoseResponse
from support import design, estimate, said


def slope(table, **options):
    [found] = estimate(table, **options).slope.itertuples()
    return found


def width(found):
    return found.high - found.low


def places(seed=0, rows=480):
    """Make a table in which the slope is 1, and 60 places confound it."""
    rng = np.random.default_rng(seed)
    place = rng.integers(60, size=rows)
    age = rng.normal(size=rows)
    level = rng.normal(size=60)[place]
    dose = 10 + level + 0.5 * age + rng.normal(size=rows)
    y = dose - 3 * level + age + rng.normal(size=rows)
    return pd.DataFrame({"place": rng.permutation(90_000)[place], "age": age, "dose": dose, "y": y})


@pytest.mark.parametrize(
    ("name", "spelling"), [("zip", "{}"), ("clinic_id", "{}"), ("site", "S{}"), ("key", "9000000000000{:05}")]
)
def test_groups_are_adjusted_for_however_they_are_written(name, spelling):
    table = places()
    theirs = smf.ols("y ~ dose + age + C(place)", table).fit().params["dose"]
    found = slope(table.assign(**{name: table.place.map(spelling.format)}).drop(columns="place"))
    assert found.slope == pytest.approx(theirs, abs=0.1)
    assert 0.6 < found.low < 1 < found.high


def test_the_regressor_takes_codes_as_groups_too():
    table = places()
    X = table.drop(columns="y")
    model = DoseResponse(method="linear").fit(X, table.y)
    assert np.diff(model.curves(X, [9, 11])).mean() == pytest.approx(2, abs=0.3)


def test_a_running_number_is_a_trend_unless_the_user_has_chosen_the_covariates():
    rng = np.random.default_rng(0)
    day = np.arange(400)
    table = pd.DataFrame({"day": day, "rain": rng.normal(size=400), "dose": day / 100 + rng.normal(size=400)})
    table["y"] = day / 50 + rng.normal(size=400)
    found = estimate(table, units=table[["rain"]][:3])
    assert "no clear effect" in said(found)
    assert "'day' is adjusted for as a trend" in said(found)
    assert found.units.filter(like="at_").notna().all(axis=None)
    assert design(table, covariates="rain").adjustment.names == ["rain"]
    assert design(table, ignore="day").adjustment.names == ["rain"]


@pytest.mark.parametrize("by", ["dose", "y"])
def test_the_row_number_of_a_sorted_table_is_no_trend(by):
    table = places().drop(columns="place").sort_values(by).assign(id=range(480))
    assert design(table).adjustment.names == ["age"]


def test_an_effect_that_comes_a_step_late_is_not_given_to_the_next_dose():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=402)
    spend = shocks[1:] - 0.7 * shocks[:-1]
    table = pd.DataFrame({"week": pd.date_range("2015", periods=400, freq="7D"), "dose": spend[1:]})
    table["y"] = 2 * spend[:-1] + rng.normal(size=400)
    found = estimate(table.sample(frac=1, random_state=0), units=table[:3])
    assert found.slope.low[0] < 0 < found.slope.high[0] < 0.3
    assert "Earlier doses and outcomes in the order of 'week'" in said(found)


def test_doses_that_whole_cells_share_get_the_interval_of_the_cells_means():
    rng = np.random.default_rng(0)
    cell = np.arange(48).repeat(20)
    dose = rng.normal(10, 2, 48)
    shock = rng.normal(size=48)
    table = pd.DataFrame({"size": rng.normal(size=960), "dose": dose[cell], "y": shock[cell] + rng.normal(size=960)})
    low, high = smf.ols("y ~ dose", table.groupby(cell).mean()).fit().conf_int().loc["dose"]
    assert 0.9 < width(slope(table)) / (high - low) < 1.5  # for independent rows it would be 0.3


def plain(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"age": rng.integers(20, 80, 300), "kind": rng.choice([*"abc"], 300)})
    table["dose"] = table.age / 30 + rng.normal(size=300)
    return table.assign(y=0.5 * table.dose + table.age / 20 + (table.kind == "a") + rng.normal(size=300))


def saved(table):
    table.to_parquet("table.parquet")
    return "table.parquet"


REWRITES = {
    "shuffled": lambda table: table.sample(frac=1, random_state=0).iloc[:, ::-1],
    "renamed": lambda table: table.rename(columns={"age": "Alter (Jahre)", "kind": "b"}),
    "in another format": saved,
    "with every row copied": lambda table: pd.concat([table] * 3),
    "with noise and a row number": lambda table: table.assign(z=np.cos(np.arange(300) ** 2), row=range(300)),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_table_that_is_only_rewritten_gives_the_same_answer(seed):
    table = plain(seed)
    first = slope(table)
    for name, rewritten in REWRITES.items():
        found = slope(rewritten(table))
        assert found.slope == pytest.approx(first.slope, abs=width(first) / 4), name
        assert width(found) == pytest.approx(width(first), rel=0.3), name


def test_a_panels_unit_that_is_to_be_ignored_is_not_adjusted_for():
    rng = np.random.default_rng(0)
    dose = rng.normal(size=(40, 21))
    for period in range(1, 21):
        dose[:, period] += 0.7 * dose[:, period - 1]
    y = 2 * dose[:, :-1] + rng.normal(size=(40, 20))
    shop, week = np.divmod(np.arange(800), 20)
    table = pd.DataFrame({"shop_id": 1000 + shop, "week": week, "dose": dose[:, 1:].ravel(), "y": y.ravel()})
    table["shop_id"] = table.shop_id.map("S{}".format)
    assert "dose 1 step earlier" in design(table).adjustment.names
    assert "shop_id" not in design(table, ignore="shop_id").adjustment.names

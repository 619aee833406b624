"""il2, warfarin, irrigation and insulin agree with their sources."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import dosebench
from dosebench.benchmark.data.drawing import draw
from dosebench_builtin.datasets import il2, insulin, irrigation
from support import ROOT, drawn, fitted, score


@pytest.fixture
def scripts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")


def test_il2_is_every_complete_curve_of_its_source():
    from tensorly.datasets import load_IL2data

    source = load_IL2data()
    shipped = il2.IL2().load()
    curves = source.tensor.transpose(0, 1, 3, 2).reshape(-1, 12)[:, ::-1]
    np.testing.assert_allclose(shipped.curves, curves[~np.isnan(curves).any(1)], atol=5e-7)
    np.testing.assert_allclose(shipped.doses, source.ticks[2][::-1], rtol=1e-5)
    assert len(np.unique(shipped.x, axis=0)) == 400
    assert il2.TABLE.with_suffix(".LICENSE").read_text(encoding="utf-8").split() == source.LICENSE.split()


def test_il2_is_what_its_script_builds(scripts):
    import build_il2

    assert build_il2.table().to_csv(index=False, lineterminator="\n") == il2.TABLE.read_text()


def test_irrigation_is_what_the_crop_model_gives(scripts):
    import build_irrigation

    shipped = pd.read_csv(irrigation.TABLE)
    fields = build_irrigation.fields()
    assert len(shipped) == len(fields)
    assert len(fields) >= 500
    assert shipped.notna().all(axis=None)
    for row in (7, 222, 444, 555):  # one of each site
        for name, value in build_irrigation.covariates(fields[row]).items():
            assert shipped.loc[row, name] == pytest.approx(value, abs=0.0051)
        for allowance in (100, 600):
            harvest, _ = build_irrigation.season(fields[row], allowance)
            assert shipped.loc[row, f"y_at_{allowance}"] == pytest.approx(harvest, abs=0.0051)


def test_the_crop_model_is_driven_as_in_an_independent_run(scripts):
    from build_irrigation import Field, season

    field = Field("champion", date(1990, 5, 1), "SandyLoam", 100)
    harvests = [season(field, allowance)[0] for allowance in (0, 100, 200, 350)]
    assert harvests == pytest.approx([3.5, 10.0, 12.9, 13.8], abs=0.051)


@pytest.mark.parametrize("name", ["il2", "irrigation"])
def test_a_shipped_table_reads_as_a_users_would(name):
    generator = drawn(name).generator
    shipped = generator.load()
    measured_class = type(drawn("measured", path=str(il2.TABLE)).generator)
    as_users = measured_class(path=str(generator.files()[0])).load()

    np.testing.assert_array_equal(as_users.curves, shipped.curves)
    order = [as_users.columns.index(column) for column in shipped.columns]
    np.testing.assert_array_equal(as_users.x[:, order], shipped.x)


@pytest.fixture(scope="module")
def patients():
    return dosebench.export("warfarin[n=40000]")


def test_warfarins_response_is_the_published_steady_state():
    data = drawn("warfarin")

    def inr(dose, **patient):
        x = np.array([[patient.get(name, 0.0) for name in data.columns]])
        return data.generator.response(x, 0, np.array([dose]))[0]

    # The effect is half of its greatest, 20, where the concentration 0.5 dose/(168 CL) equals EC50.
    assert inr(2 * 168 * 0.348 * 4.1, age=71) == pytest.approx(11)
    clearance = (0.0879 + 0.0422) * (1 + 0.00571 * 20)
    assert inr(2 * 168 * clearance * 1.92, age=51, cyp2c9_2=1, cyp2c9_3=1, vkorc1_a=2) == pytest.approx(11)
    assert inr(2 * 168 * 0.348 * 0.41, age=71) == pytest.approx(1 + 20 / (1 + 10**1.15))


def test_warfarins_patients_resemble_the_real_ones(patients):
    asian = patients[patients.asian == 1]
    white = patients[patients.asian + patients.black == 0]
    assert len(asian) / len(patients) == pytest.approx(1070 / 3513, abs=0.01)
    assert asian.vkorc1_a.mean() / 2 == pytest.approx(0.90, abs=0.01)
    assert white.cyp2c9_2.mean() / 2 == pytest.approx(0.13, abs=0.01)
    assert white.age.mean() == pytest.approx(66, abs=0.7)
    assert white.weight.mean() == pytest.approx(85, abs=0.7)
    assert white.height.std() == pytest.approx(10, abs=0.7)
    assert (patients.cyp2c9_2 + patients.cyp2c9_3).max() == 2
    assert patients.dose.between(7, 70).all()
    assert patients.mu.median() == pytest.approx(2.18, abs=0.06)
    assert (patients.y / patients.mu).std() == pytest.approx(0.2, abs=0.005)


def test_warfarin_is_dosed_and_confounded_as_the_real_patients_were(patients):
    columns = ["age", "weight", "cyp2c9_2", "cyp2c9_3", "vkorc1_a", "amiodarone"]
    slopes = sm.OLS(np.sqrt(patients.dose), sm.add_constant(patients[columns])).fit().params[columns]
    np.testing.assert_allclose(slopes, [-0.0196, 0.014, -0.360, -0.732, -0.788, -0.572], rtol=0.2)
    unconfounded = dosebench.export("warfarin[n=40000,assignment=shuffled]")
    per_10_mg = [10 * np.polyfit(table.dose, table.mu, 1)[0] for table in (patients, unconfounded)]
    assert per_10_mg == pytest.approx([0.22, 0.47], abs=0.04)


@pytest.mark.parametrize("name", ["il2", "warfarin", "irrigation"])
def test_it_can_be_learnt(name):
    data = drawn(name)
    assert score("sqrt_mise", fitted("linear", data), data) < 0.8 * score("sqrt_mise", fitted("mean", data), data)


def test_gp_does_not_multiply_a_response_to_low_doses_past_all_bounds():
    data = draw(il2.IL2(), 0, 28, "tuning")  # unbounded, it predicts 3 where nothing is above 1
    gp = fitted("gp", data)
    assert gp.predict(data.rows.x, 0, data.known.grid).max() < 1.3
    assert score("sqrt_mise", gp, data) < score("sqrt_mise", fitted("mean", data), data)


def test_gp_still_follows_the_average_curve_past_the_observed_outcomes():
    rng = np.random.default_rng(0)
    need = rng.uniform(0.1, 0.9, 300)
    dose = np.clip(need + rng.normal(0, 0.05, 300), 0, 1)  # dosed to a target, so that outcomes stay near 0
    y = dose - need + rng.normal(0, 0.005, 300)
    rows = dosebench.Observations(need[:, None], np.zeros(300, int), dose, y)
    gp = dosebench.make_estimator("gp")
    gp.fit(rows, rows)
    assert rows.y.max() < 0.2
    assert gp.predict(np.array([[0.3]]), 0, np.array([0.7])) == pytest.approx(0.4, abs=0.06)


def test_the_risk_index_is_lowest_at_its_centre_and_full_at_both_ends(scripts):
    from build_insulin import risk

    assert [risk(np.array([glucose])) for glucose in (20, 112.5, 600)] == pytest.approx([100, 0, 100], abs=0.1)


def bolus_for_meal(columns, x):
    """Compute the insulin for each kg that covers each meal's carbohydrate."""
    covariates = dict(zip(columns, x.T, strict=True))
    return covariates["carbohydrate"] / covariates["carb_ratio"] / covariates["weight"]


def test_too_little_and_too_much_insulin_both_harm_and_larger_meals_need_more():
    table = insulin.Insulin().load()
    best = table.curves.argmin(1)
    assert np.isin(best, [0, len(table.doses) - 1]).mean() < 0.1
    assert np.corrcoef(best, bolus_for_meal(table.columns, table.x))[0, 1] > 0.6


def test_a_virtual_patient_is_never_split_and_boluses_follow_the_meal():
    data = drawn("insulin")
    patient = data.rows.x[:, data.columns.index("daily_insulin")]  # each patient has their own value
    assert pd.Series(data.split).groupby(patient).nunique().tolist() == [1] * 30

    meal = bolus_for_meal(data.columns, data.rows.x)
    assert np.corrcoef(data.rows.dose, meal)[0, 1] > 0.4
    assert np.corrcoef(drawn("insulin", confounding=0).rows.dose, meal)[0, 1] == pytest.approx(0, abs=0.1)

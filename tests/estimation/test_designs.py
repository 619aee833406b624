"""Tables in the shapes that analysts bring, each with its right curve."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import dosebench
from support import estimate, holds, said


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def schools(rng, count=200, pupils=3):
    """Draw pupils of schools, where good schools give more hours, and hours lower the score by 0.2 each."""
    quality = rng.normal(size=count).repeat(pupils)
    dose = 20 + 5 * quality + rng.normal(0, 3, len(quality))
    y = 50 - 0.2 * dose + 3 * (quality - quality.mean()) + rng.normal(size=len(dose))
    return np.arange(count).repeat(pupils), dose, y


@pytest.mark.parametrize(
    ("name", "spelt", "options"),
    [
        ("school", "S{}".format, {}),
        ("school_id", int, {"covariates": "school_id"}),
        ("school_id", int, {"cluster": "school_id"}),
    ],
    ids=["a category", "a named identifier", "the cluster"],
)
def test_many_small_groups_that_confound_are_adjusted_for(rng, name, spelt, options):
    school, dose, y = schools(rng)
    found = estimate(pd.DataFrame({name: list(map(spelt, school)), "dose": dose, "y": y}), **options)
    holds(found.curve, {13: 47.4, 27: 44.6}, 0.4)
    assert not found.warnings


def test_a_named_date_is_adjusted_for_as_time(rng):
    day = rng.integers(2000, size=400)
    seen = (pd.Timestamp("2015-01-01") + pd.to_timedelta(day, "D")).strftime("%d/%m/%Y")
    frame = pd.DataFrame({"seen": seen, "dose": day / 100 + rng.normal(0, 5, 400)})
    found = estimate(frame.assign(y=(day - day.mean()) / 300 + rng.normal(size=400)), covariates="seen")
    holds(found.curve, {3: 0, 17: 0}, 0.4)
    assert "no clear effect" in said(found)


def test_a_weak_hump_is_found_although_the_outcome_model_is_flat(rng):
    class Flat(dosebench.Estimator):
        name = "flat"

        def fit(self, train, validation):
            pass

        def predict(self, x, treatment, doses):
            return np.zeros((len(x), len(doses)))

    dose = rng.uniform(-1, 1, 3000)
    frame = pd.DataFrame({"age": rng.normal(size=3000), "dose": dose, "y": -10 * dose**2 + rng.normal(0, 25, 3000)})
    found = estimate(frame, method=Flat)
    holds(found.curve, {-0.9: -8.1, 0: 0, 0.9: -8.1}, 2.5)
    assert "The dose has an effect" in said(found)


def test_more_columns_than_rows(rng):
    x = rng.normal(size=(130, 250))
    cause = x[:, :2].sum(1) - x[:, :2].sum(1).mean()
    dose = 10 + 1.5 * cause + rng.normal(0, 2, 130)
    found = estimate(pd.DataFrame(x).add_prefix("g").assign(dose=dose, y=3 * cause - dose + rng.normal(size=130)))
    holds(found.curve, {7: -7, 13: -13}, 0.8)


def test_weights_give_the_populations_curve_even_where_no_covariate_tells_the_strata_apart(rng):
    rare = np.arange(1000) % 2
    dose = rng.uniform(0, 10, 500).repeat(2)  # both strata get the same doses
    frame = pd.DataFrame({"age": rng.normal(size=1000), "pweight": np.where(rare, 10, 90), "dose": dose})
    frame["y"] = np.where(rare, -1, 1) * dose + rng.normal(size=1000)
    holds(estimate(frame, weights="pweight").curve, {2: 1.6, 9: 7.2}, 0.4)  # unweighted, it is 0


def test_ten_visits_a_person_give_no_narrower_band_than_one(rng):
    people = pd.DataFrame(
        {"person": range(80), "age": rng.normal(size=80), "dose": rng.uniform(size=80), "y": rng.normal(size=80)}
    )
    visits = people.loc[people.index.repeat(10)].assign(y=lambda t: t.y + rng.normal(0, 0.2, 800))
    clustered = estimate(visits, cluster="person")
    once = estimate(people, ignore="person")
    widths = [np.median(found.curve.high - found.curve.low) for found in (clustered, once)]
    assert widths[0] == pytest.approx(widths[1], rel=0.35)
    # Either width moves by a factor of two with the draw of the folds, so the floor is least squares on the people.
    line = sm.OLS(people.y, sm.add_constant(people[["dose", "age"]])).fit()
    average_person = pd.DataFrame({"const": 1, "dose": clustered.curve.dose, "age": people.age.mean()})
    assert widths[0] > 0.8 * np.median(np.ptp(line.get_prediction(average_person).conf_int(), axis=1))
    assert "no clear effect" in said(clustered)
    assert "800 rows in 80 clusters" in said(clustered)


def test_rows_without_an_outcome_count_in_the_population(rng):
    frailty = rng.normal(size=900)
    dose = rng.uniform(0, 10, 900)
    frailty -= frailty.mean()
    y = pd.Series((0.5 - frailty) * dose + rng.normal(size=900))
    chance_of_gap = 1 / (1 + np.exp(-1.5 * frailty))
    y = y.mask(rng.uniform(size=900) < chance_of_gap)
    found = estimate(pd.DataFrame({"frailty": frailty, "dose": dose, "y": y}), out="out")
    holds(found.curve, {8: 4}, 0.5)  # those who have an outcome would give 8
    assert len(found.units) == 900
    assert "kept, without an outcome" in Path("out/report.html").read_text()


@pytest.mark.parametrize("slope", [-1, 1], ids=["opposite", "parallel"])
def test_groups_and_differences_from_a_reference(rng, slope):
    old = np.arange(500) % 2
    dose = rng.uniform(0, 10, 500)
    frame = pd.DataFrame({"age": np.where(old, "old", "young"), "z": rng.normal(size=500), "dose": dose})
    frame["y"] = 5 * old + np.where(old, slope, 1) * dose + rng.normal(size=500)
    found = estimate(frame, by="age", reference=2.345)
    assert list(found.curve.columns[5:]) == ["group", "difference", "difference_low", "difference_high"]
    for group, level, own in (("old", 5, slope), ("young", 0, 1)):
        curve = found.curve[found.curve.group == group]
        holds(curve, {8: level + 8 * own}, 0.4)
        assert (curve[curve.dose == 2.345].iloc[0, 6:] == 0).all()
        differences = curve.assign(mean=curve.difference, low=curve.difference_low, high=curve.difference_high)
        holds(differences, {8: own * (8 - 2.345)}, 0.5)
    assert ("differs between the groups" in said(found)) == (slope == -1)


def test_costs_with_zeros_and_a_long_tail(rng):
    need = rng.normal(size=1000)
    dose = 5 + need + rng.normal(0, 2, 1000)
    cost = (rng.uniform(size=1000) < 0.7) * np.exp(6 - 0.3 * dose + 0.7 * need + rng.normal(0, 1.2, 1000))
    found = estimate(pd.DataFrame({"need": need, "dose": dose, "y": cost}))
    first, last = np.interp([2, 8], found.curve.dose, found.curve["mean"])
    assert first / last == pytest.approx(np.exp(1.8), rel=0.4)
    assert found.curve.low.min() > 0
    assert first == pytest.approx(0.7 * np.exp(5.4 + (0.7**2 + 1.2**2) / 2), rel=0.3)
    assert "has an effect" in said(found)


def test_counts_near_zero_keep_their_band_above_zero_and_open(rng):
    dose = rng.integers(6, size=300)
    found = estimate(pd.DataFrame({"z": rng.normal(size=300), "dose": dose, "y": rng.poisson(np.maximum(3 - dose, 0))}))
    assert 0 < found.curve.low.min() < 0.02
    assert found.units.filter(like="at_").min().min() > 0
    assert (found.curve.high - found.curve.low).min() > 0.02
    holds(found.curve, {0: 3, 2: 1}, 0.4)


@pytest.mark.slow
def test_where_units_do_not_overlap_the_first_lines_say_so_and_offer_the_rest():
    table = dosebench.export("ihdp3").drop(columns=["mu", "split"])
    found = estimate(table, method="gp[steps=60]", out="out")
    assert said(found).index("The units do not overlap") < said(found).index("Mean y by")
    assert "overlap.csv" in said(found)
    part = pd.read_csv("out/overlap.csv")
    assert 200 < part.units[0] < 747
    assert np.ptp(part.dose) < np.ptp(found.curve.dose)
    fine = estimate(dosebench.export("kennedy").drop(columns=["mu", "split"]), out="out")
    assert fine.overlap is None
    assert "do not overlap" not in said(fine)
    assert not Path("out/overlap.csv").exists()


def test_the_units_file_follows_the_sheet_and_the_header_row_where_it_has_them(rng):
    frame = pd.DataFrame({"age": rng.normal(size=80), "dose": rng.uniform(size=80), "y": rng.normal(size=80)})
    for name, rows in (("main", frame), ("new", frame[["age"]][:3])):
        with pd.ExcelWriter(f"{name}.xlsx") as writer:
            frame[::-1].to_excel(writer, sheet_name="draft", index=False)
            rows.to_excel(writer, sheet_name="final", index=False, startrow=2)
    frame[["age"]][:4].to_csv("plain.csv", index=False)
    for units, count in (("new.xlsx", 3), ("plain.csv", 4)):
        assert len(estimate("main.xlsx", sheet="final", header_row=3, units=units).units) == count

"""Doses and their gains, on tables whose true curves are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import foldnorm

import dosebench
from dosebench.estimation.dosing.segments import Split, in_words
from dosebench.estimation.dosing.value import expected_merit
from support import estimate, said

GP = "gp[steps=40]"


def table(response, n=800, noise=0.3, seed=0):
    """Make a table in which doses run from 0 to 100, and the old tend to get more."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"age": rng.uniform(20, 80, n).round(), "weight": rng.uniform(40, 100, n).round()})
    frame["dose"] = 100 * rng.beta(1 + frame.age / 80, 2 - frame.age / 80)
    frame["y"] = response(frame, frame.dose) + rng.normal(0, noise, n)
    return frame


def two_peaks(units, dose):
    """The best dose is 30 under 60 kg, and otherwise 70."""
    return units.age / 30 - ((dose - np.where(units.weight < 60, 30, 70)) / 30) ** 2


def one_peak(units, dose):
    return units.age / 30 - ((dose - 60) / 30) ** 2


def gains(found):
    return found.policy.set_index(["rule", "against"])


@pytest.fixture(scope="module")
def personal():
    frame = table(two_peaks)
    return frame, estimate(frame, method=GP)


def test_the_segments_are_those_of_the_truth(personal):
    _, found = personal
    assert found.segments.segment.str.fullmatch(r"weight (under (5[6-9]|6[0-3])|(5[6-9]|6[0-3]) or more)").all()
    assert found.segments.dose.tolist() == pytest.approx([30, 70], abs=7)
    assert "Personal doses beat one dose for all" in said(found)


def test_the_interval_holds_the_true_gain_of_the_recommended_doses(personal):
    frame, found = personal
    truth = (two_peaks(frame, found.units.best_dose) - two_peaks(frame, frame.dose)).mean()
    line = gains(found).loc[found.rule, "observed"]
    assert truth - 0.3 < line.gain_low < truth < line.gain_high < truth + 0.3


def test_the_band_at_the_recommended_dose_holds_most_units_truth(personal):
    frame, found = personal
    units = found.units
    assert two_peaks(frame, units.best_dose).between(units.best_low, units.best_high).mean() > 0.85
    assert (units.best_high - units.best_low).median() < 0.8


def test_policy_csv_has_every_comparison_and_is_replaced_by_the_next_run(personal):
    _, found = personal
    found.save("out")
    found.save("out")
    written = pd.read_csv("out/policy.csv")
    assert list(written) == ["rule", "against", "value", "gain", "gain_low", "gain_high"]
    assert (written.rule + "/" + written.against).tolist() == [
        "single/observed",
        "segments/observed",
        "individual/observed",
        "segments/single",
        "individual/single",
    ]
    assert "What each rule is worth" in Path("out/report.html").read_text()


@pytest.mark.parametrize("response", [one_peak, lambda units, dose: units.age / 30], ids=["one peak", "no effect"])
def test_units_that_are_alike_get_one_dose_and_the_summary_opens_with_that(response):
    found = estimate(table(response))
    assert found.rule == "single"
    assert found.units.best_dose.nunique() == 1
    assert said(found).startswith("The data does not show that personal doses beat one dose for all.")


def test_doses_that_only_some_units_get_are_no_personal_gain():
    frame = table(one_peak)
    frame["dose"] = frame.age + np.random.default_rng(1).normal(0, 12, len(frame))
    frame["y"] += frame.dose / 20 - one_peak(frame, table(one_peak).dose)
    assert estimate(frame).rule == "single"


def test_a_plateau_gets_its_least_dose():
    found = estimate(table(lambda units, dose: units.age / 30 + np.minimum(dose, 40) / 10), method=GP)
    assert found.units.best_dose.between(35, 52).all()
    assert found.units.supported.all()


@pytest.mark.parametrize(
    ("goal", "sign", "best"),
    [({}, 1, 60), ({"dose_cost": 0.04}, 1, 42), ({"best": "lowest", "dose_cost": 0.04}, -1, 42)],
)
def test_a_cost_moves_the_dose_to_where_the_slope_equals_it(goal, sign, best):
    found = estimate(table(lambda units, dose: sign * one_peak(units, dose), noise=0.1), **goal)
    assert found.units.best_dose.median() == pytest.approx(best, abs=4)
    assert gains(found).loc["single", "observed"].gain_low > 0


def test_a_target_gives_each_unit_the_dose_that_reaches_it():
    frame = table(lambda units, dose: 4 * dose / units.weight, noise=0.1)
    found = estimate(frame, target=2.5, method=GP)
    assert found.rule == "individual"
    assert np.abs(found.units.best_dose - 2.5 * frame.weight / 4).mean() < 2
    assert gains(found).loc["individual", "observed"].value == pytest.approx(0.1, abs=0.05)


def test_the_distance_from_a_target_is_a_folded_normals():
    means = np.array([1.0, 2.4, 2.5, 4.0])
    expected = foldnorm.mean(np.abs(means - 2.5) / 0.7, scale=0.7)
    assert expected_merit(dosebench.Goal(target=2.5), means, np.zeros(4), 0.7) == pytest.approx(-expected)


def test_the_one_dose_is_that_of_the_weighted_population():
    frame = table(two_peaks).assign(w=lambda units: np.where(units.weight < 60, 8.0, 1.0))
    found = estimate(frame, weights="w", method=GP)
    best = np.average(np.where(frame.weight < 60, 30, 70), weights=frame.w)
    truth = np.average(two_peaks(frame, best), weights=frame.w)
    assert gains(found).loc["single", "observed"].value == pytest.approx(truth, abs=0.2)


def test_copies_of_a_cluster_do_not_narrow_the_interval():
    frame = table(one_peak, n=300).rename_axis("site").reset_index()
    alone, copied = (
        gains(estimate(rows, cluster="site", covariates=["age", "weight"])).loc["single", "observed"]
        for rows in (frame, pd.concat([frame] * 5))
    )
    assert (copied.gain_high - copied.gain) / (alone.gain_high - alone.gain) == pytest.approx(1, abs=0.3)


def test_too_many_units_get_their_doses_without_a_band(monkeypatch, caplog):
    monkeypatch.setattr("dosebench.estimation.fit.BANDED_UNITS", 99)
    with caplog.at_level("INFO", "dosebench"):
        units = estimate(table(one_peak, n=100), method="gp[steps=2]").units
    assert units.best_dose.notna().all()
    assert units.best_low.isna().all()
    assert "no band past 99" in caplog.text


def test_a_unit_far_out_of_range_is_not_supported():
    units = pd.DataFrame({"age": [50, 50], "weight": [70, 400]})
    assert estimate(table(one_peak), units=units).units.supported.tolist() == [True, False]


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"target": 1, "best": "lowest"}, "both the lowest and a target"),
        ({"target": 1, "dose_cost": 1}, "whatever the dose costs"),
        ({"target": 99}, "No dose reaches the target of 99"),
        ({"target": float("nan")}, "should be a number"),
        ({"dose_cost": -1}, "cannot be below 0"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(goal, cause):
    with pytest.raises(dosebench.InputError, match=cause):
        estimate(table(one_peak, n=100), **goal)


@pytest.mark.parametrize("weights", [None, np.tile([1.0, 2.0], 200)], ids=["plain", "weighted"])
def test_the_regressor_has_bands_and_a_dose_for_a_target(weights):
    frame = table(lambda units, dose: 4 * dose / units.weight, n=400, noise=0.1)
    model = dosebench.DoseResponse(method=GP).fit(frame.drop(columns="y"), frame.y, sample_weight=weights)
    units = frame[["age", "weight"]]
    doses = np.array([20, 40, 60])
    low, high = model.bands(units, doses)
    truth = np.outer(4 / frame.weight, doses)
    assert ((low < truth) & (truth < high)).mean() > 0.85
    assert (high - low).mean() < 0.5
    assert np.abs(model.best_dose(units, target=2.5) - 2.5 * frame.weight / 4).mean() < 2


def test_the_regressor_keeps_to_doses_that_similar_rows_got():
    frame = table(one_peak, n=400)
    frame["dose"] = frame.age + np.random.default_rng(1).normal(0, 5, len(frame))
    model = dosebench.DoseResponse(method="linear").fit(frame.drop(columns="y"), frame.dose)
    assert 0 < np.mean(model.best_dose(frame[["age", "weight"]]) - frame.age) < 20
    with pytest.raises(ValueError, match="gives no band"):
        model.bands(frame[["age", "weight"]], [50])


def test_a_segment_may_split_a_code_as_a_number_and_as_a_category():
    segment = ((Split(0, 0.5, "site", 4.0), True), (Split(3, 0.5, "site", "2"), True))
    assert in_words(segment) == "site under 4, and site is not 2"

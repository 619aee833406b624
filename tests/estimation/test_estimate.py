"""`estimate` from a table to its files, in Python and as a command."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dosebench
from dosebench.estimation.study.doses import DoseScale
from support import estimator_file, said

FLAGS = ["--dose", "mg", "--outcome", "response", "--out", "out", "--jobs", 1]
QUICK = 'dr[members=[linear,"gp[steps=40]"]]'


def patients(effect, n=800, dose=lambda mg: mg):
    """Make a table in which the sicker get more and do worse. Columns differ in scale, and one has wild outliers."""
    rng = np.random.default_rng(0)
    sickness = rng.normal(size=n)
    mg = dose(np.exp(3.5 + 0.5 * sickness + 0.6 * rng.normal(size=n)))
    income = np.where(np.arange(n) < 5, 1e12, rng.lognormal(10, 1, n))
    columns = {
        "id": [f"P{i}" for i in range(n)],
        "marker": 1e-6 * sickness,
        "income": income,
        "town": rng.choice(list("abc"), n),
    }
    return pd.DataFrame(columns | {"mg": mg, "response": 100 + effect(mg) - 6 * sickness + rng.normal(0, 2, n)})


def estimate(frame, **options):
    defaults = {"dose": "mg", "outcome": "response", "method": QUICK, "jobs": 1, "debug": True}
    return dosebench.estimate(frame, **defaults | options)


def central(curve, frame):
    """Keep the part of the curve over the middle 90% of the doses."""
    return curve[curve.dose.between(*frame.mg.quantile([0.05, 0.95]))]


@pytest.mark.slow
def test_it_finds_diminishing_returns_in_skewed_whole_doses_with_many_zeros():
    def effect(mg):
        return 20 * mg / (mg + 25)

    frame = patients(effect, dose=lambda mg: np.maximum(mg - 20, 0).round())
    found = estimate(frame, method=None)
    curve = central(found.curve, frame)
    assert (frame.mg == 0).mean() > 0.2
    assert (found.curve.dose % 1 == 0).all()
    assert list(found.curve.dose.iloc[[0, -1]]) == [0, frame.mg.max()]
    assert np.abs(curve["mean"] - 100 - effect(curve.dose)).max() < 1.5
    assert ((curve.low < curve["mean"]) & (curve["mean"] < curve.high)).all()
    assert found.error < 0.6 * found.baseline_error
    assert re.search(rf"Too little overlap.* to {frame.mg.max():.0f}\.", said(found))


def test_it_finds_a_flat_curve_where_the_dose_is_confounded_and_has_no_effect():
    frame = patients(lambda mg: 0)
    assert frame.mg.corr(frame.response, "spearman") < -0.5
    found = estimate(frame, band=False)
    assert np.ptp(central(found.curve, frame)["mean"]) < 1
    assert found.curve.low.isna().all()
    assert re.search(r"no clear effect.*still allows a difference of up to [0-2]\.", said(found))


def test_a_yes_no_outcome_stays_a_probability():
    frame = patients(lambda mg: 8 * np.log(mg / 33))
    found = estimate(frame.assign(response=np.where(frame.response > 100, "Yes", "no")))
    values = found.units.filter(like="at_").to_numpy()
    curve = central(found.curve, frame)["mean"]
    assert values.min() >= 0
    assert values.max() <= 1
    assert found.curve.low.min() >= 0
    assert found.curve.high.max() <= 1
    assert curve.iloc[0] < 0.2
    assert curve.iloc[-1] > 0.8


def test_treatments_best_doses_and_new_units():
    rng = np.random.default_rng(0)
    ideal = rng.uniform(0.25, 0.75, 900)
    u = rng.uniform(size=900)
    drug = np.array(["A", "b", "placebo"] * 300)
    frame = pd.DataFrame({"ideal": ideal, "town": rng.choice(["x", "y"], 900), "drug": drug})
    frame["mg"] = np.select([drug == "A", drug == "b"], [10 * u, 1000 * u])
    frame["response"] = np.where(drug == "placebo", 5, 20 * (u - ideal) ** 2 + (drug == "A")) + rng.normal(0, 0.1, 900)
    new = pd.DataFrame({"TOWN ": ["X", "mars"], "extra": 1, "Ideal": [0.3, 0.7]}, index=["ann", "bo"])
    found = estimate(frame, treatment="drug", best="lowest", units=new)
    best = found.units.pivot(index="row", columns="treatment", values="best_dose")
    np.testing.assert_allclose(best.loc[["ann", "bo"], ["A", "b", "placebo"]], [[3, 300, 0], [7, 700, 0]], rtol=0.12)
    assert set(found.units.best_treatment) == {"b"}
    assert any("'mars'" in note for note in found.notes)


def test_the_command_counts_aloud_traces_rows_and_gives_the_figures_of_python(cli):
    frame = patients(np.log, 120).rename(columns={"id": "=name", "town": "[red]"}).replace({"P0": "=1+1"})
    frame.loc[[3, 4], "mg"] = np.nan
    frame.loc[5, "response"] = np.nan
    frame.loc[6, "income"] = np.nan
    frame.to_csv("p.csv", index=False)
    done = cli("estimate", "p.csv", *FLAGS, "--method", "vcnet[max_epochs=9]+hsic", "--jobs", 2)
    assert done.code == 0
    assert "hidden confounding" in done.out
    assert max(map(len, done.out.splitlines())) <= 80
    assert "Dropped 2 of 120 rows: 2 without 'mg'" in done.err
    assert "1 without 'response'" in done.err
    assert "1 in 'income'" in done.err
    curve = pd.read_csv("out/curve.csv")
    units = pd.read_csv("out/units.csv")
    assert list(curve.columns) == ["treatment", "dose", "mean", "low", "high"]
    assert list(units.row[:4]) == [2, 3, 4, 7]
    assert list(units["'=name"][:4]) == ["'=1+1", "P1", "P2", "P5"]
    np.testing.assert_allclose(units.filter(like="at_").mean(), curve["mean"], atol=1e-4)
    same = estimate(frame, method="vcnet[max_epochs=9]+hsic")
    np.testing.assert_allclose(same.curve.iloc[:, 1:], curve.iloc[:, 1:], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        ({}, ["--dose", "mgg"], ["Did you mean 'mg'"]),
        ({}, ["--dose", "response"], ["different columns"]),
        ({}, ["--dose", "town"], ["row 2", "not a number"]),
        ({}, ["--dose", "mg", "--dose", "marker"], ["--dose takes one column"]),
        ({}, ["--treatment", "income"], ["limit is 20"]),
        ({}, ["--covariates", "marker,mg"], ["both"]),
        ({}, ["--method", "gps+hsic"], ["takes no regularizer"]),
        ({}, ["--out", "curve.csv"], ["it is a file"]),
        ({}, ["--out", "."], ["also an input"]),
        ({}, ["--covariates", "marker,id"], ["'id' cannot be adjusted for"]),
        ({"one": 1}, ["--covariates", "marker,one"], ["'one' cannot be adjusted for", "constant"]),
        ({"k": [*range(20)] * 3, "mg": [*range(20)] * 3}, ["--covariates", "k", "--categorical", "k"], ["--cluster"]),
        ({"w": [1, -1] * 30}, ["--weights", "w"], ["row 3, column 'w'", "negative"]),
        ({}, ["--cluster", "town"], ["3 clusters", "10 are needed"]),
        ({}, ["--by", "income"], ["2 to 20 groups"]),
        ({"g": ["a"] * 55 + ["b"] * 5}, ["--by", "g"], ["group 'b'", "5 outcomes"]),
        ({}, ["--by", "mg"], ["--dose and --by"]),
        ({}, ["--reference", "-5"], ["outside the doses"]),
        ({"mg": 5}, [], ["constant"]),
        ({"mg": [0, 5] * 30}, [], ["two values"]),
        ({"response": [1, None] * 30}, [], ["too few rows", "30 without 'response'"]),
    ],
    ids=str,
)
def test_refusals(cli, change, flags, words):
    patients(np.log, 60).assign(**change).to_csv("curve.csv", index=False)
    before = Path("curve.csv").read_bytes()
    usual = FLAGS[2:] if "--dose" in flags else FLAGS
    cli("estimate", "curve.csv", *usual, *flags).refused(*words)
    assert Path("curve.csv").read_bytes() == before


def test_every_word_of_a_missing_list_counts_and_a_decimal_comma_is_no_list():
    frame = patients(np.log, 60)
    frame.loc[:3, "mg"] = [98, 99, 999, 0]
    found = estimate(frame, method="gps", missing=["98,99", "unknown,999", "-999,0"])
    assert "Dropped 3 of 60 rows: 3 without 'mg'." in found.notes
    assert found.curve.dose.min() == 0


def test_a_code_for_one_column_leaves_the_same_value_in_another():
    frame = patients(np.log, 60).assign(score=np.arange(60.0) % 7)
    frame.loc[:2, "mg"] = 99
    frame.loc[3:4, "score"] = [98, 99]
    found = estimate(frame, method="gps", missing=["Score=98,99", "scroe=1"], units=frame.loc[:3])
    assert found.curve.dose.max() >= 99
    assert not any(note.startswith("Dropped") for note in found.notes)
    imputed = [note for note in found.notes if note.startswith("Missing covariates imputed")]
    assert "2 in 'score'" in imputed[0]
    assert "1 in 'score'" in imputed[1]
    assert any("no column 'scroe'" in note for note in found.notes)


def test_other_units_take_the_spellings_that_were_unified():
    frame = patients(np.log, 60).assign(ward=["St. Mary's", "St. Mary's", "St Marys", "Elm"] * 15)
    others = frame.loc[[0, 0, 0]].assign(ward=["St Marys", "St.Mary's", "St. Mary's"])
    found = estimate(frame, method="gps", unify="ward", units=others)
    assert not any("Unseen" in note for note in found.notes)
    assert len(found.units.drop(columns="row").drop_duplicates()) == 1


def test_a_method_that_fails_exits_with_1_and_writes_nothing(cli):
    patients(np.log, 60).to_csv("p.csv", index=False)
    done = cli("estimate", "p.csv", *FLAGS, "--plugin", estimator_file("m.py", "1 / 0"), "--method", "mine")
    assert done.code == 1
    assert "ZeroDivisionError" in done.err
    assert not list(Path("out").iterdir())


@given(st.integers(0, 999), st.floats(0.1, 3), st.sampled_from([-1e6, -1, 1e-6, 1]))
def test_the_dose_scale_is_monotone_and_invertible(seed, skew, unit):
    doses = unit * np.sort(np.random.default_rng(seed).lognormal(0, skew, 200))
    scale = DoseScale(doses)
    s = scale.to_unit(doses)
    assert (np.sign(unit) * np.diff(s) > 0).all()
    assert 0.24 < np.median(s) < 0.76
    np.testing.assert_allclose(scale.from_unit(s), doses, atol=1e-9 * np.ptp(doses))
    assert scale.grid[0] == doses.min()
    assert scale.grid[-1] == doses.max()
    assert len(scale.grid) > 45


def test_the_advice_and_the_finding_come_first_and_say_what_best_means(cli):
    patients(np.log, n=200).to_csv("t.csv", index=False)
    done = cli("estimate", "t.csv", *FLAGS, "--method", "linear", "--no-band", "--debug")
    text = " ".join(done.out.split())
    page = Path("out/report.html").read_text()
    assert text.index("The dose to give") < text.index("give --best lowest") < text.index("The dose has an effect")
    assert text.index("The dose has an effect") < text.index("Mean ")
    assert page.index('<p class="finding">The dose has an effect') < page.index("The curve</h2>")
    assert "--no-band" in page
    assert pd.read_csv("out/curve.csv")[["low", "high"]].isna().all(axis=None)


def test_with_few_distinct_doses_the_best_is_among_them():
    def one_of_four(mg):
        return np.array([0, 5, 10, 50])[np.digitize(mg, [20, 35, 55])]

    frame = patients(lambda mg: -(((mg - 30) / 10) ** 2), dose=one_of_four)
    found = estimate(frame, method="linear", reference=30)
    assert set(found.units.best_dose) <= {0, 5, 10, 50}
    assert re.search(r"highest at mg = (0|5|10|50)\b", said(found))

"""Randomised trials as benchmarks, on simulated ones whose truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dosebench
from dosebench.results.leaderboard import leaderboards
from support import drawn, results, score

NOISE = 1.0
NAME = "trial[path=t.csv,dose=mg,outcome=y]"


def truth(x, mg):
    """Give the expected outcome. The best dose is 10 or 30, by the sign of the second covariate."""
    return 2 * x[:, 0] - ((mg - 20 - 10 * np.sign(x[:, 1])) / 15) ** 2


def trial(n=900, doses=(0, 10, 20, 30, 40), chances=(0.4, 0.1, 0.2, 0.2, 0.1)):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 2))
    mg = rng.choice(doses, n, p=chances)
    return pd.DataFrame(x, columns=["a", "b"]).assign(mg=mg, y=truth(x, mg) + rng.normal(0, NOISE, n))


def with_sites(sites=30):
    """Make a trial in which each site gives four doses of its own, which are higher where `a` is."""
    rng = np.random.default_rng(1)
    frame = trial(24 * sites)
    site = frame.index // 24
    frame["a"] = rng.normal(size=sites)[site]
    frame["mg"] = (10 + 3 * frame.a).round() + 8 * (frame.index % 4)
    return frame.assign(y=truth(frame[["a", "b"]].to_numpy(), frame.mg), farm=[f"F{number}" for number in site])


def saved(frame, **options):
    frame.to_csv("t.csv", index=False)
    return drawn("trial", path="t.csv", dose="mg", outcome="y", **options)


class Known(dosebench.Estimator):
    def __init__(self, curve):
        self.curve = curve

    def predict(self, x, treatment, doses):
        return np.column_stack([self.curve(x, 40 * dose) for dose in doses])


METHODS = [
    truth,
    lambda x, mg: truth(x, mg) + mg / 30,
    lambda x, mg: truth(np.abs(x) * [0, 1] + x * [1, 0], mg),
    lambda x, mg: truth(x * [0, -1], mg),
]


@pytest.mark.parametrize(
    "design", [{}, {"doses": np.linspace(0, 40, 2001), "chances": None}], ids=["arms", "continuous"]
)
def test_errors_are_mise_plus_the_noise_and_a_rule_gets_its_value(design):
    frame = trial(30_000, **design)
    data = saved(frame, scale="linear")
    x = frame[["a", "b"]].to_numpy()
    mise = [np.mean((curve(x, frame.mg) - truth(x, frame.mg)) ** 2) for curve in METHODS]
    found = [score("sqrt_mise", Known(curve), data) ** 2 for curve in METHODS]
    assert found == pytest.approx(np.add(mise, NOISE**2), rel=0.05)
    assert list(np.argsort(found)) == list(np.argsort(mise))
    values = [score("policy_value", Known(METHODS[k]), data) for k in (0, 2, 3)]
    assert values == pytest.approx([0, -8 / 9, -16 / 9], abs=0.25)


@pytest.mark.parametrize(("options", "link"), [({}, -0.5), ({"confounding": 0}, 0), ({"assignment": "shuffled"}, 0)])
def test_only_the_training_rows_are_confounded_and_only_by_the_covariates(options, link):
    data = saved(trial(9000), **options)
    train = data.part("train")
    test = data.part("test")
    assert (len(train), len(test)) == (pytest.approx(9000 * 3 / 16, abs=100), 3000)
    assert np.corrcoef(train.x[:, 0], train.dose)[0, 1] == pytest.approx(link, abs=0.08)
    assert np.corrcoef(test.x[:, 0], test.dose)[0, 1] == pytest.approx(0, abs=0.06)
    noise = train.y - truth(train.x, data.own_doses(train.dose))
    assert stats.pearsonr(noise, train.dose).pvalue > 0.01


@pytest.mark.parametrize(("options", "coded"), [({}, False), ({}, True), ({"site": "farm"}, False)])
def test_the_methods_see_the_site_and_a_rule_chooses_among_its_doses(options, coded):
    frame = with_sites().assign(b=1.0)
    frame["y"] = truth(frame[["a", "b"]].to_numpy(), frame.mg)
    table = frame.drop(columns="farm").assign(code=frame.index // 24) if coded else frame
    data = saved(table, as_is=["a"], **options)
    assert data.columns == ["a", *(f"site={number}" for number in range(1, 31))]
    assert pd.Series(data.rows.x[:, 1:].argmax(1)).groupby(data.rows.x[:, 0]).nunique().max() == 1

    class Truth(dosebench.Estimator):
        def predict(self, x, treatment, doses):
            return np.column_stack([truth(np.c_[x[:, 0], np.ones(len(x))], mg) for mg in data.own_doses(doses)])

    test = data.part("test")
    best = frame.loc[frame.groupby("farm").y.idxmax()].round(6).set_index("a")
    got_the_best = data.own_doses(test.dose) == best.mg[test.x[:, 0].round(6)].to_numpy()
    assert score("policy_value", Truth(), data) == pytest.approx(test.y[got_the_best].mean())


def test_every_kind_of_unit_is_kept_equally_often_however_unequal_the_arms():
    data = saved(trial(30_000, doses=(0, 20, 40), chances=(0.7, 0.15, 0.15)))
    kinds = np.digitize(data.rows.x[data.split < 2, 0], stats.norm.ppf([0.2, 0.4, 0.6, 0.8]))
    assert np.bincount(kinds) / len(kinds) == pytest.approx([0.2] * 5, abs=0.02)


def test_which_rows_are_kept_does_not_depend_on_their_outcomes():
    frame = trial()
    data = saved(frame)
    others = frame.y.mask(frame.a.round(6).isin(data.rows.x[:, 0].round(6)), -frame.y)
    np.testing.assert_array_equal(saved(frame.assign(y=others)).rows.x, data.rows.x)


@pytest.mark.parametrize(
    ("change", "question", "answer"),
    [
        (lambda t: t.assign(y=t.y.mask(t.index < 8, -999)), "'y' has -999 in 8 rows, from row 2", "missing"),
        (lambda t: t.assign(a=t.a.mask(t.index < 8, 9999)), "'a' has 9999", "missing"),
        (lambda t: t.assign(again=(2.2 * t.y).round(2)), "'again' gives 'y' away", "ignore"),
        (lambda t: t.assign(won=np.where(t.y > 0, "yes", "no")), "'won' gives 'y' away", "ignore"),
        (lambda t: t.assign(soil=np.resize(["Clay 1", "Clay-1", "sand"], len(t))), "the same as", "unify"),
    ],
    ids=["a code for the outcome", "a code for a covariate", "a copy", "a category of the outcome", "twins"],
)
def test_it_asks_what_estimate_asks_and_takes_either_answer(change, question, answer):
    frame = trial()
    frame["y"] -= truth(frame[["a", "b"]].to_numpy(), frame.mg) - frame.a  # so that its copy says nothing of the dose
    change(frame).to_csv("t.csv", index=False)
    with pytest.raises(dosebench.InputError, match=question) as asked:
        dosebench.export(NAME)
    if_so, if_not = re.findall(r"give (\S+)\.", str(asked.value))
    assert if_so.startswith(answer)
    assert not dosebench.export(f"{NAME[:-1]},{if_so}]").equals(dosebench.export(f"{NAME[:-1]},{if_not}]"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(mg=t.mg + 6 * t.b), "not randomised.*above all b"),
        (lambda t: t.assign(mg=t.mg + 6 * t.b**2), "not randomised"),
        (lambda t: t.assign(a=(5 * t.a).round(), mg=t.mg + 20 * t.a), "not randomised"),
        (lambda t: with_sites().assign(mg=lambda rows: rows.a.round(1)), "not randomised"),
        (lambda t: t[:50], "100 rows"),
        (lambda t: t.assign(mg=t.mg > 0).astype(float), "3 doses"),
    ],
)
def test_a_table_that_is_no_trial_is_refused(change, cause):
    with pytest.raises((dosebench.InputError, ValueError), match=cause):
        saved(change(trial()))


def test_the_report_says_that_scores_include_the_noise_and_keeps_them_out_of_ratios(cli):
    trial().to_csv("t.csv", index=False)
    flags = ["--models", "mean,linear", "--replicates", 2, "--jobs", 1, "--debug", "--out", "r.json"]
    shown = " ".join(cli("run", "--datasets", f"{NAME},il2,warfarin", *flags).out.split())
    assert "include the noise" in shown
    alone = cli("report", "r.json", "--datasets", "il2,warfarin").out
    assert " ".join(alone[alone.index("Across 2 data sets") : alone.index("to best:")].split()) in shown
    assert "include the noise" in " ".join(
        cli("report", "r.json", "--layout", "matrix", "--format", "latex").out.split()
    )
    fit = next(fit for fit in dosebench.Results.load("r.json").fits if fit.dataset.startswith("trial"))
    assert "policy_value" in fit.extra_metrics
    assert "sqrt_dpe" in fit.skipped_metrics


def test_no_method_is_called_as_good_as_the_best_by_errors_that_are_mostly_noise():
    fits = results({"a": [1, 1.01, 1.02], "b": [1.01, 1, 1.03]}, "trial").fits
    marks = [
        leaderboards(dosebench.Results(fits, descriptions={"dataset:trial": described}))[0].rows[1].marks["sqrt_mise"]
        for described in ({}, {"design": "trial"})
    ]
    assert marks == ["tied", "unclear"]


def test_a_method_in_another_language_gets_no_test_outcome_and_the_same_score():
    trial().to_csv("t.csv", index=False)
    dosebench.export(NAME, replicates=1, out="tasks")
    asked = pd.read_csv("tasks/0/units.csv").merge(pd.read_csv("tasks/0/doses.csv"), how="cross")
    assert "y" not in asked
    asked.assign(prediction=0.0).to_csv("tasks/0/predictions.csv", index=False)
    outcomes = dosebench.export(NAME).query("split == 'test'").y
    [fit] = dosebench.score("tasks", dataset=NAME, name="zero").fits
    assert fit.metrics["sqrt_mise"] == pytest.approx(np.sqrt(np.mean(outcomes**2)))

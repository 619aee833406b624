"""Tables of measured curves as benchmarks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dosebench
from dosebench.benchmark.data.drawing import draw
from dosebench.benchmark.data.measuring import dose_scale, prognosis
from support import Zero, drawn, estimator_file, score, write

DOSES = np.array([0, 5, 10, 25, 40])
RUN = ["run", "--datasets", "measured[path=t.csv]", "--jobs", 1, "--replicates", 2, "--format", "json"]


def table(units=200, doses=DOSES):
    """Make measured curves with y = size + dose/10, and 3 more on clay."""
    rng = np.random.default_rng(0)
    size = rng.normal(10, 2, units).round(6)
    soil = rng.choice(["clay", "loam", "sand"], units)
    curves = {f"y_at_{dose:g}": size + dose / 10 + 3 * (soil == "clay") for dose in doses}
    return pd.DataFrame({"plot": [f"P{i}" for i in range(units)], "size": size, "soil": soil} | curves)


def saved(frame, replicate=0, **options):
    frame.to_csv("t.csv", index=False)
    return drawn("measured", replicate, path="t.csv", **options)


def test_each_unit_shows_one_of_its_own_measurements_and_test_units_keep_their_curves():
    frame = table()
    data = saved(frame)
    curves = frame.filter(like="y_at").to_numpy()
    places = np.searchsorted(DOSES, data.own_doses(data.rows.dose))
    np.testing.assert_allclose(data.rows.y, curves[np.arange(200), places])
    np.testing.assert_allclose(data.known.values, curves[data.split == 2])
    assert list(np.bincount(data.split)) == [120, 40, 40]
    assert sorted(data.columns) == ["size", "soil=clay", "soil=loam", "soil=sand"]
    assert saved(frame).fingerprint == data.fingerprint != saved(frame, 1).fingerprint
    assert len(saved(frame, n=50).rows) == 50


def test_scores_are_those_worked_out_by_hand_and_the_estimator_sees_no_test_unit(cli):
    frame = table()
    frame.to_csv("t.csv", index=False)
    estimator_file("m.py", "np.save(f'seen{self.seed}', np.r_[train.x, validation.x][:, 0])")
    metrics = "sqrt_mise_uniform,factual_error,population_rmse"
    run_once = ["run", "--datasets", "measured[path=t.csv]", "--jobs", 1, "--replicates", 1, "--format", "json"]
    done = cli(*run_once, "--plugin", "m.py", "--models", "mine", "--metrics", metrics, "--debug")
    [seen] = map(np.load, Path().glob("seen*"))
    hidden = frame[~frame["size"].isin(seen)].filter(like="y_at").to_numpy()
    assert hidden.shape == (40, 5)
    assert len(done.fits[0]["metrics"]) >= 3
    assert done.fits[0]["metrics"]["sqrt_mise_uniform"] == pytest.approx(np.sqrt(np.mean(hidden**2)))


@pytest.mark.parametrize("strength", [0, 0.5, 2])
def test_doses_follow_the_stated_chances(strength):
    frame = table(20_000)
    data = saved(frame, confounding=strength)
    z = (2 * stats.rankdata(frame["y_at_0"].round(6)) - 1) / len(frame) - 1
    chances = np.exp(-3 * strength * np.outer(z, np.linspace(-1, 1, 5)))
    chances /= chances.sum(1, keepdims=True)
    places = np.searchsorted(DOSES, data.own_doses(data.rows.dose))
    for half in (z > 0, z <= 0):
        assert stats.chisquare(np.bincount(places[half], minlength=5), chances[half].sum(0)).pvalue > 0.001


def test_the_three_assignments():
    frame = table(3000)
    modes = {mode: saved(frame, assignment=mode).rows.dose for mode in ("confounded", "shuffled", "uniform")}
    links = {mode: np.corrcoef(dose, frame["y_at_0"])[0, 1] for mode, dose in modes.items()}
    assert links["confounded"] < -0.5
    assert abs(links["shuffled"]) < 0.06
    assert abs(links["uniform"]) < 0.06
    assert sorted(modes["shuffled"]) == sorted(modes["confounded"])
    assert stats.chisquare(np.unique(modes["uniform"], return_counts=True)[1]).pvalue > 0.001


def test_many_covariates_do_not_let_the_dose_learn_what_they_cannot_predict():
    rng = np.random.default_rng(0)
    level = rng.normal(size=100)
    assert np.corrcoef(prognosis(rng.normal(size=(100, 300)), level), level)[0, 1] < 0.5


def test_units_that_look_alike_have_the_same_chances():
    x = np.repeat([[0.0], [1.0]], 50, axis=0)
    assert list(np.unique(prognosis(x, x[:, 0] + np.random.default_rng(0).normal(size=100)))) == [-0.5, 0.5]


@pytest.mark.parametrize(
    ("doses", "asked", "places"),
    [
        ([0.01, 0.1, 1, 10, 100], "auto", [0, 0.25, 0.5, 0.75, 1]),
        ([0, 1, 3, 7], "auto", [0, 1 / 3, 2 / 3, 1]),
        ([0, 10, 20, 40], "linear", [0, 0.25, 0.5, 1]),
        ([10, 20, 30], "auto", [0, 0.5, 1]),
        ([-9, -8, 1], "auto", [0, 0.1, 1]),
    ],
)
def test_the_scale_of_doses(doses, asked, places):
    scale = dose_scale(np.array(doses, dtype=float), asked)
    np.testing.assert_allclose(scale.to_unit(np.array(doses)), places, atol=1e-12)
    np.testing.assert_allclose(scale.from_unit(np.array(places)), doses, atol=1e-9)


def test_a_unit_with_gaps_is_shown_and_scored_at_its_own_doses_unless_they_are_too_few(cli):
    frame = table()
    frame.loc[:6, ["y_at_5", "y_at_10", "y_at_25"]] = np.nan
    frame.loc[100:, "y_at_40"] = np.nan
    data = saved(frame)
    assert len(data.rows) == 193
    assert data.own_doses(data.rows.dose)[93:].max() == 25
    assert score("sqrt_mise", Zero(), data) == pytest.approx(np.sqrt(np.nanmean(data.known.values**2)))
    assert cli(*RUN, "--models", "mean").err.count("Dropped 7 of 200 units") == 1


def test_a_missing_covariate_costs_no_unit(caplog):
    frame = table()
    frame.loc[:2, ["size", "soil"]] = np.nan
    data = saved(frame)
    x = pd.DataFrame(data.rows.x, columns=data.columns)
    assert x["size"][0] == pytest.approx(frame["size"].median())
    assert "3 in 'size'" in caplog.text
    assert list(x["soil=(missing)"]) == [1] * 3 + [0] * 197


def test_columns_in_any_order_and_spelling_give_the_same_replicate():
    frame = table(doses=[0.25, 0.5, 10])
    expected = saved(frame).fingerprint
    names = {"y_at_0.25": "Y at 0,25", "y_at_0.5": "y_at_5e-1"}
    frame.iloc[:, [5, 0, 4, 1, 2, 3]].rename(columns=names).to_csv("u.csv", sep=";", decimal=",", index=False)
    assert drawn("measured", path="u.csv").fingerprint == expected


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.iloc[:, :5], ["3 doses", "has 2"]),
        (lambda t: t.iloc[:, :3], ["no outcomes", "y_at_DOSE"]),
        (lambda t: t[:12], ["20 units", "12"]),
        (lambda t: t.drop(columns=["size", "soil"]), ["no covariates"]),
        (lambda t: t.assign(size=1, soil="clay"), ["no covariate"]),
        (lambda t: t.iloc[:, :6].assign(y_at_5=t.y_at_5.where(t.index < 5)), ["195 of 200", "3 doses"]),
        (lambda t: t.assign(**{"y_at_5.0": 1.0}), ["same dose"]),
        (lambda t: t.assign(**{"y_at_50mg": 1.0}), ["y_at_50mg", "number"]),
        (lambda t: t.assign(**{"y_at_high": t.y_at_40 + 1}), ["y_at_high", "number"]),
        (lambda t: t.assign(**{"y_at_1,000": 1.0}), ["decimals or thousands"]),
        (lambda t: t.assign(y_at_5=t.y_at_5.astype(object).where(t.index != 3, "dead")), ["y_at_5", "dead"]),
    ],
)
def test_a_table_that_cannot_serve_is_refused_with_the_reason(cli, change, words):
    change(table()).to_csv("t.csv", index=False)
    cli(*RUN, "--models", "mean").refused(*words)


def test_export_and_score_agree_with_run_on_logarithmic_doses(cli):
    doses = [1e-9, 1e-8, 1e-6, 0.001, 10]
    table(doses=doses).to_csv("t.csv", index=False)
    name = "measured[path=t.csv]"
    assert sorted(set(dosebench.export(name).dose)) == doses
    dosebench.export(name, replicates=2, out="tasks")
    for task in (path for path in Path("tasks").iterdir() if path.is_dir()):
        asked = pd.read_csv(task / "units.csv").merge(pd.read_csv(task / "doses.csv"), how="cross")
        asked[["unit", "treatment", "dose"]].assign(prediction=9.0).to_csv(task / "predictions.csv", index=False)
    scored = dosebench.score("tasks", dataset=name, name="nine")
    estimator_file("m.py", value="9.0")
    done = cli(*RUN, "--plugin", "m.py", "--models", "mine", "--out", "r.json", "--debug")
    assert [fit.metrics["sqrt_mise"] for fit in scored.fits] == [fit["metrics"]["sqrt_mise"] for fit in done.fits]
    assert json.loads(Path("r.json").read_text())["fits"][0]["curves"]["log_offset"] == 0
    assert cli("report", "r.json", "--out", "r.html").code == 0


def test_it_can_be_tuned_on():
    table().to_csv("t.csv", index=False)
    [found] = dosebench.tune(
        datasets="measured[path=t.csv]", models="linear", budget=2, jobs=1, debug=True, out="tuned.yaml"
    )
    assert found.method == "linear"
    assert found.score < 0.1


def test_an_edit_of_the_table_costs_a_refit():
    def reused():
        return dosebench.run(datasets="measured[path=t.csv]", models="mean", replicates=1, jobs=1).reused

    table().to_csv("t.csv", index=False)
    assert [reused(), reused()] == [0, 1]
    table().assign(y_at_40=0.5).to_csv("t.csv", index=False)
    assert reused() == 0


def test_a_plugin_builds_on_the_same_class(cli):
    write(
        "screen.py",
        '''
        import numpy as np
        import dosebench

        class Screen(dosebench.MeasuredDataset):
            """A test's screen."""
            name = "screen"

            def load(self):
                x = np.random.default_rng(0).normal(size=(100, 2))
                doses = np.array([3.0, 1, 2])
                return dosebench.MeasuredCurves(x=x, doses=doses, curves=x[:, :1] + doses)
        ''',
    )
    dosebench.check_plugin("screen", plugins=["screen.py"])
    fits = cli("run", "--plugin", "screen.py", "--datasets", "screen", "--models", "linear", *RUN[3:], "--debug").fits
    assert [fit["metrics"]["sqrt_mise"] < 0.05 for fit in fits] == [True, True]


def test_a_plugins_curves_of_the_wrong_shape_are_named():
    class Wrong(dosebench.MeasuredDataset):
        name = "wrong"

        def load(self):
            return dosebench.MeasuredCurves(x=np.eye(30), doses=np.arange(3), curves=np.ones((3, 30)))

    with pytest.raises(ValueError, match="units × doses"):
        draw(Wrong(), 0, 0)


def test_two_tables_in_one_run_are_each_read_once(cli, monkeypatch):
    read = []
    read_table = dosebench.read_table

    def noting(path, **how):
        read.append(path.name)
        return read_table(path, **how)

    monkeypatch.setattr(dosebench, "read_table", noting)
    for name in ("a.csv", "b.csv"):
        table().to_csv(name, index=False)
    flags = ["--datasets", "measured[path=[a.csv,b.csv]]", "--replicates", 3, "--jobs", 1, "--debug"]
    assert cli("run", "--models", "mean,gps", *flags).code == 0
    assert sorted(read) == ["a.csv", "b.csv"]

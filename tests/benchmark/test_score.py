"""Methods in other languages: `export --replicates`, then `score`."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from support import ROOT, SMALL, execute, figures, write

SCORE = ["score", "t", "--dataset", SMALL, "--name", "mine"]


def answer(directory, low=0, high=1, wide=False):
    """Write the predictions of gps, which needs no seed, from the exported files alone."""
    for task in Path(directory).glob("[0-9]*"):
        rows = pd.read_csv(task / "rows.csv")
        units = pd.read_csv(task / "units.csv")
        doses = pd.read_csv(task / "doses.csv")
        covariates = rows.columns[:-4]

        train = rows[rows.split == "train"]
        columns = train[covariates], train.treatment, (train.dose - low) / (high - low), train.y
        gps = dosebench.make_estimator("gps")
        gps.fit(dosebench.Observations(*(column.to_numpy() for column in columns), rows.treatment.max() + 1), None)

        grid = (doses.dose.to_numpy() - low) / (high - low)
        parts = []
        for w, own in units.groupby("treatment"):
            values = pd.DataFrame(gps.predict(own[covariates].to_numpy(), w, grid), own.index, doses.dose)
            parts.append(pd.concat([own[["unit", "treatment"]], values.add_prefix("at_") if wide else values], axis=1))
        frame = pd.concat(parts)
        if not wide:
            frame = frame.melt(["unit", "treatment"], var_name="dose", value_name="prediction")
        frame.sample(frac=1, random_state=0).to_csv(task / "predictions.csv", index=False)


@pytest.mark.parametrize(
    ("dataset", "ends", "wide"),
    [
        (SMALL, (0, 1), False),
        ("kennedy[n=200]", (0, 20), False),
        ("news-multi[n=60]", (0, 1), True),
        ("files[path=b]", (5, 9), True),
    ],
)
def test_a_built_in_scored_from_files_gets_the_figures_of_run_and_merges_and_gates(dataset, ends, wide):
    for number in range(2):
        frame = dosebench.export(SMALL, replicate=number).assign(mu_at_5=1.0, mu_at_7=2.0, mu_at_9=0.0)
        write(f"b/{number}.csv", frame.assign(dose=5 + 4 * frame.dose, treatment=[0, 1] * 50).to_csv(index=False))
    dosebench.export(dataset, replicates=2, out="t")
    answer("t", *ends, wide)
    scored = dosebench.score("t", dataset=dataset, name="gps", out="r.json")
    ran = dosebench.run(models="gps", datasets=dataset, replicates=2, jobs=1, debug=True, store=None)
    for ours, theirs in zip(scored.fits, ran.fits, strict=True):
        assert ours.metrics | ours.extra_metrics == pytest.approx(theirs.metrics | theirs.extra_metrics, rel=1e-6)
    assert dosebench.compare(ran, "r.json", strict=True).passed
    other = dosebench.score("t", dataset=dataset, name="other")
    assert "other" in dosebench.report(ran, other)
    assert "<table>" in dosebench.report(other, format="html")


def test_the_export_holds_neither_the_truth_nor_a_test_outcome():
    whole = dosebench.export(SMALL)
    dosebench.export(SMALL, replicates=1, out="t")
    numbers = np.concatenate(
        [pd.read_csv(path).select_dtypes("number").to_numpy().ravel() for path in Path("t/0").iterdir()]
    )
    for values, present in (
        (whole.mu, False),
        (whole.y[whole.split == "test"], False),
        (whole.y[whole.split != "test"], True),
    ):
        assert set(np.isin(values.round(9), numbers.round(9))) == {present}


@pytest.fixture
def answered():
    dosebench.export(SMALL, replicates=2, out="t")
    answer("t")
    return pd.read_csv("t/1/predictions.csv")


def test_single_precision_and_a_decimal_comma_change_next_to_nothing(answered, cli):
    before = figures(cli(*SCORE, "--format", "json"))
    answered.drop(columns="treatment").to_csv("t/1/predictions.csv", sep=";", decimal=",", float_format="%.7g")
    after = figures(cli(*SCORE, "--format", "json"))
    assert all(after[fit] == pytest.approx(scores, rel=1e-5) for fit, scores in before.items())


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (lambda t: t[1:], [], ["1/predictions.csv lacks 1 of", "the unit s0r1-"]),
        (lambda t: t[t.dose != t.dose.max()], [], ["lacks 20 of"]),
        (lambda t: t.assign(dose=t.dose.round(2)), [], ["the grid is wrong", "doses.csv"]),
        (lambda t: t.assign(prediction=t.prediction.mask(t.index == 5)), [], ["row 7", "missing"]),
        (lambda t: pd.concat([t, t[:1].assign(prediction=9)]), [], ["row 2", "predicts otherwise"]),
        (lambda t: t.assign(treatment=1), [], ["does not ask for type 1"]),
        (lambda t: t.assign(unit=t.index), [], ["'0' is not a unit"]),
        (lambda t: pd.read_csv("t/0/predictions.csv"), [], ["for replicate 0"]),
        (lambda t: t, ["--seed", 3], ["seed 0, not 3"]),
        (lambda t: t, ["--dataset", "synthetic[n=100,noise=1]"], ["for other data"]),
        (lambda t: t, ["--name", "a+b"], ["--name"]),
        (lambda t: None, [], ["Replicate 1 has no predictions"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) and value else "",
)
def test_what_is_wrong_with_predictions_is_named(answered, cli, change, flags, words):
    changed = change(answered)
    if changed is None:
        Path("t/1/predictions.csv").unlink()
    else:
        changed.to_csv("t/1/predictions.csv", index=False)
    cli(*SCORE, "--out", "r.json", *flags).refused(*words)
    assert not Path("r.json").exists()


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_r_script_of_the_docs_gets_the_figures_of_the_same_model_in_python(cli):
    from sklearn.linear_model import LinearRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    page = (ROOT / "docs" / "own-benchmarks.md").read_text()
    write("quadratic.R", re.search(r"```r\n(.*?)```", page, re.DOTALL)[1])
    export, script, score = map(shlex.split, re.findall(r"^((?:dosebench|Rscript) .*tasks.*)$", page, re.MULTILINE))
    assert cli(*export[1:]).code == 0
    assert execute(*script).code == 0
    assert cli(*score[1:]).code == 0
    squared = FunctionTransformer(lambda features: np.column_stack([features, features[:, -1] ** 2]))
    same = dosebench.from_sklearn(make_pipeline(squared, LinearRegression()), "quadratic")
    ran = figures(dosebench.run(models=same, datasets="ihdp", replicates=2, jobs=1, debug=True, store=None))
    for fit, scores in figures(dosebench.Results.load("quadratic.json")).items():
        assert ran[fit] == pytest.approx(scores)

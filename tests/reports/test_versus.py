import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import dosebench
from support import execute, results

HARD = np.array([1.0, 5, 9, 3, 7])
WOBBLE = np.array([1.01, 0.99, 1.02, 0.98, 1.0])
SCORES = {
    "mine": HARD,
    "ablated": 1.5 * HARD * WOBBLE,
    "twin": HARD * WOBBLE,
    "rival": 0.8 * HARD / WOBBLE,
    "erratic": HARD * WOBBLE**30,
}


@pytest.fixture
def versus(cli):
    fits = [*results(SCORES, "d").fits, *results(SCORES | {"twin": [1, None, 1, 1, 1]}, "e").fits]
    dosebench.Results(fits).save("r.json")
    return lambda *flags: cli("report", "r.json", "--versus", "mine", *flags)


def test_each_row_has_its_change_its_interval_and_its_mark(versus):
    rows = {row["method"]: row for row in json.loads(versus("--format", "json").out)["rows"]}
    marks = {method: row["cells"]["d"]["mark"] for method, row in rows.items()}
    assert marks == {"mine": None, "ablated": "worse", "twin": "tied", "rival": "better", "erratic": "unclear"}
    logs = stats.ttest_rel(np.log(SCORES["ablated"]), np.log(HARD)).confidence_interval()
    for cell in (rows["ablated"]["cells"]["d"], rows["ablated"]["all"]):  # the two data sets share their draws
        assert [cell["change_low"], cell["change_high"]] == pytest.approx(np.expm1(logs))
    assert rows["twin"]["cells"]["e"]["change"] is None
    assert rows["twin"]["all"]["change"] is None


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "html"])
def test_every_format_shows_the_change_and_its_interval(versus, format):
    text = versus("--format", format, "--methods", "ablated", "--rename", "mine=Ours").out.replace("\\%", "%")
    assert "change from Ours" in text
    assert "+50.0%" in text
    assert "(+47.1%, +53.0%)" in text
    assert "rival" not in text


def test_the_csv_has_a_line_for_each_cell(versus):
    lines = [line for line in csv.DictReader(io.StringIO(versus("--format", "csv").out)) if line["method"] == "rival"]
    assert [(line["dataset"], line["mark"]) for line in lines] == [("d", "better"), ("e", "better"), ("", "better")]


def test_it_counts_the_same_data_sets_as_who_beats_whom():
    view = {"methods": "ensemble,dr,mean", "format": "markdown"}
    text = dosebench.report("field", **view)
    [_, row] = json.loads(dosebench.report("field", methods="ensemble", versus="dr", format="json"))["rows"]
    better = [cell["mark"] for cell in row["cells"].values()].count("better")
    assert f"| 1 | ensemble | - | **{better}** |" in text


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_two_metrics_give_two_tables_that_compile():
    view = {"methods": "gp,vcnet+wass", "datasets": "il2,ihdp,news", "metrics": "sqrt_mise,sqrt_amse"}
    for name, more in {"a": {"versus": "vcnet"}, "b": {"layout": "matrix", "label": "tab:b"}}.items():
        assert dosebench.report("field", out=f"{name}.tex", **view, **more).count(r"\caption") == 2
    Path("main.tex").write_text(r"\documentclass{article}\begin{document}\input{a}\input{b}\end{document}")
    done = execute("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex")
    assert done.code == 0, done.out[-1500:]
    assert "Overfull" not in done.out


def test_a_method_that_is_unknown_or_not_one_is_refused(cli):
    cli("report", "ci", "--versus", "vcnett").refused("Did you mean 'vcnet'")
    cli("report", "figure2", "--versus", "vcnet+hsic").refused("takes one method")
    two_metrics = ("--metrics", "sqrt_mise,sqrt_amse")
    cli("report", "ci", "--versus", "vcnet", *two_metrics, "--format", "csv").refused("one metric")

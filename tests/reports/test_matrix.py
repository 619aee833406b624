import csv
import io
import json
import re
import shutil
from pathlib import Path

import pytest

import dosebench
from support import execute, results

SCORES = {
    "synthetic": {"gp[rank=0,steps=5]": [1, 2, 9], "vcnet": [2, 4, 6], "vcnet+hsic+recon": [30, 50, 170]},
    "synthetic[n=50]": {"gp[rank=0,steps=5]": [4, 4, 4], "vcnet": [1, 1, 1], "vcnet+hsic+recon": [2, None, 2]},
    "random[family=rules]": {"gp[rank=0,steps=5]": [1, 1, 1], "vcnet": [2, 2, 2]},
    "random[family=smooth]": {"gp[rank=0,steps=5]": [1, 1, 1], "vcnet": [2, 2, 2]},
}


@pytest.fixture
def report(cli):
    dosebench.Results([fit for name, scores in SCORES.items() for fit in results(scores, name).fits]).save("r.json")
    return lambda *flags: cli("report", "r.json", *flags)


def matrix(done):
    return list(csv.reader(io.StringIO(done.out)))


def test_the_chosen_rows_and_columns_come_in_the_order_asked_for_under_their_new_names(report):
    flags = ["--methods", "VCNet,gp", "--datasets", "synthetic,random", "--replicates", 2, "--layout", "matrix"]
    flags += ["--rename", "gp[steps=5,rank=0]=GP, a = 1", "--rename", "synthetic=Toy"]
    header, first, second = matrix(report(*flags, "--format", "csv"))
    assert header[:5] == ["method", "Toy", "random[family=rules]", "random[family=smooth]", "relative"]
    assert first[:5] == ["vcnet", "3.0", "2.0", "2.0", "2.0"]
    assert second[:5] == ["GP, a = 1", "1.5", "1.0", "1.0", "1.0"]

    content = json.loads(report(*flags, "--format", "json").out)
    cell = content["rows"][1]["cells"]["Toy"]
    assert cell | {"sd": 0} == {"mean": 1.5, "sd": 0, "replicates": 2, "rank": 1, "mark": "best"}

    for format in ("table", "markdown", "latex", "html"):
        text = report(*flags, "--format", format).out
        assert text.index("vcnet") < text.index("GP, a = 1")
        assert "1.500" in text
        assert "hsic" not in text


def test_a_mean_that_lacks_replicates_never_passes_for_a_whole_one(report):
    text = report("--layout", "matrix", "--format", "markdown").out
    assert "| (2.000 ± 0.000) |" in text
    assert "vcnet+hsic+recon on 1. Each counts as last" in text
    assert "which leaves out random" in text
    header, *rows = matrix(report("--layout", "matrix", "--format", "csv"))
    assert dict(zip(header, rows[-1], strict=True))["synthetic[n=50]"] == ""


def test_points_and_plus_minus_signs_line_up(report):
    lines = [line for line in report("--datasets", "synthetic").out.splitlines() if re.match(r"\d  ", line)]
    assert len(lines) == 3
    assert len({(line.index("±"), line.index(".")) for line in lines}) == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--methods vcnett", "Did you mean 'vcnet'"),
        ("--datasets ihdp", "no data set 'ihdp'"),
        ("--methods ,", "empty"),
        ("--methods vcnet+recon+hsic --datasets random", "None of these"),
        ("--replicates 4", "have 3 replicates"),
        ("--replicates 0", "1 or more"),
        ("--rename vcnet", "OLD=NEW"),
        ("--rename vcnet=", "no new name"),
        ("--rename drnet=x", "no 'drnet'"),
        ("--rename vcnet+hsic+recon=VCNet", "one name"),
        ("--layout grid", "Unknown layout"),
        ("--methods vcnet --out r.json", "also an input"),
        ("--layout matrix --out r.json", "also an input"),
    ],
)
def test_bad_choices_are_refused(report, flags, words):
    report(*flags.split()).refused(words)


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("packages", ["", r"\usepackage{graphicx}"])
def test_the_latex_is_one_table_that_compiles_with_or_without_packages(report, packages):
    report("--layout", "matrix", "--rename", r"vcnet=[50%] \x $&#_{", "--rename", "synthetic=a[*%]", "--out", "a.tex")
    field = dosebench.report("field", layout="matrix", out="b.tex")
    assert field.count(r"\begin{tabular}") == 1
    assert field.count(r"\caption") == 1
    assert r"\sqrt{\mathrm{MISE}}" in field

    Path("main.tex").write_text(
        rf"\documentclass{{article}}{packages}\begin{{document}}\input{{a}}\input{{b}}\end{{document}}"
    )
    done = execute("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex")
    assert done.code == 0, done.out[-1500:]
    assert "Overfull" not in done.out, done.out[-1500:]
    assert "too large" not in done.out, done.out[-1500:]

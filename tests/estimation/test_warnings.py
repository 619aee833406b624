"""Each warning names its column and the flag that settles it, and that flag does."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from dosebench.estimation.design.design import Design
from dosebench.estimation.diagnose.findings import inspect
from dosebench.estimation.read import read_main
from dosebench.estimation.request import Request
from dosebench.tables.numbers import Reader

N = 400
RNG = np.random.default_rng(0)
ROW = np.arange(N)
CLEAN = pd.DataFrame({"age": RNG.integers(18, 100, N), "weight": RNG.normal(75, 14, N), "bmi": RNG.normal(26, 4, N)})
CLEAN["blood"] = RNG.choice(["A+", "A-", "<5", ">5", "1.5 mg", "15 mg"], N)
CLEAN["dose"] = 30 + CLEAN.bmi + RNG.normal(0, 8, N)
CLEAN["y"] = 40 + 0.3 * CLEAN.dose - 0.4 * CLEAN.bmi + RNG.normal(0, 2, N)


def warnings(frame, **options):
    request = Request(frame, "dose", "y", **options)
    reader = Reader(read_main(request))
    return inspect(Design(reader, request), reader).warnings


@pytest.mark.parametrize(
    ("change", "words", "settled"),
    [
        ({"y": CLEAN.y.mask(ROW < 5, -999)}, ["'y'", "--missing=-999"], {"missing": "-999"}),
        ({"dose": CLEAN.dose.mask(ROW < 1, 9999)}, ["'dose'", "--missing=9999"], {"missing": "9999"}),
        ({"bmi": CLEAN.bmi.mask(ROW < 9, 99), "age": 1}, ["'bmi'", "99 in 9", "--missing=99"], {"missing": "99"}),
        ({"bmi": CLEAN.bmi.mask(ROW < 9, 99)}, ["--missing bmi=99"], {"missing": "bmi=99"}),
        ({"y": CLEAN.y.mask(ROW < 5, -999).map("{:.2f}".format)}, ["--missing=-999"], {"missing": "-999"}),
        (
            {"dose": CLEAN.dose.mask(ROW == 7, 54_300)},
            ["row 7", "another unit", "--missing=54300"],
            {"missing": "54300"},
        ),
        ({"subject_id": ROW // 4}, ["'subject_id'", "--cluster subject_id"], {"cluster": "subject_id"}),
        ({"patient": [f"P{i // 10}" for i in ROW]}, ["'patient'", "--cluster patient"], {"cluster": "patient"}),
        ({"sampwgt": 100 + ROW % 7}, ["'sampwgt'", "--weights sampwgt"], {"weights": "sampwgt"}),
        ({"weight": RNG.lognormal(5, 1, N)}, ["--weights weight"], {"weights": "weight"}),
        ({"censored": ROW % 2}, ["'censored'", "not handled", "--ignore censored"], {"ignore": "censored"}),
        ({"after": CLEAN.weight + CLEAN.y}, ["'after'", "nearly determined", "It stays in"], {"ignore": "after"}),
        ({"cubed": np.exp(CLEAN.y / 3)}, ["'cubed'", "nearly determined"], {"ignore": "cubed"}),
        ({"later": CLEAN.y + RNG.normal(0, 1.5, N)}, ["'later' accounts", "It stays in"], {"ignore": "later"}),
        ({"mg": CLEAN.dose + RNG.normal(size=N)}, ["'mg' nearly repeats the dose"], {"ignore": "mg"}),
        ({"high": CLEAN.dose > 60}, ["'high'", "follows from it", "--ignore high"], {"ignore": "high"}),
        ({"off": (CLEAN.dose - 56) ** 2}, ["'off'", "follows from it"], {"ignore": "off"}),
        ({"band": pd.cut(CLEAN.dose, 3, labels=[*"abc"])}, ["'band'", "follows from it"], {"ignore": "band"}),
        (
            {"seen": "01/02/2024", "day": [f"0{i % 9 + 1}/02/2024" for i in ROW]},
            ["'day'", "checked"],
            {"ignore": "day"},
        ),
        ({"site": RNG.choice(["St. Mary's", "St Marys", "Elm"], N)}, ["'site'", "--unify site"], {"unify": "site"}),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_warning_and_its_way_out(change, words, settled):
    [warning] = warnings(CLEAN.assign(**change))
    assert all(word in warning for word in words), warning
    assert warnings(CLEAN.assign(**change), **settled) == []


def test_one_flag_settles_a_code_that_several_columns_share():
    found = warnings(CLEAN.assign(bmi=CLEAN.bmi.mask(ROW < 5, -999), age=CLEAN.age.mask(ROW > 390, -999)))
    assert [warning.rpartition(" ")[2] for warning in found] == ["--missing=-999."] * 2


def test_a_strong_confounder_is_never_offered_for_ignoring():
    dose = CLEAN.bmi + RNG.normal(0, 4, N)
    [warning] = warnings(CLEAN.assign(dose=dose, y=CLEAN.bmi + RNG.normal(0, 2, N)))
    assert "'bmi'" in warning and "It stays in" in warning and "--ignore" not in warning


def test_what_a_persons_visits_share_does_not_follow_from_their_dose():
    visits = CLEAN.loc[np.arange(25).repeat(16)].drop(columns="blood").assign(y=RNG.normal(size=N))
    assert warnings(visits) == []


def test_what_only_resembles_a_fault_gets_none():
    assert 99 in set(CLEAN.age) and warnings(CLEAN.assign(trend=ROW % 3 - 1, site_id=ROW % 4, status=ROW % 2)) == []


@pytest.mark.parametrize(
    "dataset",
    ["synthetic", "ihdp", "ihdp3", "colangelo", "kennedy", "dosefinding", "news[n=500]"]
    + [f"random[family={family}]" for family in ("smooth", "shifted", "rules", "sparse")],
)
def test_the_generators_get_none(dataset):
    assert warnings(dosebench.export(dataset).drop(columns=["mu", "split"])) == []


def test_warnings_follow_the_finding_and_the_report_has_what_a_reviewer_asks_for(cli):
    CLEAN.assign(**{"<b>event": ROW % 2}, dose=CLEAN.dose.mask(ROW < 3)).to_csv("t.csv", index=False)
    done = cli("estimate", "t.csv", "--dose", "dose", "--outcome", "y", "--method", "linear", "--out", "o", "--jobs", 1)
    assert done.out.index("Warning: '<b>event'") < done.out.index("Mean y by") and done.err.startswith(
        "Warning: '<b>event'"
    )
    assert "Adjusted for: age, weight, bmi, blood, <b>event." in done.out
    page = " ".join(Path("o/report.html").read_text().split())
    assert "<b>event" not in page and page.index("Warning:") < page.index("The curve</h2>")
    for words in (
        "95% interval",
        "Balance:",
        "dropped: without",
        "hidden cause would have to explain",
        dosebench.__version__,
    ):
        assert words in page
    assert "dosebench estimate t.csv --dose=dose --outcome=y --method=linear --out DIRECTORY" in page

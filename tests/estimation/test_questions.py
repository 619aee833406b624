"""What only the user can know is asked, with a flag for each answer, and either flag ends the question."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from support import design, estimate, holds

N = 400
RNG = np.random.default_rng(0)
ROW = np.arange(N)
CLEAN = pd.DataFrame({"age": RNG.integers(18, 100, N), "weight": RNG.normal(75, 14, N), "bmi": RNG.normal(26, 4, N)})
CLEAN["blood"] = RNG.choice(["A+", "A-", "<5", ">5", "1.5 mg", "15 mg"], N)
CLEAN["dose"] = 30 + CLEAN.bmi + RNG.normal(0, 8, N)
CLEAN["y"] = 40 + 0.3 * CLEAN.dose - 0.4 * CLEAN.bmi + RNG.normal(0, 2, N)
DOSE = CLEAN.dose
Y = CLEAN.y
OVERSAMPLED = np.where(Y > 48, 10, 50) + ROW % 7


def questions(frame, **options):
    """List the questions that a table raises, or else the one error that refuses it."""
    try:
        design(frame, **options)
    except dosebench.InputError as error:
        return re.split(r"\n\d+\. ", str(error))[1:] or [str(error)]
    return []


CASES = {
    "a code in the outcome": ({"y": Y.mask(ROW < 5, -999)}, "--missing y=-999", {"missing": "y=-999"}),
    "a code as text": ({"y": Y.mask(ROW < 5, -999).map("{:.2f}".format)}, "--missing y=-999", {"missing": "-999"}),
    "an unusual code": ({"y": Y.mask(ROW < 5, 1234)}, "--missing y=1234", {"missing": "y=1234"}),
    "a code in the dose": ({"dose": DOSE.mask(ROW < 1, 9999)}, "--missing dose=9999", {"missing": "9999"}),
    "a code in a confounder": ({"bmi": CLEAN.bmi.mask(ROW < 120, 99)}, "--missing bmi=99", {"missing": "bmi=99"}),
    "a lone dose": ({"dose": DOSE.mask(ROW == 7, 54_300)}, "54300 in row 7", {"missing": "dose=54300"}),
    "a sampling weight": ({"sampwgt": OVERSAMPLED}, "--weights sampwgt", {"weights": "sampwgt"}),
    "a weight that no body has": ({"weight": OVERSAMPLED}, "--weights weight", {"weights": "weight"}),
    "a weight that averages 1": ({"poids": OVERSAMPLED / OVERSAMPLED.mean()}, "--weights poids", {"weights": "poids"}),
    "a weight of cases": ({"y": Y > 48, "f": np.where(Y > 48, 5, 60)}, "--weights f", {"weights": "f"}),
    "a count": ({"n": 1 + ROW % 5}, "--counts n", {"counts": "n"}),
    "two units": (
        {"dose": DOSE.mask(ROW < 90, DOSE / 1000), "as": np.where(ROW < 90, "g", "mg")},
        "--dose-unit as",
        {"dose_unit": "as"},
    ),
    "a floor": ({"y": Y.clip(lower=45)}, "--floor 45", {"floor": 45}),
    "a ceiling": ({"y": Y.clip(upper=48)}, "--ceiling 48", {"ceiling": 48}),
    "censored times": ({"y": Y.clip(upper=44 + ROW / 40), "event": Y < 44 + ROW / 40}, "survival", {"ignore": "event"}),
    "a sum with the outcome": ({"after": CLEAN.weight + Y}, "--ignore after", {"ignore": "after"}),
    "a product with the outcome": ({"revenue": DOSE * Y}, "--ignore revenue", {"ignore": "revenue"}),
    "a function of the outcome": ({"cubed": np.exp(Y / 3)}, "--ignore cubed", {"ignore": "cubed"}),
    "a flag of the outcome": ({"well": Y > 47}, "--ignore well", {"ignore": "well"}),
    "what a flag was made from": ({"score": Y, "y": Y > 47}, "--ignore score", {"ignore": "score"}),
    "a copy of the dose": ({"mg": DOSE + RNG.normal(size=N)}, "--ignore mg", {"ignore": "mg"}),
    "a ratio with the dose": ({"per_kg": DOSE / CLEAN.weight}, "--ignore per_kg", {"ignore": "per_kg"}),
    "a flag of the dose": ({"high": DOSE > 60}, "--ignore high", {"ignore": "high"}),
    "a square of the dose": ({"off": (DOSE - 56) ** 2}, "--ignore off", {"ignore": "off"}),
    "bands of the dose": ({"band": pd.cut(DOSE, 3, labels=[*"abc"])}, "--ignore band", {"ignore": "band"}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_question_and_its_two_answers(case):
    change, advice, yes = CASES[case]
    table = CLEAN.assign(**change)
    [question] = questions(table)
    assert advice in question
    assert question.count("slope") == 2
    assert questions(table, **yes) == []
    no = re.search(r"--as-is ([\w,]*\w)", question)[1]
    assert not any(advice in later for later in questions(table, as_is=no))


@pytest.mark.parametrize("flag", ["treatment", "by"])
@pytest.mark.parametrize("twin", ["Met-formin", "metformn"])
def test_two_spellings_of_an_arm(flag, twin):
    table = CLEAN.assign(drug=np.array(["metformin", "metformin", twin, "insulin"])[ROW % 4])
    [question] = questions(table, **{flag: "drug"})
    assert f"'{twin}' the same as 'metformin'" in question
    joined, apart = (design(table, **{flag: "drug", answer: "drug"}) for answer in ("unify", "as_is"))
    assert len(joined.groups or joined.names) == 2
    assert len(apart.groups or apart.names) == 3


def test_two_spellings_in_a_covariate_are_kept_apart_with_a_note():
    table = CLEAN.assign(site=np.array(["east", "east", "east.", "north"])[ROW % 4])
    apart = design(table)
    joined = design(table, unify="site")
    [note] = [note for note in apart.notes if "--unify" in note]
    assert "'east.'" in note
    assert "east" not in note.discreet
    assert "--unify" not in str(joined.notes)
    assert {*apart.adjustment.columns} - {*joined.adjustment.columns} > {"site=east."}


def test_arms_that_differ_by_a_letter_or_a_number_are_not_twins():
    arms = np.array(["treatment A", "treatment B", "protocol10", "protocol11", "groupA", "groupB"])
    assert questions(CLEAN.assign(arm=arms[ROW % 6]), treatment="arm") == []


def test_one_message_has_every_question_and_comes_before_any_file(cli):
    CLEAN.assign(y=Y.mask(ROW < 5, -999), pweight=OVERSAMPLED, mg=DOSE * 2).to_csv("t.csv", index=False)
    done = cli("estimate", "t.csv", "--dose", "dose", "--outcome", "y", "--out", "o")
    assert done.code == 2
    assert re.findall(r"\n   If so, give (--\w+)", done.err) == ["--missing", "--weights", "--ignore"]
    assert not Path("o").exists()


def test_rows_from_before_the_dose_are_asked_about_and_give_a_difference_in_differences():
    rng = np.random.default_rng(1)
    level = rng.normal(size=200)
    city = np.arange(200).repeat(2)
    after = np.tile([0, 1], 200)
    dose = (10 - 1.2 * level + rng.normal(0, 1.5, 200))[city]
    y = 50 + 5 * level[city] + after * (2 + dose) + rng.normal(size=400)
    table = pd.DataFrame({"city_id": city, "year": 2020 + after, "dose": dose, "y": y})
    [question] = questions(table)
    assert "--before year=2020 --cluster city_id" in question
    [slope] = estimate(table, before="year=2020", cluster="city_id").slope.itertuples()
    assert slope.slope == pytest.approx(np.polyfit(dose[::2], np.diff(y)[::2], 1)[0], abs=0.05)


def test_a_table_of_tallies_is_known_by_its_rows_and_gives_what_its_people_do():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"tier": rng.integers(3, size=3000), "years": rng.integers(4, size=3000)})
    people["dose"] = rng.binomial(10, 0.4 + 0.1 * people.tier)
    people["y"] = rng.binomial(1, 0.1 + 0.04 * people.dose + 0.05 * people.tier)
    tallies = people.value_counts().rename("kunden").reset_index()
    [question] = questions(tallies)
    assert "--counts kunden" in question
    counted = estimate(tallies, counts="kunden")
    listed = estimate(people)
    np.testing.assert_allclose(
        counted.slope.iloc[0, 1:4].astype(float), listed.slope.iloc[0, 1:4].astype(float), atol=0.004
    )
    assert len(counted.units) == len(tallies)


def test_doses_in_two_units_become_those_of_the_commoner():
    found = estimate(CLEAN.assign(**CASES["two units"][0]), dose_unit="as")
    holds(found.curve, {50: 44.6, 62: 48.2}, 0.4)
    assert "All doses are given in mg." in found.notes


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({"n": ROW / 3}, {"counts": "n"}, "row 1, column 'n': a count must be a whole number"),
        ({"n": 10_000}, {"counts": "n"}, "Give that column as --weights"),
        ({"u": np.where(ROW < 9, "ml", "mg")}, {"dose_unit": "u"}, "'ml' is not a metric unit that converts to 'mg'"),
        ({"wave": ROW % 2}, {"before": "wave=0"}, "needs the column of the units as --cluster"),
        ({"wave": ROW % 2, "id": ROW // 2}, {"before": "wave=3", "cluster": "id"}, "'wave' has no value '3'"),
        ({}, {"floor": 100}, "0 values within its limits"),
        ({"day": [f"0{i % 9 + 1}/02/{1800 + i}" for i in ROW]}, {}, "the day or the month first.*--ignore day"),
    ],
)
def test_what_cannot_be_read_is_refused(change, options, cause):
    with pytest.raises(dosebench.InputError, match=cause):
        design(CLEAN.assign(**change), **options)


def test_a_strong_confounder_is_not_asked_about():
    assert questions(CLEAN.assign(dose=CLEAN.bmi + RNG.normal(0, 2, N), y=CLEAN.bmi + RNG.normal(0, 2, N))) == []


def test_a_price_that_was_set_together_with_each_of_few_doses_does_not_follow_from_them():
    offer = RNG.integers(7, size=N)
    table = CLEAN.assign(dose=offer + 1, rival=np.array([1, 1, 2, 1, 3, 2, 3])[offer])
    assert questions(table) == []
    assert len(questions(table.assign(rival=offer // 3))) == 1


def test_what_a_persons_visits_share_does_not_follow_from_their_dose():
    assert questions(CLEAN.loc[np.arange(25).repeat(16)].assign(y=RNG.normal(size=N))) == []


def test_what_only_resembles_a_fault_is_not_asked_about():
    assert 99 in set(CLEAN.age)
    assert questions(CLEAN.assign(trend=ROW % 3 - 1, site_id=ROW % 4, status=ROW % 2, y=(Y - 45).clip(lower=0))) == []


def test_a_doubt_that_changes_nothing_is_not_asked():
    assert questions(CLEAN.assign(sampwgt=100 + ROW % 7)) == []


@pytest.mark.parametrize(
    "dataset",
    ["synthetic", "ihdp", "ihdp3", "colangelo", "kennedy", "dosefinding", "news[n=500]", "warfarin", "il2"]
    + [f"random[family={family}]" for family in ("smooth", "shifted", "rules", "sparse")],
)
def test_the_generators_get_none(dataset):
    assert questions(dosebench.export(dataset).filter(regex="^(?!mu$|mu_at_|split$)")) == []


@pytest.mark.slow
def test_precautions_follow_the_finding_and_the_report_has_what_a_reviewer_asks_for(cli):
    table = CLEAN.assign(**{"<b>id": ROW}, dose=(DOSE + ROW / 20).mask(ROW < 3), y=Y + ROW / 40)
    table.to_csv("t.csv", index=False)
    done = cli("estimate", "t.csv", "--dose", "dose", "--outcome", "y", "--method", "linear", "--out", "o", "--jobs", 1)
    assert done.out.index("'<b>id' is adjusted for as a trend") < done.out.index("Mean y by")
    assert "Adjusted for: age, weight, bmi, blood, <b>id." in done.out
    page = " ".join(Path("o/report.html").read_text().split())
    assert "<b>id" not in page
    assert page.index("is adjusted for as a trend") < page.index("The curve</h2>")
    for words in ("95% interval", "Balance:", "dropped: without", "hidden cause would have to", dosebench.__version__):
        assert words in page
    assert "dosebench estimate t.csv --dose=dose --outcome=y --method=linear --out DIRECTORY" in page

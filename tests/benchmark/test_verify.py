import json
from dataclasses import replace
from pathlib import Path

import pytest

import dosebench
from support import SMALL, estimator_file

QUICK = ("--jobs", 1, "--debug")


@pytest.fixture
def submitted(cli):
    """Run two methods, and give a function that changes the fits of the results file and then verifies it."""
    estimator_file("mine.py")
    flags = ["--models", "mine,gps", "--datasets", SMALL, "--replicates", 3, "--training-seed", 2, "--seed", 4]
    assert cli("run", "--plugin", "mine.py", *flags, *QUICK, "--out", "r.json").code == 0

    def verify(change=lambda fits: None, flags=("--plugin", "mine.py")):
        content = json.loads(Path("r.json").read_text())
        change(content["fits"])
        Path("sent.json").write_text(json.dumps(content))
        done = cli("verify", "sent.json", *flags, *QUICK)
        return done.code, " ".join(done.out.split())

    return verify


def test_an_honest_file_holds_and_one_score_that_is_one_percent_off_does_not(submitted):
    code, text = submitted()
    assert code == 0
    assert "The scores hold. Of 6 fits, 6 were looked at" in text
    code, text = submitted(lambda fits: fits[4]["metrics"].update(sqrt_mise=0.99 * fits[4]["metrics"]["sqrt_mise"]))
    assert code == 1
    assert "1 differ" in text


def test_a_missing_replicate_is_named(submitted, cli):
    assert submitted(lambda fits: fits.pop(4))[0] == 2
    cli("verify", "sent.json", "--plugin", "mine.py").refused("mine on", "lacks replicate 1")


@pytest.mark.parametrize("status", ["failed", "skipped"])
def test_a_fit_that_is_said_to_have_no_score_must_have_none_here(submitted, status):
    code, text = submitted(lambda fits: fits[4].update(status=status, metrics={}, extra_metrics=None))
    assert code == 1
    assert f"It is {status} in the file, and has scores here" in text


@pytest.mark.parametrize("said", [None, {"sqrt_mise": "It does not apply."}])
def test_a_rival_cannot_be_taken_out_of_the_ranking(submitted, said):
    def withhold(fits):
        for fit in fits[:3]:
            del fit["metrics"]["sqrt_mise"]
            fit["skipped_metrics"] = said

    code, text = submitted(withhold)
    assert code == 1
    assert "It has no sqrt_mise in the file" in text


def test_a_metric_cannot_be_turned_around(submitted, cli):
    content = json.loads(Path("r.json").read_text())
    content["metrics"][0]["better"] = "higher"
    Path("sent.json").write_text(json.dumps(content))
    cli("verify", "sent.json", "--plugin", "mine.py").refused("higher is better for sqrt_mise")


def test_scores_from_other_data_differ(submitted):
    code, text = submitted(lambda fits: fits[0].update(data=[1.0]))
    assert code == 1
    assert "Its data is not" in text


def test_what_cannot_be_checked_is_no_pass(submitted):
    code, text = submitted(flags=())
    assert code == 1
    assert "0 differ, and 3 could not be checked" in text
    assert submitted(flags=("--methods", "gps"))[0] == 0
    code, text = submitted(lambda fits: fits[0]["metrics"].update(made_up=1.0))
    assert code == 1
    assert "made_up cannot be" in text


def test_the_recorded_options_are_used_and_shown_where_the_label_hides_them():
    found = dosebench.run(models="gp[steps=2]", datasets=SMALL, replicates=2, jobs=1, debug=True)
    hidden = replace(found, fits=[fit.model_copy(update={"method": "gp"}) for fit in found.fits])
    checked = dosebench.verify(hidden, fits=1, jobs=1, debug=True)
    assert [check.finding for check in checked.checks] == ["agrees"]
    assert checked.notes == ["gp is not marked as tuned, but has steps=2."]


def test_published_rivals_need_no_fit_unless_they_were_changed():
    found = dosebench.run(models="mean", against="ci", datasets="ihdp", replicates=2, jobs=1, debug=True)
    next(fit for fit in found.fits if fit.method == "gps").metrics["sqrt_mise"] *= 2
    checks = dosebench.verify(found, jobs=1, debug=True).checks
    refitted = [(check.method, check.finding) for check in checks if check.finding != "published"]
    assert refitted == [("gps", "differs"), ("mean", "agrees"), ("mean", "agrees")]
    assert len(checks) == len(found.fits)


def test_results_without_a_score_are_refused():
    with pytest.raises(dosebench.InputError, match="no score"):
        dosebench.verify(dosebench.Results([]))

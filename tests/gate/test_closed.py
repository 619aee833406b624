"""What the gate could not judge is never green, and an acceptance is about scores."""

import json
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import dosebench
from dosebench import InputError
from support import estimator_file, results

BASE = np.array([0.2, 0.3, 0.25, 0.4, 0.35, 0.22, 0.28, 0.31])


def add(columns, directory="h", data=(1.0,), **options):
    return dosebench.history(directory, add=results(columns, data=list(data)), **options)


def judged(columns, directory="h", data=(1.0,), **options):
    return dosebench.compare(directory, results(columns, data=list(data)), **options)


def merge(source, target):
    shutil.copytree(source, target, dirs_exist_ok=True)


def test_a_great_loss_fails_although_it_is_not_significant():
    others = {f"m{index}": BASE * (1 + 0.001 * np.arange(8)) for index in range(5)}
    add({"m": BASE} | dict.fromkeys(others, BASE))
    found = judged({"m": BASE * [3, 3, 3, 1, 1, 1, 1, 1]} | others)
    assert found.differences[0].change.interval[0] < 0
    assert found.differences[0].verdict == "regressed"


@pytest.mark.parametrize("accept", [False, True])
def test_a_failed_fit_is_red_whatever_the_history_holds(accept):
    crashing = {"a": BASE, "b": [None] * 8}
    text = add(crashing, accept=accept)
    assert text.startswith("The gate is red: b on d has 8 fits without a score (failed)")
    assert [(loss.method, loss.how) for loss in judged(crashing).losses] == [("b", "failed: it broke")]


def test_a_smaller_run_lowers_no_bar_until_it_is_accepted():
    add({"m": BASE})
    add({"m": BASE[:2]})
    assert not judged({"m": [*BASE[:2], *[None] * 6]}).passed
    assert not judged({"m": BASE * [1, 1, *[1.3] * 6]}).passed
    assert not judged({"m": BASE[:2]}).passed
    dosebench.history("h", accept=True)
    assert judged({"m": BASE[:2]}).passed


def test_nor_does_a_larger_one():
    add({"m": BASE[:4]})
    add({"m": BASE * 1.2})
    assert not judged({"m": BASE * 1.2}).passed


def test_a_new_metric_is_named_as_ungated(cli):
    add({"m": BASE})
    now = results({"m": BASE}, data=[1.0])
    for fit in now.fits:
        fit.metrics["coverage"] = 0.9
    now.metrics.append("coverage")
    now.save("now.json")
    assert "UNGATED: these metrics have no baseline: coverage" in cli("compare", "h", "now.json").out
    assert cli("compare", "h", "now.json", "--fail-ungated").code == 1


@pytest.mark.parametrize("huge", [np.full(8, 1.7e308), np.tile([1.7e308, -1e308], 4), np.r_[0, np.full(7, 1e308)]])
def test_scores_near_the_largest_float_are_red_and_can_be_kept(huge):
    add({"m": BASE})
    assert not judged({"m": huge}).passed
    add({"m": huge})
    add({"m": BASE}, out="h.html")
    assert judged({"m": BASE}).passed


def test_an_acceptance_names_its_rows_and_leaves_the_others_their_best_runs():
    add({"a": BASE, "b": BASE})
    add({"a": BASE * 1.5, "b": BASE * 1.04}, accept=True, label="a is faster")
    entries = [json.loads(file.read_text()) for file in Path("h").iterdir()]
    entry = max(entries, key=lambda entry: entry["number"])
    assert entry["accepts"] == [
        {"dataset": "d", "method": "a", "levels": {"sqrt_mise": pytest.approx(1.5 * BASE.mean())}}
    ]
    found = judged({"a": BASE * 1.5, "b": BASE * 1.08})
    assert [one.verdict for one in found.differences] == ["unchanged", "regressed"]


@pytest.mark.parametrize("runs_on_main", [(0, 2), (2, 0)], ids=["main runs later", "main ran earlier"])
def test_an_acceptance_survives_a_merge_and_a_later_gain_raises_the_bar_again(runs_on_main):
    add({"m": BASE, "gone": BASE})
    merge("h", "branch")
    for _ in range(runs_on_main[0]):
        add({"m": BASE * 0.98, "gone": BASE})
    add({"m": BASE * 1.5}, "branch", accept=True)
    for _ in range(runs_on_main[1]):
        add({"m": BASE * 0.98, "gone": BASE})
    merge("branch", "h")
    assert judged({"m": BASE * 1.5}).passed
    add({"m": BASE})
    assert not judged({"m": BASE * 1.5}).passed


def test_an_acceptance_from_the_future_hides_no_later_loss():
    add({"m": BASE})
    add({"m": BASE * 2}, accept=True)
    [file] = [file for file in Path("h").iterdir() if "accepts" in file.read_text()]
    file.write_text(json.dumps(json.loads(file.read_text()) | {"date": "2400-01-01T00:00:00Z"}))
    add({"m": BASE})
    assert not judged({"m": BASE * 2}).passed
    assert "2400" not in add({"m": BASE}).partition("The last is")[2][:30]


def test_other_data_is_refused_until_it_is_accepted_even_after_it_was_recorded():
    add({"m": BASE})
    add({"m": BASE * 2}, data=[2.0])
    with pytest.raises(InputError, match="different data"):
        judged({"m": BASE * 2}, data=[2.0])
    assert judged({"m": BASE}).passed
    dosebench.history("h", accept=True, label="a new generator")
    assert judged({"m": BASE * 2}, data=[2.0]).passed
    assert "a new generator" in dosebench.history("h", format="html")


@pytest.mark.parametrize("seed", range(12))
def test_in_a_random_history_a_row_much_worse_than_what_was_accepted_is_never_green(seed):
    """Two branches add runs, crash, accept and merge. Each keeps, by row, the worst level that anyone accepted."""
    rng = random.Random(seed)
    noise = np.random.default_rng(seed)

    def run(levels, replicates=8):
        return {name: (BASE * level * noise.lognormal(0, 0.05, 8))[:replicates] for name, level in levels.items()}

    add(run({"a": 1, "b": 1}), "main")
    merge("main", "side")
    ceilings = {branch: {"a": 1, "b": 1} for branch in ("main", "side")}
    for _ in range(12):
        here, there = rng.sample(list(ceilings), 2)
        step = rng.choice(["run", "small", "crash", "accept", "merge"])
        levels = {name: rng.choice([0.8, 1, 1.2, 2, 4]) for name in "ab"}
        if step == "merge":
            merge(there, here)
            ceilings[here] = {name: max(ceilings[branch][name] for branch in ceilings) for name in "ab"}
        else:
            crashed = {"b": [None] * 8} if step == "crash" else {}
            add(run(levels, 2 if step == "small" else 8) | crashed, here, accept=step == "accept")
        if step == "accept":
            ceilings[here] = {name: max(ceilings[here][name], levels[name]) for name in "ab"}
        found = judged(run({name: 1.6 * level for name, level in ceilings[here].items()}), here)
        assert [one.verdict for one in found.differences] == ["regressed"] * 2

    file = rng.choice(sorted(Path("main").iterdir()))
    text = file.read_text()
    file.write_text(text[: rng.randrange(len(text) - 2)])
    with pytest.raises(InputError, match=file.name):
        judged(run(ceilings["main"]), "main")


def test_the_page_and_compare_agree_on_every_run():
    rng = np.random.default_rng(0)
    add({"a": BASE, "b": BASE})
    for number in range(2, 14):
        now = {name: BASE * rng.choice([1, 1, 1.15, 1.4]) * rng.lognormal(0, 0.1, 8) for name in "ab"}
        before = {one.method for one in judged(now).differences if one.verdict == "regressed"}
        shown = json.loads(add(now, format="json"))
        assert {one.method for one in judged(now).differences if one.verdict == "regressed"} == before
        assert {placing["method"] for placing in shown["today"] if placing["verdict"]} == before
        latest = [point for point in shown["points"] if point["run"] == number]
        assert {point["method"] for point in latest if point["verdict"] == "regressed"} == before


def with_metrics(columns, shown, better=None, offset=()):
    """Make results of the method m, from its scores by metric."""
    found = results({"m": next(iter(columns.values()))}, data=[1.0])
    for place, fit in enumerate(found.fits):
        fit.metrics = {name: float(scores[place]) for name, scores in columns.items() if name in shown}
        fit.extra_metrics = {name: float(scores[place]) for name, scores in columns.items() if name not in shown}
    described = {f"metric:{name}": {"offset": "true"} for name in offset}
    return dosebench.Results(found.fits, shown, better or {}, descriptions=described)


@pytest.mark.parametrize("offset", [0, 50, -50, 1e4])
def test_a_loss_in_a_mean_outcome_is_red_whatever_its_offset(offset):
    def value(loss):
        return with_metrics({"value": offset + 1 + BASE - loss}, ["value"], {"value": "higher"}, offset=["value"])

    dosebench.history("h", add=value(0.2))
    dosebench.history("h", add=value(0))
    assert dosebench.compare("h", value(0.001)).passed
    assert not dosebench.compare("h", value(0.05)).passed


def test_a_metric_turns_around_only_by_an_acceptance():
    def r2(level, better):
        return with_metrics({"r2": level + BASE}, ["r2"], {"r2": better})

    dosebench.history("h", add=r2(0.3, "lower"))
    assert "whose direction has changed" in " ".join(dosebench.history("h", add=r2(0.3, "higher")).split())
    with pytest.raises(InputError, match="which way r2 is better"):
        dosebench.compare("h", r2(0.3, "higher"))
    dosebench.history("h", add=r2(0.3, "higher"), accept=True)
    assert dosebench.compare("h", r2(0.3, "higher")).passed
    assert [one.verdict for one in dosebench.compare("h", r2(-0.3, "higher")).differences] == ["regressed"]


@pytest.mark.parametrize("still_scored", [True, False])
def test_a_metric_that_is_no_longer_shown_is_gated_until_that_is_accepted(still_scored):
    dosebench.history("h", add=with_metrics({"a": BASE, "b": BASE}, ["a", "b"]))
    without = with_metrics({"a": BASE} | ({"b": 2 * BASE} if still_scored else {}), ["a"])
    dosebench.history("h", add=without)
    assert not dosebench.compare("h", without).passed
    dosebench.history("h", accept=True)
    assert dosebench.compare("h", without).passed
    assert dosebench.compare("h", with_metrics({"a": BASE, "b": 9 * BASE}, ["a"])).passed


def test_a_renamed_method_is_red_until_that_is_accepted():
    add({"mine": BASE})
    renamed = {"mine[degree=0]": 1.85 * BASE}
    assert add(renamed).startswith("The gate is red: mine on d has 8 fits without a score (missing)")
    assert not judged(renamed).passed
    add(renamed, accept=True)
    assert judged(renamed).passed


@pytest.mark.parametrize("command", ["compare", "history"])
def test_a_tolerance_in_percent_is_refused(cli, command):
    add({"m": BASE})
    results({"m": 3 * BASE}, data=[1.0]).save("r.json")
    paths = ["h", "r.json"] if command == "compare" else ["h"]
    cli(command, *paths, "--tolerance", 5).refused("0.05 for 5%")


def test_other_data_in_any_replicate_is_refused():
    add({"m": BASE})
    now = results({"m": BASE / 2}, data=[1.0])
    now.fits[3].data = [1.001]
    with pytest.raises(InputError, match="different data"):
        dosebench.compare("h", now)


def test_every_step_by_which_a_row_got_worse_is_named():
    for factor in (1, 1.1, 1.1, 3, 3):
        text = " ".join(add({"m": factor * BASE}).split())
    assert re.search(r"200.0% worse than its best in sqrt_mise, after 2 steps: run 2 \(\S+; run 4 \(\S+\.", text)
    page = dosebench.history("h", format="html")
    assert "is 10.0% worse than its best" in page
    assert "is 172.7% worse than the run before" in page
    points = json.loads(dosebench.history("h", format="json"))["points"]
    assert [point["run"] for point in points if point["step"]] == [2, 4]


@pytest.mark.parametrize("fit", ["1 / 0", "raise dosebench.Skip('never')", "pass"])
def test_copied_rivals_pass_nothing(cli, fit):
    estimator_file("m.py", fit)
    cli("run", "--against", "ci", "--plugin", "m.py", "--models", "mine", "--jobs", 1, "--debug", "--out", "r.json")
    assert cli("compare", "ci", "r.json").code != 0
    if fit != "pass":
        cli("verify", "r.json", "--plugin", "m.py").refused("no score to verify for mine")

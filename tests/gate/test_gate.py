import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from dosebench import InputError, Results, report
from support import results

BASE = np.array([0.2, 0.3, 0.25, 0.4, 0.35])
STEADY = np.array([1.01, 0.99, 1, 1.02, 0.98])
ERRATIC = np.array([2, 0.6, 1.5, 0.7, 1.2])


@pytest.fixture
def gate(cli):
    """Run `dosebench compare` on results or on scores by method. The default baseline is `BASE`."""

    def call(current, *flags, baseline=None):
        baseline = baseline or results({"m": BASE})
        current = current if isinstance(current, Results) else results(current)
        baseline.save("a.json")
        current.save("b.json")
        return cli("compare", "a.json", "b.json", *flags)

    return call


@pytest.mark.parametrize(
    ("scores", "flags", "code", "word"),
    [
        (BASE, [], 0, "1 unchanged"),
        (BASE * 1.2 * STEADY, [], 1, "1 regressed"),
        (BASE * 1.03, [], 0, "1 unchanged"),
        (BASE * 1.03, ["--tolerance", 0.01], 1, "1 regressed"),
        (BASE * 0.8 * STEADY, ["--strict"], 0, "1 improved"),
        (BASE * ERRATIC, [], 0, "1 inconclusive"),
        (BASE * ERRATIC, ["--strict"], 1, "1 inconclusive"),
        (BASE[:4], [], 1, "missing"),
        ([*BASE[:4], None], [], 1, "it broke"),
        ([None] * 5, [], 1, "5 fits lost"),
    ],
)
def test_verdicts(gate, scores, flags, code, word):
    done = gate({"m": scores}, *flags)
    assert done.code == code
    assert word in done.out


def test_with_one_replicate_the_tolerance_decides(gate):
    baseline = results({"m": [1]})
    assert gate({"m": [1.04]}, baseline=baseline).code == 0
    assert gate({"m": [1.06]}, baseline=baseline).code == 1


def test_a_metric_on_which_higher_is_better(gate):
    baseline = results({"m": BASE}, better="higher")
    assert gate(results({"m": BASE * 1.5}, better="higher"), baseline=baseline).code == 0
    assert gate(results({"m": BASE * 0.5}, better="higher"), baseline=baseline).code == 1


def test_measuring_nothing_or_other_data_is_never_green(gate):
    gate({"other": BASE}).refused("Nothing is comparable")
    gate(Results([])).refused("Nothing is comparable")
    gate(results({"m": BASE}, seed=1)).refused("different data")
    baseline = results({"m": BASE}, data=[1.0, 2.0])
    gate(results({"m": BASE}, data=[1.0, 2.1]), baseline=baseline).refused("different data")
    assert gate(results({"m": BASE}, metric="other")).code == 2


def test_markdown_and_json(gate):
    assert "| m | sqrt_mise | 0.300 | 0.360 | +20.0% |" in gate({"m": BASE * 1.2}, "--format", "markdown").out
    assert json.loads(gate({"m": BASE * 1.2}, "--format", "json").out)["changes"][0]["change"] == pytest.approx(0.2)


def test_report_merges_files_and_refuses_conflicts(cli):
    for name, scores in {"a": {"m": BASE}, "b": {"m": BASE[:2], "n": BASE}, "c": {"m": BASE + 0.01}}.items():
        results(scores).save(f"{name}.json")
    assert len(cli("report", "a.json", "b.json", "--format", "json").fits) == 10
    cli("report", "a.json", "c.json").refused("a.json and c.json conflict")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "newer"),
        ("0.25", "NaN", "damaged"),
        ("]}", "", "damaged"),
        ('"ok"', '"fine"', "status"),
    ],
)
def test_a_damaged_or_newer_results_file_is_refused(cli, old, new, cause):
    text = results({"m": BASE}).to_json().replace(old, new)
    Path("r.json").write_text(text)
    cli("report", "r.json").refused(cause)
    if cause == "newer":
        cli("run", "--out", "r.json").refused("will not be overwritten")
    assert Path("r.json").read_text() == text


@pytest.mark.parametrize("places", [[0], [0, 2, 4]], ids=["one", "three"])
def test_a_blow_up_fails_although_it_inflates_its_own_variance(gate, places):
    scores = BASE.copy()
    scores[places] = 369_109
    done = gate({"m": scores})
    assert done.code == 1
    assert f"m blew up on {len(places)} replicate" in done.out


def test_a_score_that_should_be_high_blows_up_by_collapsing(gate):
    baseline = results({"m": BASE}, better="higher")
    runs = [results({"m": [*BASE[:4], last]}, better="higher") for last in (0.2, 0.01, -1e6)]
    assert [gate(run, baseline=baseline).code for run in runs] == [0, 1, 1]


def test_a_replicate_that_was_lucky_in_the_baseline_is_no_blow_up(gate):
    assert gate({"m": BASE}, baseline=results({"m": [0.01, *BASE[1:]]})).code == 0


def test_a_method_without_a_baseline_is_named_first_and_can_fail_the_gate(gate):
    done = gate({"m": BASE, "mine": BASE})
    assert done.code == 0
    assert done.out.startswith("UNGATED")
    assert "mine" in done.out
    assert "1 ungated" in done.out
    assert gate({"m": BASE, "mine": BASE}, "--fail-ungated").code == 1


def test_a_change_from_a_baseline_of_0_is_in_the_metrics_units(gate):
    done = gate({"m": BASE}, baseline=results({"m": 0 * BASE}))
    low, high = stats.t.interval(0.95, 4, BASE.mean(), stats.sem(BASE))
    assert done.code == 1
    assert f"{low:+.3g} to {high:+.3g}" in done.out
    assert "huge" not in done.out


def test_csv_has_a_line_for_each_score_each_lost_method_and_each_new_one(gate):
    done = gate({"m": BASE * 2, "new": BASE}, "--format", "csv", baseline=results({"m": BASE, "gone": BASE}))
    verdicts = {line["method"]: line["verdict"] for line in csv.DictReader(done.out.splitlines())}
    assert verdicts == {"m": "regressed", "gone": "missing", "new": "ungated"}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"options": {"model": {"lr": 2}}}, "its options differ"), ({"data": [2.0]}, "the data differs")],
)
def test_fits_that_share_only_their_names_are_never_merged(changes, cause):
    usual = {"options": {"model": {"lr": 1}}, "data": [1.0]}
    with pytest.raises(InputError, match=cause):
        report(results({"m": BASE}, **usual), results({"m": BASE}, **usual | changes))

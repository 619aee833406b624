"""Published results, `run --against`, and what merging says of tuning, code and machines."""

import json
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest
import yaml

import dosebench
from dosebench.benchmark.plan.overrides import override
from dosebench.benchmark.plan.planner import make_plan
from dosebench.benchmark.plan.suite import load_suite
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import Resolver
from dosebench.reports.repeat import repetition
from dosebench.results.collection import load
from dosebench.results.descriptions import untagged
from dosebench.results.merging import merge
from dosebench.results.published import published_files
from support import SMALL, estimator_file, results

MINE = ["run", "--plugin", "mine.py", "--models", "mine", "--jobs", 1]


@pytest.fixture
def against(cli):
    """Run a plugin against other results. Each of its fits adds a character to the file `calls`."""
    estimator_file("mine.py", fit="open('calls', 'a').write('1')")
    return lambda *flags: cli(*MINE, "--against", *flags)


@pytest.mark.parametrize("name", published_files())
def test_published_results_are_their_whole_suite(name):
    registry = Registry()
    plan = make_plan(override(load_suite(name), registry), Resolver(registry))
    planned = {(fit.dataset.label, fit.method.label, fit.seed, fit.replicate): fit for fit in plan.fits}
    found = load(name)
    published = {(fit.dataset, fit.method, *fit.draw): fit for fit in found.fits}
    assert published.keys() == planned.keys()
    assert not found.failed

    for key, fit in published.items():
        assert (fit.environment or found.environment)["machine"].endswith("(published)"), key
        model, *regularizers = planned[key].method.parts
        assert fit.options["model"].items() <= model.options.items(), key
        assert fit.options["model"].get("prepare", False) == model.options.get("prepare", False), key
        assert all(fit.options["regularizers"][part.name].items() <= part.options.items() for part in regularizers), key


def test_only_the_new_method_is_fitted_and_every_row_is_cut_to_its_replicates(against, cli):
    done = against("field", "--datasets", "synthetic,ihdp", "--replicates", 3, "--out", "r.json", "--full", "--debug")
    assert done.code == 0
    assert Path("calls").read_text() == "1" * 6

    fits = json.loads(Path("r.json").read_text())["fits"]
    assert len(fits) == 6 * (len(load("field").methods) + 1)
    assert {fit["replicate"] for fit in fits} == {0, 1, 2}

    first_board = done.out.split("synthetic: 3")[0]
    rows = {line.split()[1]: line for line in first_board.splitlines() if "±" in line}
    assert "~" in rows["vcnet"]
    assert "~" not in rows["mine"]
    assert rows["mine"].split()[0].isdigit()
    assert "another machine" in done.out
    assert done.out.startswith(cli("report", "r.json").out)
    assert "mine" in cli("report", "field", "r.json", "--replicates", 3, "--datasets", "ihdp").out


def test_it_prints_one_screen_with_ones_own_row_marked_and_a_flag_gives_the_rest(against):
    flags = ("field", "--datasets", "synthetic,ihdp,kennedy,dosefinding", "--replicates", 3, "--debug")
    brief = against(*flags).out
    full = against(*flags, "--full").out
    [own] = [line for line in brief.splitlines() if line.startswith(">  ")]
    assert len(brief.splitlines()) <= 24
    assert "mine" in own
    assert "ensemble" in brief
    assert "Weakest: " in brief
    assert len(full.splitlines()) > 100
    assert own in full


def test_by_default_the_run_covers_the_whole_suite(against):
    plan = json.loads(against("field", "--dry-run", "--format", "json").out)
    field = load("field")
    assert [row["dataset"] for row in plan["plan"]] == field.datasets
    assert plan["fits"] * len(field.methods) == len(field.fits)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("ci --seed 1", "--seed 0"),
        ("ci --replicates 99", "or fewer"),
        ("ci --datasets synthetic[n=100]", "no rows on the data set"),
        ("ci --metrics coverage", "no metric 'coverage'"),
        ("feild", "Did you mean 'field'"),
        ("moved.json", "gives other data"),
        ("same.json --out same.json", "also an input"),
    ],
)
def test_rows_on_other_data_are_refused_before_any_training(against, flags, words):
    published = load("ci")
    fits = [fit for fit in published.fits if (fit.dataset, fit.method) == ("ihdp", "gps")]
    replace(published, fits=fits).save("same.json")
    replace(published, fits=[fit.model_copy(update={"data": [1.0, 2.0]}) for fit in fits]).save("moved.json")
    against(*flags.split()).refused(words)
    assert not Path("calls").exists()


def test_a_method_must_be_named_and_one_that_is_published_is_replaced_by_its_own_fits(cli):
    cli("run", "--against", "field").refused("--models")
    flags = ["--models", "gps", "--datasets", "ihdp", "--replicates", 2, "--jobs", 1, "--debug", "--format", "json"]
    done = cli("run", "--against", "field", *flags)
    own = [fit for fit in done.fits if fit["method"] == "gps"]
    published = [fit for fit in load("field").fits if (fit.dataset, fit.method) == ("ihdp", "gps")][:2]
    assert "take the place" in done.err
    assert not any("environment" in fit for fit in own)
    assert [fit["metrics"] for fit in own] == [pytest.approx(fit.metrics) for fit in published]


def test_report_and_compare_take_a_suites_name_but_a_file_comes_first(cli):
    assert cli("compare", "ci", "CI").code == 0
    assert "vcnet+wass" in cli("report", "ci").out
    results({"own": [1, 2]}).save("ci")
    assert "vcnet" not in cli("report", "ci").out
    cli("report", "gone.json").refused("Cannot read")


def test_default_and_tuned_rows_stand_side_by_side(cli):
    results({"m": [2, 3], "n": [4, 5]}, options={"model": {"k": 0}}).save("default.json")
    for select, scores in {"oracle": [1, 2], "factual": [3, 4]}.items():
        results({"m": scores}, options={"model": {"k": 1}}, tuned={"select": select}).save(f"{select}.json")
    assert cli("report", "default.json", "oracle.json", "factual.json", "--out", "all.json").code == 0
    fits = cli("report", "all.json", "oracle.json", "--methods", "m", "--replicates", 1, "--format", "json").fits
    assert {fit["method"]: fit["metrics"]["sqrt_mise"] for fit in fits} == {"m": 2, "m (oracle)": 1, "m (factual)": 3}
    assert dosebench.Results.load("oracle.json").methods == ["m"]


def test_other_code_under_one_name_gets_its_own_row_but_another_folder_or_a_comment_does_not(cli):
    variants = {"a": {}, "b": {"top": "# a comment"}, "c": {"value": "1.0"}}
    for seed, (name, changes) in enumerate(variants.items()):
        plugin = estimator_file(f"{name}/mine.py", **changes)
        flags = ["--datasets", SMALL, "--replicates", 1, "--seed", seed, "--jobs", 1, "--debug"]
        assert cli("run", "--plugin", plugin, "--models", "mine", *flags, "--out", f"{name}.json").code == 0
    assert cli("report", "a.json", "b.json").err == ""
    merged = cli("report", "a.json", "b.json", "c.json", "--methods", "mine", "--format", "json")
    first, second, third = (fit["method"] for fit in sorted(merged.fits, key=lambda fit: fit["seed"]))
    assert first == second != third
    assert third.startswith("mine (code ")
    assert "each version has its own row" in merged.err


def test_a_published_row_is_not_pooled_with_an_own_one_by_other_code():
    published = replace(results({"m": [1, 2, 3]}, code="packages:a"), environment={"machine": "theirs (published)"})
    fits = json.loads(dosebench.report(published, results({"m": [7]}, code="packages:b"), format="json"))["fits"]
    assert [fit["metrics"]["sqrt_mise"] for fit in fits] == [7]


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "csv", "json"])
@pytest.mark.parametrize("view", [{"layout": "matrix"}, {"versus": "rival"}])
def test_a_tuned_row_says_so_in_every_format_under_any_name(format, view):
    parts = results({"rival": [3, 4]}), results({"m": [1, 2]}, tuned={"select": "oracle", "budget": 77})
    text = dosebench.report(*parts, format=format, rename={"m": "Ours"}, **view)
    assert "oracle" in text
    assert "77" in text


def test_against_says_that_the_rivals_had_less_tuning_and_more_replicates(cli):
    suite = "{datasets: [ihdp], methods: [linear], replicates: 2, options: {ihdp: {linear: {bends: 2}}}, tuning: %s}"
    Path("oracle.yaml").write_text(suite % "{select: oracle, budget: 12}")
    Path("fair.yaml").write_text(suite % "{select: factual, budget: 12}")
    flags = ("--against", "field-tuned", "--jobs", 1, "--debug")
    done = cli("run", "--suite", "oracle.yaml", *flags)
    assert "This comparison favours linear" in done.out
    assert "2 of the 10 replicates" in done.err
    assert "favours" in cli("run", "--suite", "oracle.yaml", *flags, "--format", "csv").err
    assert "favours" not in cli("run", "--suite", "fair.yaml", *flags).out


def test_a_method_that_is_last_everywhere_is_strongest_nowhere(against):
    for datasets in ("ihdp", "ihdp,synthetic"):
        text = " ".join(against("ci", "--datasets", datasets, "--replicates", 2, "--debug").out.split())
        assert "ihdp (number 9 of 9" in text
        assert "Strongest" not in text


def test_times_from_another_machine_are_marked_in_any_merge():
    here = replace(results({"here": [1, 2]}), environment={"machine": "here"})
    there = replace(results({"there": [1, 2]}), environment={"machine": "there"})
    marked = [line.split()[1] for line in dosebench.report(here, there).splitlines() if line.endswith("~1.00")]
    assert marked == ["there"]


def test_a_published_fit_gives_way_to_an_own_one_also_inside_a_saved_file():
    published = replace(results({"m": [1, 2]}), environment={"machine": "theirs (published)"})
    dosebench.report(published, results({"first": [3, 4]}), out="first.json")
    fits = json.loads(dosebench.report("first.json", results({"m": [1.001]}), format="json"))["fits"]
    assert [(fit["metrics"]["sqrt_mise"], "environment" in fit) for fit in fits[2:]] == [(1.001, False), (2, True)]


def test_the_suites_that_repeat_merged_results_plan_each_fit_once():
    merged = merge(["field", "field-tuned", "balance"])
    planned = []
    for text, _ in repetition(merged).runs:
        suite = yaml.safe_load(text)
        criterion = suite.get("tuning", {}).get("select")
        planned += product(suite["datasets"], suite["methods"], range(suite["replicates"]), [criterion])
    fitted = [(fit.dataset, untagged(fit.method), fit.replicate, fit.criterion) for fit in merged.fits]
    assert Counter(planned) == Counter(fitted)


def test_a_row_that_run_cannot_name_is_left_out_of_the_repeating_suites_with_a_note():
    page = dosebench.report(results({"m": [1, 2], "Ours, plain": [1, 2]}), format="html", rename={"m": "M, renamed"})
    assert "methods: [m]" in page
    assert "no such name: Ours, plain" in page

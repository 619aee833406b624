import csv
import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from markdown_it import MarkdownIt
from scipy import stats

import dosebench
from dosebench.gate.entries import lines_of
from dosebench.gate.evidence import Bar, PastRun
from support import COMMAND, DATA, git, results

BASE = np.array([0.2, 0.3, 0.25, 0.4, 0.35])


def as_results(columns):
    return columns if isinstance(columns, dosebench.Results) else results(columns)


def add(columns, directory="h", **options):
    return dosebench.history(directory, add=as_results(columns), **options)


def passes(columns, **options):
    return dosebench.compare("h", as_results(columns), **options).passed


def test_a_slow_creep_fails_until_it_is_accepted(cli):
    add({"m": BASE})
    assert passes({"m": BASE * 1.03})
    add({"m": BASE * 1.03})
    results({"m": BASE * 1.03**2}).save("now.json")
    done = cli("compare", "h", "now.json")
    assert done.code == 1
    assert "+6.1%" in done.out
    assert "worse than it was in run 1 (" in done.out
    assert cli("history", "h", "--add", "now.json", "--accept", "--label", "worth it").code == 0
    assert passes({"m": BASE * 1.03**3})
    assert not passes({"m": BASE * 1.03**4})


def test_accepting_the_last_run_changes_no_file():
    add({"m": BASE})
    add({"m": BASE * 1.5})
    before = {file: file.read_bytes() for file in Path("h").iterdir()}
    assert not passes({"m": BASE * 1.5})
    assert "2 runs" in dosebench.history("h", accept=True)
    assert passes({"m": BASE * 1.5})
    assert all(file.read_bytes() == content for file, content in before.items())


def test_a_gain_raises_the_bar_and_adding_a_bad_run_excuses_nothing():
    add({"m": BASE * 2})
    add({"m": BASE})
    assert not passes({"m": BASE * 1.5})
    for bad in ([*BASE[:4], 1e6], [*BASE[:4], None]):
        add({"m": bad})
        assert not passes({"m": bad})
        assert passes({"m": BASE})


def test_noise_seldom_raises_an_alarm_in_twenty_commits_and_a_creep_under_it_does():
    rng = np.random.default_rng(0)
    [line] = lines_of(results({"m": BASE}))

    def first_alarm(creep):
        runs = [PastRun(None, dict(enumerate(rng.lognormal(creep * k, 0.06, 8)))) for k in range(21)]
        bar = Bar(line, runs[0], 1, is_gated=True)
        for k, run in enumerate(runs[1:], 1):
            found = bar.assess(run.scores, 0.05, has_offset=False)
            if found.fails_outright or (found.p_worse < 0.05 and found.loss > 0.05):
                return k
            bar.add(run, line, has_offset=False)
        return None

    assert np.mean([first_alarm(0) is not None for _ in range(100)]) < 0.1
    alarms = [first_alarm(0.03) for _ in range(20)]
    assert None not in alarms
    assert np.median(alarms) <= 6


def test_methods_and_data_sets_come_and_go():
    add({"a": BASE, "b": BASE * 2})
    assert not passes({"a": BASE})
    assert not passes({"a": BASE, "b": BASE, "c": BASE}, fail_ungated=True)
    text = add({"a": BASE, "c": BASE / 2})
    assert "Gone since the run before: b on d" in text
    assert "new" in text
    assert "down 1" in text
    assert not passes({"a": BASE, "c": BASE / 2})
    assert not passes({"a": BASE, "b": BASE * 3, "c": BASE / 2})
    dosebench.history("h", accept=True)
    assert passes({"a": BASE, "c": BASE / 2})


def test_two_branches_merge_without_conflict_and_each_run_has_its_commit():
    git("init", "-b", "main")
    add({"m": BASE})
    git("add", ".")
    git("commit", "-m", "first")
    first = git("rev-parse", "HEAD")
    for branch in ("one", "two"):
        git("checkout", "-b", branch, "main")
        add({"m": BASE}, label=branch)
        git("add", ".")
        git("commit", "-m", branch)
    git("merge", "one", "-m", "both")
    points = json.loads(dosebench.history("h", format="json"))["points"]
    assert [(point["label"], point["commit"]) for point in points][1:] == [("one", first), ("two", first)]


@pytest.mark.system
def test_concurrent_adds_all_arrive_and_a_killed_ones_leftover_is_ignored():
    results({"m": BASE}).save("r.json")
    adding = [subprocess.Popen([*COMMAND, "history", "h", "--add", "r.json"], stdout=subprocess.PIPE) for _ in range(3)]
    for process in adding:
        process.communicate()
    assert [process.returncode for process in adding] == [0] * 3
    Path("h/.dosebench-0123.partial").write_text('{"dosebench_history": 1, "id')
    assert "3 runs." in dosebench.history("h")


@pytest.mark.parametrize(("old", "new"), [("]}", ""), ("0.25", "NaN"), ("0.25, ", ""), ("dosebench_history", "format")])
def test_a_damaged_entry_is_named_and_left_untouched(cli, old, new):
    add({"m": BASE})
    [file] = Path("h").iterdir()
    text = file.read_text().replace(old, new)
    file.write_text(text)
    results({"m": BASE}).save("r.json")
    for arguments in (("history", "h", "--add", "r.json"), ("compare", "h", "r.json")):
        cli(*arguments).refused(file.name, "damaged")
    assert file.read_text() == text


def test_refusals(cli):
    results({}).save("empty.json")
    cli("history", "h").refused("does not exist", "--add")
    cli("history", "h", "--accept").refused("no run to accept")
    cli("history", "h", "--add", "empty.json").refused("no fit")
    add({"m": BASE})
    cli("history", "h", "--out", "h/page.json").refused("pass for an entry")
    Path("h/next.json").write_text('{"dosebench_history": 3}')
    cli("history", "h").refused("newer dosebench")


def test_the_first_format_opens_whole():
    shutil.copytree(DATA / "history-1", "h")
    today = json.loads(dosebench.history("h", format="json"))
    assert [(point["label"], point["accepted"]) for point in today["points"]] == [("first", False), ("second", True)]
    assert passes({"m": BASE * 2})
    assert not passes({"m": BASE * 3})
    add({"m": BASE})
    assert not passes({"m": BASE * 2})


def test_in_the_first_format_a_row_whose_data_changed_still_starts_afresh():
    shutil.copytree(DATA / "history-1", "h")
    second, _, acceptance = sorted(Path("h").iterdir())
    acceptance.unlink()
    assert not passes({"m": BASE * 2})
    second.write_text(second.read_text().replace('"data": [1.0]', '"data": [2.0]'))
    assert passes(results({"m": BASE * 2}, data=[2.0]))


def test_the_csv_has_scipys_interval_and_marks_the_step():
    for factor in (1, 1, 1.3, 1.3):
        add({"m": BASE * factor}, label="=1+1")
    rows = list(csv.DictReader(io.StringIO(dosebench.history("h", format="csv"))))
    assert [row["step"] for row in rows] == ["False", "False", "True", "False"]
    assert rows[0]["label"] == "'=1+1"
    ends = [float(rows[0][end]) for end in ("low", "high")]
    assert ends == pytest.approx(stats.t.interval(0.95, 4, BASE.mean(), stats.sem(BASE)))


def test_the_markdown_fits_a_pull_request_and_keeps_labels_as_text():
    columns = {f"method {index} {'x' * 200}": BASE + index for index in range(400)}
    add(columns)
    text = add({name: 2 * scores for name, scores in columns.items()}, label="<b>[a](b) @all", format="markdown")
    assert len(text) < 65_536
    assert "And 300 more" in text
    assert "&lt;b&gt;[a](b) @all" in MarkdownIt("commonmark").render(text)

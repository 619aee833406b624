import errno
import hashlib
import itertools
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import dosebench
from dosebench import InputError
from dosebench.outputs import write_all, write_atomically
from support import SMALL, estimate, results, write


def test_an_output_is_made_in_its_own_directory_and_so_gets_its_permissions(monkeypatch):
    moves = []
    real_replace = os.replace

    def recording_replace(source, target):
        moves.append(Path(source))
        real_replace(source, target)

    monkeypatch.setattr(os, "replace", recording_replace)
    write_atomically("new.txt", "text")
    Path("plain.txt").write_text("text")
    assert [path.parent for path in moves] == [Path.cwd()]
    assert Path("new.txt").stat().st_mode == Path("plain.txt").stat().st_mode


def test_a_replaced_file_keeps_its_mode_and_a_failed_write_leaves_nothing_behind(monkeypatch):
    Path("old.txt").touch(0o600)
    write_atomically("old.txt", "new")
    assert Path("old.txt").stat().st_mode & 0o777 == 0o600
    monkeypatch.setattr(os, "fsync", lambda _: os.stat("absent"))  # noqa: PTH116
    with pytest.raises(InputError, match="unchanged"):
        write_atomically("old.txt", "newer")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("old.txt", "new")]


def contents():
    """Read every file under the working directory, by its path. A directory has None."""
    return {path.as_posix(): path.read_bytes() if path.is_file() else None for path in Path().rglob("*")}


def fails_once(function, after):
    """Wrap a function so that one call, after this many good ones, finds the disk full."""
    calls = itertools.count()

    def flaky(*arguments):
        if next(calls) == after:
            raise OSError(errno.ENOSPC, "No space left")
        return function(*arguments)

    return flaky


@pytest.mark.parametrize("step", ["fsync", "replace"], ids=["the disk fills", "a file is locked"])
def test_whichever_step_fails_all_the_old_files_are_there_and_no_new_one(monkeypatch, step):
    write("a", "old")
    write("b", "old")
    write("c", "old")
    before = contents()
    real = getattr(os, step)
    outputs = [(Path("a"), "new"), (Path("b"), None), (Path("deep/er/d"), "new"), (Path("c"), "new")]
    for failing in range(3 if step == "fsync" else 5):
        monkeypatch.setattr(os, step, fails_once(real, after=failing))
        with pytest.raises(InputError, match="unchanged"):
            write_all(outputs)
        assert contents() == before
    monkeypatch.setattr(os, step, real)
    write_all(outputs)
    assert contents() == {"a": b"new", "c": b"new", "deep": None, "deep/er": None, "deep/er/d": b"new"}


def plots(method, **options):
    """Make a command that saves the plots of one method in the directory `out`."""
    return lambda: dosebench.report(results({method: [1, 2]}), plots="out", **options)


def test_every_command_with_several_files_writes_all_or_none(monkeypatch):
    found = estimate(dosebench.export(SMALL), ignore="mu,split")
    real = os.fsync
    commands = [
        lambda: found.save("out"),
        plots("m", out="report.md"),
        lambda: dosebench.export(SMALL, replicates=2, out="out"),
        lambda: dosebench.run(models="mean", datasets=SMALL, jobs=1, debug=True, curves="out"),
        lambda: dosebench.history("runs", add="ci", out="history.md"),
        lambda: dosebench.new_plugin("package"),
        lambda: dosebench.init_ci(models="mean", datasets=SMALL, replicates=1, jobs=1, debug=True),
    ]
    found.save("out")
    before = contents()
    for command in commands:
        monkeypatch.setattr(os, "fsync", fails_once(real, after=1))
        with pytest.raises(InputError, match="unchanged"):
            command()
        assert contents() == before


def test_estimate_keeps_the_users_files_and_none_of_its_own_earlier_ones():
    table = dosebench.export(SMALL).drop(columns=["mu", "split"])
    write("out/overlap.csv", "my,own\n")
    found = estimate(table, reference=0.5, out="out")
    assert Path("out/overlap.csv").read_text() == "my,own\n"
    Path("out/overlap.csv").unlink()
    replace(found, overlap=found.curve.iloc[:, :5].assign(units=9)).save("out")
    found.save("out")
    names = sorted(path.name for path in Path("out").glob("[!.]*"))
    assert names == ["curve.csv", "policy.csv", "report.html", "units.csv"]

    write("out/units.csv", Path("out/units.csv").read_text().replace(",best_dose", ",remark,best_dose", 1))
    before = contents()
    with pytest.raises(InputError, match=r"units\.csv was changed after dosebench wrote it"):
        estimate(table, method="mlp[lr=1e9]", out="out")  # which would fail, were it trained
    assert contents() == before


def test_a_run_replaces_results_and_no_other_file():
    arguments = {"models": "mean", "datasets": SMALL, "replicates": 1, "jobs": 1, "debug": True}
    settings = write("settings.json", '{"degree": 3}')
    with pytest.raises(InputError, match="is no results file"):
        dosebench.run(**arguments, out=settings)
    assert Path(settings).read_text() == '{"degree": 3}'
    write("r.json", "")
    dosebench.run(**arguments, out="r.json")
    dosebench.run(**arguments, seed=1, out="r.json")
    assert dosebench.Results.load("r.json").fits[0].seed == 1


def test_plots_replace_the_earlier_ones_and_no_others():
    dosebench.report("ci", plots="out", methods="gps", datasets="ihdp")
    shutil.copy("out/curves-ihdp.pdf", "out/figure-1.pdf")
    plots("m")()
    assert {path.stem for path in Path("out").glob("[!.]*")} == {"spread", "accuracy-time", "figure-1"}
    write("out/spread.svg", "<svg>my own</svg>")
    before = contents()
    with pytest.raises(InputError, match=r"spread\.svg was changed"):
        plots("other")()
    assert contents() == before


def test_an_export_replaces_the_earlier_one_and_no_other_file():
    write("out/2020/doses.csv", "dose\n5\n")
    dosebench.export(SMALL, replicates=3, out="out")
    write("out/2/predictions.csv", "mine")
    dosebench.export(SMALL, replicates=1, out="out", seed=1)
    kept = {
        ".dosebench-tasks.json",
        "README.txt",
        "0/rows.csv",
        "0/units.csv",
        "0/doses.csv",
        "2/predictions.csv",
        "2020/doses.csv",
    }
    assert {name.removeprefix("out/") for name in contents()} == {"out", "0", "2", "2020", *kept}
    write("out/1/doses.csv", "dose\n5\n")
    with pytest.raises(InputError, match="is yours, or from an earlier release"):
        dosebench.export(SMALL, replicates=2, out="out")


@pytest.mark.parametrize("listed", [None, "{", "[]"], ids=["an earlier release's", "cut short", "of another form"])
def test_without_a_list_of_digests_no_file_is_ours(listed):
    found = estimate(dosebench.export(SMALL), ignore="mu,split", out="out")
    Path("out/.dosebench-estimate.json").unlink()
    if listed:
        write("out/.dosebench-estimate.json", listed)
    with pytest.raises(InputError, match=r"from an earlier release.*Move or delete it"):
        found.save("out")


def test_a_list_cannot_have_a_file_outside_its_directory_removed():
    write("precious.txt", "text")
    digest = hashlib.sha256(b"text").hexdigest()
    digests = {"../precious.txt": digest, str(Path("precious.txt").absolute()): digest}
    write("out/.dosebench-plots.json", json.dumps(digests))
    plots("m")()
    assert Path("precious.txt").exists()


def test_a_report_does_not_replace_the_table_that_its_results_are_of():
    write("trial.csv", "dose,y\n")
    scored = results({"mine": [1, 2]}, options={"dataset": {"path": "trial.csv"}})
    with pytest.raises(InputError, match="also an input"):
        dosebench.report(scored, out="trial.csv")
    assert Path("trial.csv").read_text() == "dose,y\n"

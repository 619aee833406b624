"""Whole runs: a stored score is served exactly as long as it is the score that a new fit would get."""

import builtins
import json
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import dosebench
from support import COMMAND, ROOT, SMALL, estimator_file, execute, figures, wait_for, write

RUN = ["run", "--datasets", SMALL, "--replicates", 2, "--jobs", 1, "--format", "json"]
PLUGIN = """
    import functools, json, os, pathlib, threading
    import numpy as np, dosebench
    HERE = pathlib.Path(__file__).parent
    {top}

    class Mine(dosebench.Estimator):
        name = "{name}"
        class Options(dosebench.Options):
            folder: str = "{name}-weights"
        def predict(self, x, treatment, doses): return np.full((len(x), len(doses)), self.level)
        def fit(self, train, validation):
            open("calls.txt", "a").write("1")
            self.level = {level}
"""
BY_PATH = "import importlib.util as u; s = u.spec_from_file_location('loose', HERE / ('lo' + 'ose' + '.py'))"
IN_THREAD = "from concurrent.futures import ThreadPoolExecutor as Threads"
# For each model: a line at the top of its file, how it finds its level, and the file that changes.
WAYS = {
    "imported": ("LEVEL = json.loads((HERE / ('con' + 'fig')).read_text())", "LEVEL", "p/config"),
    "cache": ("level = functools.cache(lambda: int((HERE / ('cac' + 'hed')).read_text()))", "level()", "p/cached"),
    "shared": ("import shared_helper", "shared_helper.level()", "common"),
    "sharing": ("import shared_helper", "shared_helper.level()", "common"),
    "named": ("def load_file(name): return int(open(name).read())", "load_file('lev' + 'el')", "level"),
    "compiled": (
        "import pyarrow.csv",
        "pyarrow.csv.read_csv(self.options.folder + '/deep/' + 'w')[0][0].as_py()",
        "compiled-weights/deep/w",
    ),
    "spelt": ("import pyarrow.csv", "pyarrow.csv.read_csv(str(HERE / 'w.csv'))[0][0].as_py()", "p/w.csv"),
    "optional": ("", "2 if (HERE / 'extra.txt').exists() else 1", "p/extra.txt"),
    "listed": ("", "len(os.listdir('sha' + 'rds'))", "shards/second"),
    "thread": (IN_THREAD, "int(Threads().submit(pathlib.Path('thre' + 'aded').read_text).result())", "threaded"),
    "member": ("", "dosebench.make_estimator('inner').predict([0], 0, [0])[0, 0]", "inner.py"),
}
COMPUTED_IMPORTS = {
    "computed": ("import importlib", "importlib.import_module('na' + 'med').LEVEL", "p/named.py"),
    "loaded": ("import importlib", "importlib.import_module('na' + 'med').LEVEL", "p/named.py"),
    "path": (BY_PATH, "s.loader.exec_module(m := u.module_from_spec(s)) or m.LEVEL", "p/loose.py"),
    "executed": ("import runpy", "runpy.run_path(HERE / ('lo' + 'ose' + '.py'))['LEVEL']", "p/loose.py"),
}


def put(name, level):
    forms = {"w": "a\n{}", "w.csv": "a\n{}", "named.py": "LEVEL = {}", "loose.py": "LEVEL = {}"}
    if name == "inner.py":
        estimator_file(name, value=level, name="inner")
    else:
        write(name, forms.get(Path(name).name, "{}").format(level))


def plugins(ways):
    """The flags that run a plugin file for each way, and a built-in model after them on the same worker."""
    paths = [
        write(f"p/m_{name}.py", PLUGIN.format(name=name, top=top, level=level))
        for name, (top, level, _) in ways.items()
    ]
    return [*RUN, *(f"--plugin={path}" for path in paths), "--models", ",".join([*ways, "mean"])]


def lapsed(done):
    return {row["method"] for row in json.loads(done.out)["plan"] if row["stored"] < row["fits"]}


@pytest.mark.parametrize("ways", [WAYS, COMPUTED_IMPORTS], ids=["data", "code"])
def test_every_way_of_reading_a_file_is_seen_and_spares_the_built_ins(cli, monkeypatch, ways):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    write("p/shared_helper.py", "import functools\nlevel = functools.cache(lambda: int(open('com' + 'mon').read()))")
    files = {file for _, _, file in ways.values()}
    for name in files - {"p/extra.txt", "shards/second"} | {"shards/first", "inner.py"}:
        put(name, 1)
    flags = [*plugins(ways), "--plugin", "inner.py"]
    before = cli(*flags)
    assert before.code == 0 and " 0 computed" in cli(*flags).err
    for file in files:
        kept = Path(file).read_bytes() if Path(file).exists() else None
        put(file, 2)
        readers, found = {name for name, way in ways.items() if way[2] == file}, lapsed(cli(*flags, "--dry-run"))
        assert found == readers if ways is WAYS else readers <= found <= set(ways), file
        Path(file).unlink() if kept is None else Path(file).write_bytes(kept)
    for file in files:
        put(file, 2)
    after = cli(*flags)
    assert f"{2 * len(ways)} stored fits are not reused: " in after.err and len(after.err.splitlines()) == 2
    assert {fit[1] for fit, scores in figures(after).items() if figures(before)[fit] != scores} == set(ways)


def test_a_fit_that_starts_a_program_is_never_reused_and_says_why(cli):
    calls = {
        "moved": "int(subprocess.check_output([sys.executable, 'scr' + 'ipt'], cwd='tools'))",
        "quoted": "int(subprocess.check_output([sys.executable, 'tools/scr' + 'ipt', 'it' + chr(39) + 's']))",
        "shell": "int(os.popen(sys.executable + ' tools/scr' + 'ipt').read())",
    }
    flags = plugins({name: ("import subprocess, sys", call, "") for name, call in calls.items()})
    write("tools/script", "print(1)")
    before = cli(*flags)
    write("tools/script", "print(2)")
    after = cli(*flags)
    assert "6 stored fits are not reused: a plugin starts another program" in after.err and "2 reused" in after.err
    assert {fit[1] for fit, scores in figures(after).items() if figures(before)[fit] != scores} == set(calls)


def test_a_helper_that_is_edited_during_a_run_is_not_stored_as_its_old_code(cli, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    top = "wait = lambda name: [time.sleep(0.05) for _ in range(1200) if not os.path.exists(name)]"
    estimator_file(
        "m.py", "open('started', 'w'); wait('edited'); import late; self.level = late.LEVEL", "self.level", top=top
    )
    write("late.py", "LEVEL = 1")
    editor = threading.Thread(
        target=lambda: (wait_for(Path("started").exists), write("late.py", "LEVEL = 2"), write("edited", ""))
    )
    editor.start()
    flags = [*RUN, "--plugin", "m.py", "--models", "mine"]
    during = cli(*flags)
    editor.join()
    write("late.py", "LEVEL = 1")
    after = cli(*flags)
    assert "2 computed" in after.err and figures(after) != figures(during)


def test_fits_in_the_callers_process_bypass_the_store_and_leave_import_alone(caplog):
    write("helper.py", "LEVEL = int(open('lev' + 'el').read())")
    write("level", "1")
    meet = "open(f'at{self.options.k}', 'w'); [time.sleep(0.05) for _ in range(1200) if len(glob.glob('at*')) < 2]"
    member = "dosebench.make_estimator(self.name)"  # which only this thread's own run knows
    for name in ("one", "two"):
        estimator_file(f"{name}.py", f"{meet}; {member}", "helper.LEVEL", name, top="import glob, helper")
    importer, settings = builtins.__import__, {"datasets": SMALL, "replicates": 2, "debug": True, "jobs": 1}

    def run(name, k):
        return dosebench.run(models=f"{name}[k={k}]", plugins=[f"{name}.py"], **settings)

    with ThreadPoolExecutor(2) as threads:
        runs = list(threads.map(run, ["one", "two"], [1, 2]))
    assert [(len(found.fits), found.failed) for found in runs] == [(2, [])] * 2 and builtins.__import__ is importer
    assert not Path(".dosebench").exists() and "are not stored or reused" in caplog.text


def test_each_copy_of_a_project_is_held_to_its_own_files(cli):
    estimator_file("a/m.py", value="LEVEL", top="LEVEL = int((pathlib.Path(__file__).parent / 'level').read_text())")
    write("a/level", "1")
    shutil.copytree("a", "b")
    assert "2 computed" in cli(*RUN, "--plugin", "a/m.py", "--models", "mine").err
    assert "0 computed" in cli(*RUN, "--plugin", "b/m.py", "--models", "mine").err
    write("b/level", "2")
    assert "not reused: level changed" in cli(*RUN, "--plugin", "b/m.py", "--models", "mine").err


def test_a_data_file_counts(cli):
    flags = [*RUN, "--models", "gps", "--datasets", "news[corpus=c.npy]"]
    np.save("c.npy", np.ones((30, 4)) + np.eye(30, 4))
    assert cli(*flags).code == 0
    np.save("c.npy", np.ones((30, 4)) + 2 * np.eye(30, 4))
    assert "2 stored fits are not reused: the data of news changed" in cli(*flags).err


def test_an_upgrade_of_a_dependencys_dependency_counts_and_one_of_a_bystander_does_not(site):
    def install(name, version, code, requires=""):
        shutil.rmtree(site.directory / name, ignore_errors=True)
        write(site.directory / name / "__init__.py", code)
        write(site.directory / f"{name}.dist-info" / "METADATA", f"Name: {name}\nVersion: {version}\n{requires}")

    install("middle", 1, "def level():\n    from leaf import LEVEL\n    return LEVEL", "Requires-Dist: base>=1")
    install("leaf", 1, "LEVEL = 1")
    install("base", 1, "")
    install("bystander", 1, "import base")
    estimator_file("m.py", value="middle.level()", top="import middle")
    estimator_file("other.py", name="other", top="import bystander")
    flags = [*RUN, "--plugin", "m.py", "--plugin", "other.py", "--models", "mine"]
    before = site.dosebench(*flags)
    install("bystander", 2, "")
    assert "0 computed" in site.dosebench(*flags).err
    install("leaf", 2, "LEVEL = 20")
    after = site.dosebench(*flags)
    assert "the library leaf changed" in after.err and figures(after) != figures(before)
    install("base", 2, "")
    assert "the library base changed" in site.dosebench(*flags, "--dry-run").err


NOTEBOOK = """
import sys; sys.path.append(".")
import dosebench, helper, mine, numpy as np

def show():
    found = dosebench.run(models=mine.Mine, datasets="synthetic[n=100]", replicates=1, jobs=1)
    print(found.reused, round(found.fits[0].metrics["sqrt_mise"], -2))

show()
original = helper.level
helper.level = lambda: original() + 100
show()
helper.level = lambda: original() + 100
show()
helper.level, helper.LEVEL = original, 300
show()
helper.LEVEL, np.full = 100, lambda shape, value, full=np.full: full(shape, value * (4 if value == 100 else 1))
show()
"""


def test_what_a_notebook_replaces_in_a_module_is_what_runs():
    write("helper.py", "LEVEL = 100\ndef level(): return LEVEL")
    estimator_file("mine.py", value="helper.level()", top="import helper")
    done = execute(sys.executable, "-c", NOTEBOOK)
    assert done.out.splitlines() == ["0 100.0", "0 200.0", "1 200.0", "0 300.0", "0 400.0"], done.err


@pytest.fixture
def copy(tmp_path):
    """Runs a copy of dosebench that a test may edit."""
    for name in ("dosebench", "plugins/dosebench_builtin"):
        shutil.copytree(ROOT / name, tmp_path / "copy" / Path(name).name)
    shutil.copytree(ROOT / "benchmarks", "copy/benchmarks", ignore=shutil.ignore_patterns("results"))
    return lambda *arguments: execute(*COMMAND, *arguments, env={"PYTHONPATH": str(tmp_path / "copy")})


def test_an_edit_to_dosebench_costs_only_the_fits_that_import_the_file(copy):
    def edit(name, old, new):
        path = Path("copy", name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    estimator_file("m.py")
    flags = [*RUN, "--plugin", "m.py", "--models", "gps,mine,mlp[max_epochs=2]"]
    assert copy(*flags).code == 0
    for path in Path("copy").rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n") + b"# a comment\r\n")
    write("copy/dosebench/tables/workbook.py", "raise SystemExit")
    assert lapsed(copy(*flags, "--dry-run")) == set()
    edit("dosebench_builtin/models/gps.py", "1e-6", "1e-5")
    assert lapsed(copy(*flags, "--dry-run")) == {"gps"}
    edit("dosebench/training/loop.py", "BLOW_UP = 100", "BLOW_UP = 200")
    assert lapsed(copy(*flags, "--dry-run")) == {"gps", "mine", "mlp[max_epochs=2]"}


def test_the_number_of_threads_costs_no_refit():
    """With more threads, the products that make the outcomes of news round differently."""
    for threads, computed in (("1", 1), ("2", 0)):
        env = {f"{library}_NUM_THREADS": threads for library in ("OMP", "MKL", "OPENBLAS")}
        done = execute(
            *COMMAND, "run", "--models", "mean", "--datasets", "news", "--replicates", 1, "--jobs", 1, env=env
        )
        assert f"{computed} computed" in done.err

"""Whole runs: a stored score is served only while it is the score that a new fit would get."""

import json
import pickle
import shutil
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from support import COMMAND, ROOT, SMALL, estimator_file, execute, figures, wait_for, write

pytestmark = pytest.mark.slow

RUN = ["run", "--datasets", SMALL, "--replicates", 2, "--jobs", 1, "--format", "json"]
MINE = [*RUN, "--plugin", "m.py", "--models", "mine"]

# How each fit finds its level. Nothing is declared.
UNDECLARED = {
    "cache": "cached()",
    "shared": "helper.level()",
    "sharing": "helper.level()",
    "compiled": "pyarrow.csv.read_csv(str(HERE / 'w.csv'))[0][0].as_py()",
    "parquet": "pyarrow.parquet.read_table(HERE / 'data' / 'prior.parquet')[0][0].as_py()",
    "hidden": "1 + os.path.exists('.env')",
    "listed": "len(os.listdir('shards'))",
    "thread": "int(ThreadPoolExecutor().submit(Path('threaded').read_text).result())",
    "database": "sqlite3.connect('file:l.db?mode=ro', uri=True).execute('PRAGMA user_version').fetchone()[0]",
    "variable": "int(os.environ['LEVEL'])",
    "unpickled": "unpickled()",
    "computed": "from_a_computed_name()",
    "path": "from_a_path()",
    "executed": "runpy.run_path('away/loose.py')['LEVEL']",
    "program": "int(subprocess.check_output([sys.executable, '-S', 'script'], cwd='tools'))",
    "shell": "int(os.popen(sys.executable + ' -S tools/script').read())",
    "member": "dosebench.make_estimator('inner').predict([0], 0, [0])[0, 0]",
}
READERS = """
import functools, importlib.util, os, pickle, runpy, sqlite3, subprocess, sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy as np, pyarrow.csv, pyarrow.parquet
import dosebench, helper

HERE = Path(__file__).parent
AT_IMPORT = int((HERE / "config").read_text())
cached = functools.cache(lambda: int((HERE / "cached").read_text()))
spec = importlib.util.spec_from_file_location("loose", "away/loose.py")

def unpickled():
    sys.path.append("away")
    return pickle.load(open("prior.pickle", "rb")).LEVEL

def from_a_computed_name():
    sys.path.append("away")
    return importlib.import_module("na" + "med").LEVEL

def from_a_path():
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.LEVEL

class Reader(dosebench.Estimator):
    name = "reader"

    class Options(dosebench.Options):
        way: str = ""

    def fit(self, train, validation):
        self.level = WAYS[self.options.way]()

    def predict(self, x, treatment, doses):
        return np.full((len(x), len(doses)), self.level)
"""
CACHING_HELPER = """
    import functools

    @functools.cache
    def level():
        return int(open("common").read())
"""


def set_level(level, monkeypatch):
    """Write the level to every place that UNDECLARED reads."""
    monkeypatch.setenv("LEVEL", str(level))
    for name in ("p/cached", "common", "threaded", f"shards/{level}"):
        write(name, str(level))
    for name in ("away/named.py", "away/loose.py"):
        write(name, f"LEVEL = {level}")
    write("p/w.csv", f"a\n{level}")
    write("tools/script", f"print({level})")
    write("away/priors.py", f"class Prior: LEVEL = {level}")
    estimator_file("away/inner.py", value=level, name="inner")
    Path("p/data").mkdir(exist_ok=True)
    pd.DataFrame({"a": [level]}).to_parquet("p/data/prior.parquet")
    with closing(sqlite3.connect("l.db")) as database:
        database.execute(f"PRAGMA user_version = {level}")
    if level > 1:
        Path(".env").touch()


def changed_methods(before, after):
    return {fit[1] for fit, scores in figures(after).items() if figures(before)[fit] != scores}


def test_whatever_a_plugin_reads_a_change_there_gives_the_new_score(cli, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    ways = UNDECLARED | {"imported": "AT_IMPORT"}
    write("p/config", "1")
    items = ", ".join(f"'{name}': lambda: {way}" for name, way in ways.items())
    write("p/readers.py", READERS + f"WAYS = {{{items}}}")
    write("p/helper.py", CACHING_HELPER)
    Path("prior.pickle").write_bytes(pickle.GLOBAL + b"priors\nPrior\n" + pickle.STOP)
    flags = [*RUN, "--plugin", "p/readers.py", "--plugin", "away/inner.py"]
    flags += ["--models", f"reader[way=[{','.join(ways)}]],mean"]
    set_level(1, monkeypatch)
    before = cli(*flags)
    assert before.code == 0, before.err
    assert f" 0 computed, {2 * len(ways) + 2} reused. To check those, {len(ways)} of them ran" in cli(*flags).err
    set_level(2, monkeypatch)
    after = cli(*flags)
    assert changed_methods(before, after) == {f"reader[way={name}]" for name in UNDECLARED}
    assert figures(after) == figures(cli(*flags, "--no-cache"))
    assert f"{2 * len(UNDECLARED)} stored fits are not reused: " in after.err
    assert "gave another result when it was fitted again" in after.err
    assert " 4 reused" in after.err
    write("p/config", "2")
    assert changed_methods(after, cli(*flags)) == {"reader[way=imported]"}


def test_a_check_vouches_only_for_the_fits_that_were_made_along_with_it(cli, monkeypatch):
    """Replicate 0 is stored at both levels, so that it agrees at either. Replicates 1 and 2 are from level 1 alone."""

    def run(level, replicates, *more):
        monkeypatch.setenv("LEVEL", level)
        return cli(*MINE, "--replicates", replicates, *more)

    estimator_file("m.py", value="int(os.environ['LEVEL'])")
    first = run("1", 3)
    run("2", 1)
    second = run("2", 3)
    assert "2 computed, 1 reused" in second.err
    assert not [fit for fit, scores in figures(second).items() if figures(first)[fit] == scores]
    undone = run("1", 3)
    assert "0 computed, 3 reused" in undone.err
    assert figures(undone) == figures(first)


CHECKPOINT_FOR_EACH_SEED = """
    import os
    from pathlib import Path
    import numpy as np
    import dosebench

    HERE = Path(__file__).parent

    class Mine(dosebench.Estimator):
        name = "mine"

        def fit(self, train, validation):
            checkpoint = HERE / "saved" / f"{self.seed}.npy"
            if os.path.exists("saving"):
                np.save(checkpoint, 1.0)
            self.level = np.load(checkpoint)

        def predict(self, x, treatment, doses):
            return np.full((len(x), len(doses)), self.level)
"""


def test_only_the_replicates_whose_checkpoints_have_changed_are_fitted_again(cli):
    write("p/m.py", CHECKPOINT_FOR_EACH_SEED)
    flags = [*RUN, "--models", "mine", "--replicates", 4, "--plugin"]
    Path("p/saved").mkdir()
    write("saving", "")
    cli(*flags, "p/m.py", "--no-cache")
    Path("saving").unlink()
    before = cli(*flags, "p/m.py")
    Path("p").rename("moved")
    for checkpoint in sorted(Path("moved/saved").iterdir())[1:]:
        np.save(checkpoint, 2.0)
    after = cli(*flags, "moved/m.py")
    assert "3 computed, 1 reused" in after.err
    assert "beside m.py changed" in after.err
    assert figures(after) == figures(cli(*flags, "moved/m.py", "--no-cache")) != figures(before)


ONE_CHECKPOINT = """
    from pathlib import Path
    import numpy as np
    import dosebench

    BEST = Path(__file__).parent / "best.npy"

    class Mine(dosebench.Estimator):
        name = "mine"

        def fit(self, train, validation):
            np.save(BEST, self.seed % 7)
            self.level = np.load(BEST)

        def predict(self, x, treatment, doses):
            return np.full((len(x), len(doses)), self.level)
"""


def test_a_plugin_that_saves_and_loads_a_checkpoint_beside_itself_is_reused(cli):
    write("m.py", ONE_CHECKPOINT)
    cli(*MINE)
    assert "0 computed, 2 reused" in cli(*MINE).err


def test_a_plugin_that_draws_without_its_seed_is_not_reused_and_is_told_why(cli):
    estimator_file("m.py", value="np.random.default_rng().normal()")
    cli(*MINE)
    again = cli(*MINE)
    assert "2 computed, 0 reused" in again.err
    assert "draws without its seed" in again.err


DECLARING = """
    import pathlib, numpy as np, dosebench

    class Mine(dosebench.Estimator):
        name = "mine"

        class Options(dosebench.Options):
            folder: str = "weights"

        def files(self):
            return [pathlib.Path(__file__).parent / "level"]

        def fit(self, train, validation):
            pass

        def predict(self, x, treatment, doses):
            return np.zeros((len(x), len(doses)))
"""


def test_files_that_are_declared_or_named_by_an_option_count_wherever_the_project_lies(cli):
    def planned(folder):
        return cli(*RUN, "--plugin", f"{folder}/m.py", "--models", "mine", "--dry-run")

    write("a/m.py", DECLARING)
    write("a/level", "1")
    write("weights/deep/w", "1")
    assert "2 computed" in cli(*RUN, "--plugin", "a/m.py", "--models", "mine").err
    shutil.copytree("a", "b")
    assert json.loads(planned("b").out)["stored"] == 2
    write("b/level", "2")
    assert "2 stored fits are not reused: the file level changed" in planned("b").err
    write("weights/deep/w", "2")
    assert "2 stored fits are not reused: the file weights changed" in planned("a").err


IMPORTS_AFTER_THE_EDIT = """
    import os, time
    import numpy as np
    import dosebench

    class Mine(dosebench.Estimator):
        name = "mine"

        def fit(self, train, validation):
            open("started", "w").close()
            for _ in range(1200):
                if not os.path.exists("edited"):
                    time.sleep(0.05)
            import late
            self.level = late.LEVEL

        def predict(self, x, treatment, doses):
            return np.full((len(x), len(doses)), self.level)
"""


def test_a_helper_that_is_edited_during_a_run_is_not_stored_as_its_old_code(cli, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    write("m.py", IMPORTS_AFTER_THE_EDIT)
    write("late.py", "LEVEL = 1")

    def edit():
        wait_for(Path("started").exists)
        write("late.py", "LEVEL = 2")
        write("edited", "")

    editor = threading.Thread(target=edit)
    editor.start()
    during = cli(*MINE)
    editor.join()
    assert "are not stored, because their code or files changed meanwhile" in during.err
    write("late.py", "LEVEL = 1")
    after = cli(*MINE)
    assert "2 computed" in after.err
    assert figures(after) != figures(during)


WAITS_FOR_THE_OTHER_RUN = """
    import glob, time
    import numpy as np
    import dosebench

    class Mine(dosebench.Estimator):
        name = "{name}"

        def files(self):
            open("at" + __name__, "w").close()
            for _ in range(1200):
                if len(glob.glob("at*")) < 2:
                    time.sleep(0.05)
            return []

        def fit(self, train, validation):
            dosebench.make_estimator(self.name)

        def predict(self, x, treatment, doses):
            return np.zeros((len(x), len(doses)))
"""


def test_fits_in_the_callers_process_bypass_the_store_and_each_thread_keeps_its_plugins(caplog):
    """Both runs have loaded their plugin before either fits. A fit then needs a name that only its own run knows."""
    for name in ("one", "two"):
        write(f"{name}.py", WAITS_FOR_THE_OTHER_RUN.format(name=name))

    def run(name):
        return dosebench.run(models=name, plugins=[f"{name}.py"], datasets=SMALL, replicates=2, debug=True, jobs=1)

    with ThreadPoolExecutor(2) as threads:
        runs = list(threads.map(run, ["one", "two"]))
    assert [(len(found.fits), found.failed) for found in runs] == [(2, [])] * 2
    assert not Path(".dosebench").exists()
    assert "are not stored or reused" in caplog.text


def test_a_data_file_counts(cli):
    flags = [*RUN, "--models", "gps", "--datasets", "news[corpus=c.npy]"]
    np.save("c.npy", np.ones((30, 4)) + np.eye(30, 4))
    assert cli(*flags).code == 0
    np.save("c.npy", np.ones((30, 4)) + 2 * np.eye(30, 4))
    assert "2 stored fits are not reused: the data of news changed" in cli(*flags).err


@pytest.mark.system
def test_a_librarys_upgrade_costs_the_fits_that_imported_it(site):
    def install(name, version, code):
        write(site.directory / name / "__init__.py", code)
        write(site.directory / f"{name}.dist-info" / "METADATA", f"Name: {name}\nVersion: {version}\n")
        write(site.directory / f"{name}.dist-info" / "RECORD", f"{name}/__init__.py,,\n")

    middle = """
        def level():
            from leaf import LEVEL
            return LEVEL
    """
    install("middle", 1, middle)
    install("leaf", 1, "LEVEL = 1")
    estimator_file("m.py", value="middle.level()", top="import middle")
    before = site.dosebench(*MINE, "--models", "mean")
    assert json.loads(before.out)["environment"]["libraries"].items() >= {"leaf": "1", "numpy": np.__version__}.items()
    install("unused", 1, "")
    write("figure.py", "print('not a plugin')")
    again = site.dosebench(*MINE, "--models", "mean")
    assert "0 computed, 4 reused" in again.err
    assert json.loads(again.out)["environment"] == json.loads(before.out)["environment"]
    install("leaf", 2, "LEVEL = 20")
    after = site.dosebench(*MINE, "--models", "mean")
    assert "2 stored fits are not reused: the library leaf changed" in after.err
    assert changed_methods(before, after) == {"mine"}
    install("numpy", 0, "")
    shutil.rmtree(site.directory / "numpy")  # only its version is another
    assert "the library numpy changed" in site.dosebench(*RUN, "--models", "mean", "--dry-run").err


NOTEBOOK = """
import sys, threading
sys.path.append(".")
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
helper.level = original
helper.LEVEL = 300
show()
helper.LEVEL = 100
np.full = lambda shape, value, full=np.full: full(shape, value * (4 if value == 100 else 1))
show()
helper.settings.shifts["first"] = 400
show()
helper.settings.shifts["second"] = threading.Lock()
try:
    show()
except dosebench.InputError as error:
    print(error)
"""
HELPER = """
import types

LEVEL = 100
settings = types.SimpleNamespace(shifts={})

def level():
    return LEVEL + sum(settings.shifts.values())
"""


@pytest.mark.system
@pytest.mark.slow
def test_what_a_notebook_changes_in_a_module_is_what_runs_or_is_refused():
    write("helper.py", HELPER)
    estimator_file("mine.py", value="helper.level()", top="import helper")
    done = execute(sys.executable, "-c", NOTEBOOK)
    *shown, refusal = done.out.splitlines() or [""]
    assert shown == ["0 100.0", "0 200.0", "1 200.0", "0 300.0", "0 400.0", "0 500.0"], done.err
    assert refusal.startswith("helper.settings was changed after its import, and cannot be sent to a worker")


@pytest.fixture
def copy(tmp_path):
    """Copy dosebench so that a test may edit it, and give a function that runs the copy."""
    for name in ("dosebench", "plugins/dosebench_builtin"):
        shutil.copytree(ROOT / name, tmp_path / "copy" / Path(name).name)
    shutil.copytree(ROOT / "benchmarks", "copy/benchmarks", ignore=shutil.ignore_patterns("results"))
    return lambda *arguments: execute(*COMMAND, *arguments, env={"PYTHONPATH": str(tmp_path / "copy")})


@pytest.mark.system
def test_an_edit_to_dosebench_costs_its_fits_and_other_line_ends_do_not(copy):
    def after_edit(name, old, new):
        path = Path("copy", name)
        before = path.read_bytes()
        assert old in before
        path.write_bytes(before.replace(old, new))
        said = copy(*flags, "--dry-run").err
        path.write_bytes(before)
        return said

    estimator_file("m.py")
    flags = [*MINE, "--models", "gps"]
    assert copy(*flags).code == 0
    for path in Path("copy").rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert json.loads(copy(*flags, "--dry-run").out)["stored"] == 4
    said = after_edit("dosebench_builtin/models/gps.py", b"1e-6", b"1e-5")
    assert "4 stored fits are not reused: the code of dosebench_builtin changed" in said
    said = after_edit("dosebench/training/loop.py", b"BLOW_UP = 100", b"BLOW_UP = 200")
    assert "4 stored fits are not reused: the code of dosebench changed" in said


@pytest.mark.system
def test_the_number_of_threads_costs_no_refit():
    """With more threads, the products that make the outcomes of news round differently."""
    for threads, computed in (("1", 1), ("2", 0)):
        env = {f"{library}_NUM_THREADS": threads for library in ("OMP", "MKL", "OPENBLAS")}
        done = execute(
            *COMMAND, "run", "--models", "mean", "--datasets", "news", "--replicates", 1, "--jobs", 1, env=env
        )
        assert f"{computed} computed" in done.err

"""Whole runs: a stored score is served exactly as long as it is the score that a new fit would get."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from support import COMMAND, ROOT, SMALL, estimator_file, execute, figures, write

RUN = ["run", "--datasets", SMALL, "--replicates", 2, "--jobs", 1, "--format", "json"]
HEAD = """
    import functools, importlib, importlib.util, json, os, pathlib, subprocess, sys, threading
    import numpy as np, pyarrow.csv, dosebench
    HERE = pathlib.Path(__file__).parent
    AT_IMPORT = json.loads((HERE / ("con" + "fig.json")).read_text())

    @functools.cache
    def cached(): return int((HERE / ("cac" + "hed")).read_text())

    def by_path():
        spec = importlib.util.spec_from_file_location("loose", HERE / ("lo" + "ose" + ".py"))
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.LEVEL

    def in_a_thread():
        found = []
        thread = threading.Thread(target=lambda: found.append(int(open("thre" + "aded").read())))
        thread.start(), thread.join()
        return found[0]

    class Base(dosebench.Estimator):
        class Options(dosebench.Options):
            folder: str = "weights"
        def predict(self, x, treatment, doses): return np.full((len(x), len(doses)), self.level)
        def fit(self, train, validation):
            open("calls.txt", "a").write("1")
            self.level = self.find()
"""
# For each model: how it finds its level, and the file that changes.
WAYS = {
    "imported": ("AT_IMPORT", "p/config.json"),
    "cache": ("cached()", "p/cached"),
    "compiled": ("pyarrow.csv.read_csv(self.options.folder + '/deep/' + 'w')[0][0].as_py()", "weights/deep/w"),
    "spelt": ("pyarrow.csv.read_csv(str(HERE / 'w.csv'))[0][0].as_py()", "p/w.csv"),
    "optional": ("2 if (HERE / 'extra.txt').exists() else 1", "p/extra.txt"),
    "listed": ("len(os.listdir('sha' + 'rds'))", "shards/second"),
    "computed": ("importlib.import_module('na' + 'med').LEVEL", "p/named.py"),
    "path": ("by_path()", "p/loose.py"),
    "thread": ("in_a_thread()", "threaded"),
    "child": ("int(subprocess.check_output([sys.executable, 'scr' + 'ipt']))", "script"),
    "member": ("dosebench.make_estimator('inner').predict([0], 0, [0])[0, 0]", "inner.py"),
}


def put(name, level):
    forms = {"w": "a\n{}", "w.csv": "a\n{}", "named.py": "LEVEL = {}", "loose.py": "LEVEL = {}", "script": "print({})"}
    if name == "inner.py":
        estimator_file(name, value=level, name="inner")
    else:
        write(name, forms.get(Path(name).name, "{}").format(level))


def test_every_way_of_reading_a_file_is_seen_and_costs_only_its_reader(cli, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    classes = (
        f"    class M{n}(Base):\n        name = '{n}'\n        def find(self): return {w[0]}\n" for n, w in WAYS.items()
    )
    write("p/m.py", HEAD + "".join(classes))
    for name in {file for _, file in WAYS.values()} - {"p/extra.txt", "shards/second"} | {"shards/first"}:
        put(name, 1)
    models = ",".join(name if name == "compiled" else f"{name}[folder=none]" for name in WAYS)
    flags = [*RUN, "--plugin", "p/m.py", "--plugin", "inner.py", "--models", models]
    before = cli(*flags)
    assert before.code == 0 and "0 computed" in cli(*flags).err
    for name, (_, file) in WAYS.items():
        kept = Path(file).read_bytes() if Path(file).exists() else None
        put(file, 2)
        plan = json.loads(cli(*flags, "--dry-run").out)["plan"]
        lapsed = {row["method"].partition("[")[0]: row["stored"] for row in plan if row["stored"] < 2}
        assert lapsed == dict.fromkeys(WAYS if name == "imported" else [name], 0), name
        Path(file).unlink() if kept is None else Path(file).write_bytes(kept)
    for _, file in WAYS.values():
        put(file, 2)
    after = cli(*flags)
    assert "22 stored fits are not reused: " in after.err and len(after.err.splitlines()) == 2
    assert all(figures(before)[fit] != scores for fit, scores in figures(after).items())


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
    def install(name, version, code):
        shutil.rmtree(site.directory / name, ignore_errors=True)
        write(site.directory / name / "__init__.py", code)
        write(site.directory / f"{name}.dist-info" / "METADATA", f"Name: {name}\nVersion: {version}\n")

    install("middle", 1, "def level():\n    from leaf import LEVEL\n    return LEVEL")
    install("leaf", 1, "LEVEL = 1")
    install("bystander", 1, "")
    estimator_file("m.py", value="middle.level()", top="import middle")
    estimator_file("other.py", name="other", top="import bystander")
    flags = [*RUN, "--plugin", "m.py", "--plugin", "other.py", "--models", "mine"]
    before = site.dosebench(*flags)
    install("bystander", 2, "")
    assert "0 computed" in site.dosebench(*flags).err
    install("leaf", 2, "LEVEL = 20")
    after = site.dosebench(*flags)
    assert "the library leaf changed" in after.err and figures(after) != figures(before)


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


def test_an_edit_to_dosebench_costs_only_the_fits_that_run_it(copy):
    def edit(name, old, new):
        path = Path("copy", name)
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def lapsed():
        return [row["method"] for row in json.loads(copy(*flags, "--dry-run").out)["plan"] if not row["stored"]]

    estimator_file("m.py")
    flags = [*RUN, "--plugin", "m.py", "--models", "gps,mine,mlp[max_epochs=2]"]
    assert copy(*flags).code == 0
    for path in Path("copy").rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n") + b"# a comment\r\n")
    write("copy/dosebench/tables/workbook.py", "raise SystemExit")
    assert lapsed() == []
    edit("dosebench_builtin/models/gps.py", "1e-6", "1e-5")
    assert lapsed() == ["gps"]
    edit("dosebench/training/loop.py", "BLOW_UP = 100", "BLOW_UP = 200")
    assert lapsed() == ["gps", "mlp[max_epochs=2]"]
    edit("dosebench/seeds.py", '"big"', '"little"')
    assert lapsed() == ["gps", "mine", "mlp[max_epochs=2]"]


def test_the_number_of_threads_costs_no_refit():
    """With more threads, the products that make the outcomes of news round differently."""
    for threads, computed in (("1", 1), ("2", 0)):
        env = {f"{library}_NUM_THREADS": threads for library in ("OMP", "MKL", "OPENBLAS")}
        done = execute(
            *COMMAND, "run", "--models", "mean", "--datasets", "news", "--replicates", 1, "--jobs", 1, env=env
        )
        assert f"{computed} computed" in done.err

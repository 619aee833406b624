"""Plugins from packages, files and scripts."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

import dosebench
from dosebench.authoring.conformance.probe import probe
from support import SMALL, estimator_file, execute, fitted, write


@pytest.mark.system
def test_broken_and_clashing_packages_cost_the_others_nothing(site):
    site.install("lacks-library", "import no_such_library")
    site.install("too-new", estimator_file("m.py", name="future").read_text(), needs="dosebench>=99")
    site.install("rival", estimator_file("m.py", name="gps", top="print('hello')").read_text())
    listed = site.dosebench("list", "plugins", "--format", "json")
    status = {package["name"]: package["status"] for package in json.loads(listed.out)["plugins"]}
    assert "no_such_library" in status["lacks-library"]
    assert ">=99" in status["too-new"]
    assert status["rival"] == "loaded"

    run = ["run", "--datasets", SMALL, "--replicates", 1, "--jobs", 1, "--format", "json", "--models"]
    site.dosebench(*run, "gps").refused("'dosebench:gps' or 'rival:gps'")
    chosen = site.dosebench(*run, "rival:gps,dosebench:gps,mean", "--no-cache")
    assert [fit["method"] for fit in chosen.fits] == ["dosebench:gps", "mean", "rival:gps"]
    assert chosen.code == 0
    assert chosen.err.count("lacks-library") == 1
    assert chosen.err.count("too-new") == 1

    limited = site.dosebench(*run, "gps", "--dry-run", DOSEBENCH_PLUGINS="none")
    assert limited.code == 0
    assert limited.err == ""


SCRIPT = """
    import functools, typing
    import numpy as np, dosebench
    from sklearn.tree import DecisionTreeRegressor

    class Setting(typing.NamedTuple):
        value: int
        scale: float = 1.0

    @functools.cache
    def level(depth=1):
        return level(0) if depth else Setting(LEVEL).value

    class Flat(dosebench.Estimator):
        name = "flat"

        class Options(dosebench.Options):
            shift: float = 0

        def fit(self, train, validation):
            pass

        def predict(self, x, treatment, doses):
            return np.full((len(x), len(doses)), level())

    Tree = dosebench.from_sklearn(DecisionTreeRegressor(max_depth=DEPTH), "tree")
    found = dosebench.run(models=[Flat, Tree], datasets="synthetic[n=100]", replicates=1, jobs=1)
    print(found.reused, len(found.failed))
"""


@pytest.mark.system
def test_classes_of_a_script_or_notebook_work_in_workers_and_with_the_store():
    def session(level, depth):
        """Run the script with these values, and return its counts of reused and of failed fits."""
        source = write("script.py", SCRIPT.replace("LEVEL", level).replace("DEPTH", depth)).read_text()
        return execute(sys.executable, "-c", source).out.split()  # as in a notebook, the classes have no file

    assert session("1", "5") == ["0", "0"]
    assert session("2", "5") == ["1", "0"]
    assert session("2", "6") == ["1", "0"]
    assert execute(sys.executable, "script.py").out.split() == ["2", "0"]


def test_a_regressor_is_fitted_to_covariates_treatment_and_dose():
    data = probe(2)
    train = data.part("train")
    x = data.part("test").x
    reference = Ridge().fit(np.c_[train.x, np.eye(2)[train.treatment], train.dose], train.y)
    ours = fitted(dosebench.from_sklearn(Ridge()), data).predict(x, 1, np.array([0.2, 0.7]))
    np.testing.assert_allclose(ours[:, 1], reference.predict(np.c_[x, np.tile([0, 1, 0.7], (len(x), 1))]))
    with pytest.raises(dosebench.InputError, match="regressor"):
        dosebench.from_sklearn(LogisticRegression())


def test_a_plugin_file_of_one_line(cli):
    source = """
        import dosebench
        import sklearn.linear_model as lm

        Ridge = dosebench.from_sklearn(lm.Ridge(), "ridge")
    """
    write("m.py", source)
    done = cli("run", "--plugin", "m.py", "--models", "ridge", "--datasets", SMALL, "--jobs", 1, "--format", "json")
    assert [fit["status"] for fit in done.fits] == ["ok"] * 5


def test_a_scaffold_never_overwrites_or_clashes(cli):
    write("mine/README.md", "my notes")
    cli("plugin", "new", "mine").refused("Nothing was written", "README.md")
    assert [path.read_text() for path in Path("mine").iterdir()] == ["my notes"]
    cli("plugin", "new", "vcnet").refused("already has")
    cli("plugin", "new", "a+b").refused("cannot name")
    cli("plugin", "new", "other", "--kind", "netwrk").refused("Did you mean 'network'")

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import dosebench
from dosebench.discovery.registry import Registry
from dosebench.plan.drawing import draw
from dosebench.plan.grid import candidates
from dosebench.plan.planner import make_cells
from dosebench.workflows.running import choose
from support import write

# y = 10 x, and the dose is x. So "by dose" predicts observed outcomes best, and "flat" is nearer the true curves.
TRAP = """
    import numpy as np, dosebench

    class Trap(dosebench.Dataset):
        name = "trap"
        def covariates(self, rng): return rng.uniform(size=(200, 1))
        def assign(self, x, rng): return 0, x[:, 0]
        def response(self, x, treatment, dose): return 10 * x[:, 0]

    class Line(dosebench.Estimator):
        name = "line"
        grid = {"slope": [0.0, 10.0, 30.0, -1.0]}
        class Options(dosebench.Options):
            slope: float = 30.0
        def fit(self, train, validation):
            assert self.options.slope >= 0
            open("seen", "a").write(f"{train.y.sum()}\\n")
        def predict(self, x, treatment, doses):
            return 5 + self.options.slope * (doses - 0.5) + 0 * x
"""


@pytest.mark.parametrize(("select", "slope"), [("factual", 10), ("oracle", 0)])
def test_each_criterion_chooses_on_replicates_that_evaluation_never_sees(cli, select, slope):
    flags = ["--plugin", write("trap.py", TRAP), "--jobs", 1]
    tune = ["tune", *flags, "--datasets", "trap", "--models", "line,gps", "--select", select, "--out", "s.yaml"]
    assert cli(*tune, "--finalists", 2).code == 0
    assert yaml.safe_load(Path("s.yaml").read_text())["options"] == {"trap": {"line": {"slope": slope}}}
    tuned_on = set(Path("seen").read_text().split())
    assert "1 computed, 9 reused" in cli(*tune, "--finalists", 2).err  # the setting that fails is tried again
    Path("seen").unlink()
    done = cli("run", *flags, "--suite", "s.yaml", "--out", "r.json")
    assert len(tuned_on) == 3 and not tuned_on & set(Path("seen").read_text().split())
    assert f"{select}: chosen from the full grid" in done.out
    marks = {
        fit["method"]: fit.get("tuned", {}).get("select") for fit in json.loads(Path("r.json").read_text())["fits"]
    }
    assert marks == {"line": select, "gps": None}


def grids(budget, **flags):
    suite, resolver = choose(None, (), datasets="synthetic", **flags)
    return [candidates(cell, resolver, budget, 0) for cell in make_cells(suite, resolver)]


def test_the_built_in_grids_are_the_papers_and_a_budget_caps_them_all():
    flags = {"models": "vcnet", "regs": "none,ps,tr,hsic,wass[gamma=1]"}
    full, small, large = grids(None, **flags), grids(10, **flags), grids(20, **flags)
    assert list(map(len, full)) == [6, 12, 216, 174, 6] and list(map(len, small)) == [6, 10, 10, 10, 6]
    assert all(more[: len(fewer)] == fewer for fewer, more in zip(small, large, strict=True))


def test_streams_seeds_and_replicates_all_differ():
    cls = Registry().find("dataset", "synthetic").cls
    draws = [draw(cls(), *key).rows.y for key in ((0, 0), (0, 1), (1, 0), (0, 0, "tuning"))]
    assert len({float(y[0]) for y in draws}) == 4
    assert np.array_equal(draws[0], dosebench.export("synthetic").y)

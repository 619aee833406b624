"""Helpers that several test modules share."""

import json
import os
import socket
import subprocess
import sys
import textwrap
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import dosebench
from dosebench.benchmark.data.drawing import draw
from dosebench.benchmark.fit.curves import FitCurves, Truth
from dosebench.registry.registry import Registry
from dosebench.results.record import Record

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
COMMAND = [sys.executable, "-m", "dosebench"]
SMALL = "synthetic[n=100]"


class Done(NamedTuple):
    """The exit code and the output of a command."""

    code: int
    out: str
    err: str

    def refused(self, *words):
        """Assert exit code 2, one line of error that has the words, and nothing on standard output."""
        errors = [line for line in self.err.splitlines() if line.startswith("Error")]
        assert self.code == 2, self
        assert self.out == "", self
        assert len(errors) == 1, self
        assert "Traceback" not in self.err
        for word in words:
            assert word in errors[0]

    @property
    def fits(self):
        return json.loads(self.out)["fits"]


def execute(*command, env=None, **options):
    done = subprocess.run(
        [str(word) for word in command],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        timeout=500,
        **options,
    )
    return Done(done.returncode, done.stdout, done.stderr)


def write(path, text):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def estimator_file(path, fit="pass", value="0.0", name="mine", top=""):
    """Write a plugin file whose estimator runs the line `fit`, and predicts `value` everywhere."""
    return write(
        path,
        f"""
        import os, pathlib, time
        import numpy as np
        import dosebench
        {top}

        class Mine(dosebench.Estimator):
            "A test's own estimator."
            name = "{name}"

            class Options(dosebench.Options):
                k: float = 0

            def fit(self, train, validation):
                {fit}

            def predict(self, x, treatment, doses):
                return np.full((len(x), len(doses)), {value})
        """,
    )


def wait_for(condition, seconds=120):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            pytest.fail("It never happened.")
        time.sleep(0.05)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def drawn(name, replicate=0, **options):
    """Draw one replicate of a dataset."""
    return draw(Registry().find("dataset", name).cls(**options), 0, replicate, "tests")


def fitted(method, data, seed=0):
    estimator = dosebench.make_estimator(method, seed=seed)
    estimator.fit(data.part("train"), data.part("validation"))
    return estimator


def score(metric, estimator, data, **options):
    return Registry().find("metric", metric).cls(**options).score(FitCurves(Truth(data), estimator))


def figures(fits):
    """Give the fits' metrics, which must not depend on how or where fits ran."""
    fits = [fit if isinstance(fit, dict) else fit.model_dump() for fit in getattr(fits, "fits", fits)]
    return {(fit["dataset"], fit["method"], fit["replicate"]): fit["metrics"] for fit in fits}


def git(*arguments, cwd="."):
    done = execute("git", "-c", "user.name=test", "-c", "user.email=test@example.com", *arguments, cwd=cwd)
    assert done.code == 0, done.err
    return done.out.strip()


def results(columns, dataset="d", metric="sqrt_mise", better="lower", **fields):
    """Make results from each method's scores by replicate. None is a failed fit."""
    common = {"dataset": dataset, "seconds": 1.0, **fields}
    fits = [
        Record(method=method, replicate=index, status="failed", error="it broke", **common)
        if value is None
        else Record(method=method, replicate=index, status="ok", metrics={metric: float(value)}, **common)
        for method, values in columns.items()
        for index, value in enumerate(values)
    ]
    return dosebench.Results(fits, [metric], {metric: better})


class Site:
    """A directory that pip really installs plugins into, and that only `dosebench` below sees."""

    def __init__(self, directory):
        self.directory = directory

    def install(self, name, code, needs="dosebench"):
        module = name.replace("-", "_")
        write(f"{name}/{module}/__init__.py", code)
        write(
            f"{name}/pyproject.toml",
            f"""
            build-system = {{requires = ["hatchling"], build-backend = "hatchling.build"}}
            [project]
            name = "{name}"
            version = "1.2"
            dependencies = ["{needs}"]
            entry-points.dosebench.main = "{module}"
            """,
        )
        flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", self.directory]
        done = execute(sys.executable, "-m", "pip", "install", *flags, f"./{name}")
        assert done.code == 0, done.err

    def dosebench(self, *arguments, **env):
        return execute(*COMMAND, *arguments, env={"PYTHONPATH": str(self.directory), **env})


class Zero(dosebench.Estimator):
    def predict(self, x, treatment, doses):
        return np.zeros((len(x), len(doses)))


def u_correlation(first, second):
    """Compute the bias-corrected distance correlation of Székely and Rizzo (2014) from its definition."""

    def centred(points):
        n = len(points)
        distances = squareform(pdist(np.reshape(points, (len(points), -1))))
        margins = distances.sum(0) + distances.sum(1)[:, None]
        return (distances - margins / (n - 2) + distances.sum() / ((n - 1) * (n - 2))) * (1 - np.eye(n))

    a = centred(first)
    b = centred(second)
    return (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())


def partial_distance_correlation(s, x, z):
    sx = u_correlation(s, x)
    sz = u_correlation(s, z)
    xz = u_correlation(x, z)
    return (sx - sz * xz) / np.sqrt((1 - sz**2) * (1 - xz**2))


def estimate(frame, **options):
    """Estimate the effect of `dose` on `y`, by default with the linear model."""
    quick = {"method": "linear", "jobs": 1, "debug": True}
    return dosebench.estimate(frame, dose="dose", outcome="y", **quick | options)


def design(frame, **options):
    """What `estimate` makes of a table, before any fit."""
    from dosebench.estimation.read import read_main
    from dosebench.estimation.request import Request
    from dosebench.estimation.study.making import make_study
    from dosebench.tables.numbers import Reader

    request = Request(frame, dose="dose", outcome="y", **options)
    return make_study(Reader(read_main(request)), request)


def holds(curve, truth, tolerance):
    """Assert that the curve is near the true values at these doses, and that its band holds them."""
    doses = list(truth)
    values = np.array(list(truth.values()))
    mean, low, high = (np.interp(doses, curve.dose, curve[name]) for name in ("mean", "low", "high"))
    np.testing.assert_allclose(mean, values, atol=tolerance)
    assert (low < values).all()
    assert (values < high).all()
    assert (high - low < 6 * tolerance).all()


def said(found):
    """Give an estimate's summary as one line."""
    return " ".join(found.summary().split())

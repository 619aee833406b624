"""However a repository is cloned, moved or changed, a loss that was not accepted never passes."""

import random
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import dosebench
from dosebench import InputError
from dosebench.gate.repository import HISTORY_BRANCH, WORKFLOW
from support import git, results, write

BASE = np.array([0.2, 0.3, 0.25, 0.4, 0.35, 0.22, 0.28, 0.31])
HISTORY = "ci/history"


def commit(message):
    git("add", "-A")
    git("commit", "--allow-empty", "-m", message)


def record(scores):
    """Record a run as the workflow does: the entry is of main's commit, and goes to the history branch alone."""
    before = set(Path(HISTORY).iterdir())
    dosebench.history(HISTORY, add=results({"m": scores}))
    [entry] = set(Path(HISTORY).iterdir()) - before
    git("switch", "--orphan", HISTORY_BRANCH)
    git("add", entry)
    git("commit", "-m", "run")
    git("switch", "main")


@pytest.fixture(scope="module")
def origin(tmp_path_factory):
    """Make a repository in which a release branch parts from main, which then halves its error."""
    top = tmp_path_factory.mktemp("origin")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(top)
        git("init", "-b", "main")
        write(WORKFLOW, f"HISTORY: {HISTORY}")
        dosebench.history(HISTORY, add=results({"m": BASE}))
        commit("first")
        git("branch", "release")
        commit("better")
        record(BASE / 2)
        commit("later")
    return top


@pytest.fixture
def clone(origin, monkeypatch):
    def make(*flags):
        git("clone", *flags, origin.as_uri(), "clone")
        monkeypatch.chdir("clone")

    return make


def passes(scores, history=HISTORY, method="m"):
    return dosebench.compare(history, results({method: scores})).passed


def test_a_branch_is_judged_against_the_runs_of_its_own_ancestors(clone):
    clone()
    assert not passes(BASE)
    git("switch", "release")
    assert passes(BASE)
    git("merge", "main")
    assert not passes(BASE)


@pytest.mark.parametrize("flags", [["--depth=1"], ["--depth=1", "--no-single-branch"], ["--single-branch"]], ids=str)
def test_an_incomplete_clone_is_refused_with_the_command_that_completes_it(clone, flags):
    clone(*flags)
    with pytest.raises(InputError, match="Run: git fetch") as refusal:
        passes(BASE / 2)
    advice = str(refusal.value).partition("Run: git ")[2]
    git(*advice.replace("'", "").split())
    assert passes(BASE / 2)
    assert not passes(BASE)


def test_a_shallow_clone_of_a_project_without_that_branch_is_judged(clone, origin, tmp_path):
    git("clone", "--bare", "--single-branch", origin, "plain.git")
    clone("--depth=1")
    git("remote", "set-url", "origin", (tmp_path / "plain.git").as_uri())
    assert passes(BASE)
    git("remote", "set-url", "origin", (tmp_path / "gone.git").as_uri())
    with pytest.raises(InputError, match="git ls-remote"):
        passes(BASE)


@pytest.mark.parametrize("committed", [False, True])
def test_a_moved_history_keeps_its_recorded_runs(clone, committed):
    clone()
    git("mv", "ci", "bench")
    if committed:
        commit("move")
    assert passes(BASE / 2, "bench/history")
    assert not passes(BASE, "bench/history")


@pytest.mark.parametrize("seed", range(16))
def test_after_random_changes_a_loss_never_passes(clone, monkeypatch, seed):
    """The loss is judged again after it is added to the history, since the workflow on main adds each run."""
    rng = random.Random(seed)
    clone(*rng.choice([[], [], ["--depth=1"], ["--single-branch"], ["--depth=2", "--no-single-branch"]]))
    history = HISTORY
    now = results({"m": 0.87 * BASE})
    changes = rng.sample(["move", "rename", "turn", "other metric", "skip", "fewer", "no git", "owner", "export"], 2)
    if "move" in changes:
        history = "runs"
        git("mv", HISTORY, history)
    for fit in now.fits:
        fit.method = "m[k=1]" if "rename" in changes else "m"
        if "other metric" in changes:
            fit.metrics = {"other": 1.0}
            now.metrics = ["other"]
        if "skip" in changes:
            fit.status = "skipped"
            fit.metrics = {}
    if "turn" in changes:
        now.better["sqrt_mise"] = rng.choice(["higher", "neither"])
    if "fewer" in changes:
        del now.fits[1:]
    if "export" in changes and "move" not in changes:
        shutil.rmtree(".git")
    if "no git" in changes:
        monkeypatch.setenv("PATH", "")
    if "owner" in changes:
        monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")

    for _ in range(2):
        with suppress(InputError):
            assert not dosebench.compare(history, now).passed
        with suppress(InputError):
            assert "green" not in dosebench.history(history, add=now)

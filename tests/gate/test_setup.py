"""`ci init`, and its workflow's shell steps, run for real in a scratch repository."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
import yaml

import dosebench
from dosebench.gate.setup import HISTORY, SUITE, WORKFLOW
from dosebench.gate.workflow import workflow_text
from support import ROOT, SMALL, estimator_file, execute, git, results, write

PLUGIN = "my $(touch hacked) 'model'.py"
INIT = ("ci", "init", "--models", "mine", "--datasets", SMALL, "--replicates", 3, "--plugin", PLUGIN, "--jobs", 1)


@pytest.fixture
def repository(monkeypatch):
    git("init", "--bare", "-b", "main", "origin.git")
    git("init", "-b", "main", "work")
    monkeypatch.chdir("work")
    git("remote", "add", "origin", "../origin.git")
    estimator_file(PLUGIN, value="0.5")


def write_program(path, text):
    write(path, text).chmod(0o755)


def commit(message):
    git("add", ".")
    git("commit", "-m", message)


def run_job(name, event, ref, temporary):
    """Run a job's shell steps in a fresh clone, as on GitHub but without the installs. Tell whether all passed."""
    place = temporary / name
    git("clone", "-q", Path("../origin.git").resolve(), place)
    git("fetch", "origin", ref, cwd=place)
    git("checkout", "FETCH_HEAD", cwd=place)
    workflow = yaml.safe_load((place / WORKFLOW).read_text())
    assert event in workflow[True]  # YAML reads `on` as True

    env = workflow["env"] | {
        "RUNNER_TEMP": str(temporary),
        "GITHUB_STEP_SUMMARY": str(temporary / "summary.md"),
        "GITHUB_SHA": "abc",
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    steps = [
        step for step in workflow["jobs"][name]["steps"] if "run" in step and not step["name"].startswith("Install")
    ]
    ends = {step["name"]: execute("bash", "-eo", "pipefail", "-c", step["run"], env=env, cwd=place) for step in steps}
    assert all(done.code == 0 for title, done in ends.items() if not title.startswith("Compare")), ends
    assert not (place / "hacked").exists()
    return not any(done.code for done in ends.values())


def run_workflow(event, ref):
    """Run the jobs of an event, and return whether the gate passed together with its summary."""
    temporary = Path(tempfile.mkdtemp(dir="..")).resolve()
    passed = run_job("gate", event, ref, temporary)
    if event == "push":
        run_job("record", event, ref, temporary)
    return passed, (temporary / "summary.md").read_text()


def merge_on_the_server(ref):
    git("update-ref", "refs/heads/main", ref, cwd="../origin.git")


@pytest.mark.system
def test_the_life_of_a_project_whose_main_branch_takes_no_push(cli, repository):
    people = dosebench.export("warfarin[n=200]")[["age", "weight", "height"]]
    table = write("data/people.csv", people.to_csv(index=False))
    assert cli(*INIT, "--datasets", f"table[path={table.resolve()}]").code == 0
    commit("Start `touch hacked`")
    git("push", "origin", "main")
    write_program(
        "../origin.git/hooks/update",
        """
        #!/bin/sh
        [ "$1" != refs/heads/main ]
        """,
    )
    assert execute("git", "push", "origin", ":main").code

    estimator_file(PLUGIN, value="5.0")
    SUITE.write_text(SUITE.read_text().replace("[mine]", "[mine, 'mine[k=1]']"))
    commit("A loss, and a new method")
    git("push", "origin", "HEAD:refs/pull/1/merge")
    passed, summary = run_workflow("pull_request", "refs/pull/1/merge")
    assert not passed
    assert "regressed" in summary
    assert "UNGATED" in summary

    assert cli("run", "--suite", SUITE, "--plugin", PLUGIN, "--no-cache", "--jobs", 1, "--out", "../now.json").code == 0
    assert cli("history", HISTORY, "--add", "../now.json", "--accept").code == 0
    commit("Accept the loss")
    git("push", "origin", "HEAD:gh-readonly-queue/main/pr-1")
    assert run_workflow("push", "main")[0]  # meanwhile, main records a run at the old level
    assert run_workflow("merge_group", "gh-readonly-queue/main/pr-1")[0]

    merge_on_the_server("gh-readonly-queue/main/pr-1")
    passed, summary = run_workflow("push", "main")
    assert passed
    assert "4 runs" in summary
    git("fetch")
    assert len(list(HISTORY.iterdir())) == 2
    assert "4 runs" in dosebench.history(HISTORY)


def test_a_run_on_the_history_branch_of_any_remote_sets_the_bar_and_may_not_be_damaged(repository):
    dosebench.history("h", add=results({"m": [2, 3, 4]}))
    commit("first")
    git("switch", "-c", "recorded")
    dosebench.history("h", add=results({"m": [1, 1.5, 2]}))
    commit("better")
    git("update-ref", "refs/remotes/upstream/dosebench-history", "HEAD")
    git("switch", "main")
    assert not dosebench.compare("h", results({"m": [2, 3, 4]})).passed
    git("switch", "recorded")
    write("h/cut.json", "{")
    commit("damage")
    git("update-ref", "refs/remotes/upstream/dosebench-history", "HEAD")
    git("switch", "main")
    with pytest.raises(dosebench.InputError, match=r"cut\.json on upstream/dosebench-history"):
        dosebench.compare("h", results({"m": [1, 1.5, 2]}))


def test_the_workflow_gets_a_python_that_the_project_allows_and_our_extras(repository):
    write(
        "pyproject.toml",
        """
        [project]
        requires-python = ">=3.13.1,<3.14"
        """,
    )
    dosebench.init_ci(models="mean", datasets=SMALL, replicates=2, install="./vendor", jobs=1, debug=True)
    workflow = yaml.safe_load(WORKFLOW.read_text())
    assert workflow["jobs"]["gate"]["steps"][1]["with"] == {"python-version": "3.13"}
    assert workflow["env"]["EXTRAS"] == "bart,parquet,stats"
    assert "vars." not in WORKFLOW.read_text()  # forks get none


def test_nothing_is_overwritten_and_a_failure_writes_nothing(cli, repository):
    estimator_file(PLUGIN, fit="raise ValueError('broken')")
    done = cli(*INIT, "--debug")
    assert done.code == 1
    assert "broken" in done.err
    assert not SUITE.parent.exists()
    write(WORKFLOW, "mine")
    cli(*INIT).refused("exists already")
    assert WORKFLOW.read_text() == "mine"
    assert not SUITE.parent.exists()


def test_refusals(cli, repository, monkeypatch):
    cli("ci", "init").refused("--models")
    cli("ci", "init", "--models", "gps", "--plugin", "../outside.py").refused("outside the repository")
    cli("ci", "init", "--models", "gps", "--install", "${{ secrets.TOKEN }}").refused("plain text")
    Path("inner").mkdir()
    monkeypatch.chdir("inner")
    cli("ci", "init", "--models", "gps").refused("top of the repository")


def test_by_default_it_is_24_fits_of_ones_own_method(repository):
    dosebench.init_ci(models="gps", jobs=1, debug=True)
    assert len(dosebench.run(suite=SUITE, store=None, jobs=1, debug=True).fits) == 24


def test_only_the_job_that_runs_no_code_may_write_and_no_expression_is_in_a_shell_line():
    workflow = yaml.safe_load(workflow_text("s", "h", [], None, "main", "3.11", []))
    gate, record = workflow["jobs"].values()
    assert workflow["permissions"] == {"contents": "read"}
    assert "permissions" not in gate
    assert not any("${{" in step.get("run", "") for step in (*gate["steps"], *record["steps"]))
    assert not any("pip" in step.get("run", "") for step in record["steps"])


def test_dosebenchs_own_workflow_is_the_one_that_users_get():
    assert (ROOT / WORKFLOW).read_text() == workflow_text("ci", "benchmarks/history", [], ".", "main", "3.11", [])


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("actionlint"), reason="needs actionlint")
def test_actionlint_finds_nothing():
    done = execute("actionlint", write("w.yml", workflow_text("s", "h", [PLUGIN, "b.py"], None, "main", "3.11", [])))
    assert (done.code, done.out) == (0, "")


@pytest.mark.system
def test_the_install_takes_its_address_from_a_secret_and_hides_that_from_the_projects_own_build():
    steps = yaml.safe_load(workflow_text("s", "h", [], None, "main", "3.11", []))["jobs"]["gate"]["steps"]
    [step] = [step for step in steps if "secrets.DOSEBENCH_SOURCE" in str(step)]
    write_program(
        "bin/pip",
        """
        #!/bin/sh
        echo "$* [$SOURCE$SECRET_SOURCE]"
        """,
    )
    write("setup.py", "")
    env = {
        "SOURCE": "",
        "EXTRAS": "bart",
        "SECRET_SOURCE": "private",
        "PATH": f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}",
    }
    first, extras, second = execute("bash", "-ec", step["run"], env=env).out.splitlines()
    assert first.startswith("install -- private")
    assert extras == "install dosebench[bart] []"
    assert second == "install . []"

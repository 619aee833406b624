import contextlib
import inspect
import json
import os
import pty
import re
import shlex
import subprocess
import sys

import pytest

import dosebench
from dosebench.cli import app
from support import COMMAND, SMALL, estimator_file, execute, results


def imported_by(*arguments):
    """Run a command, and return the top-level packages that it imported."""
    done = execute(sys.executable, "-X", "importtime", "-m", "dosebench", *arguments)
    assert done.code == 0
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.err.splitlines()}


def test_help_and_report_import_neither_torch_nor_plugins():
    results({"m": [1, 2]}).save("r.json")
    light = imported_by("--help")
    assert "typer" in light
    assert not light & {"torch", "dosebench_builtin", "numpy", "pandas"}
    assert not imported_by("report", "r.json") & {"torch", "dosebench_builtin", "matplotlib"}


def test_version(cli):
    assert cli("--version").out == f"dosebench {dosebench.__version__}\n"


def test_list_describes_a_name(cli):
    text = cli("list", "models", "VCNet").out
    for words in ("basis", "bspline", "0.005", "Tuning grid", "Nie, Ye, Liu", "Package: dosebench"):
        assert words in text
    topics = json.loads(cli("list", "--format", "json").out)
    assert topics.keys() == {"models", "regs", "datasets", "metrics", "suites", "plugins"}
    cli("list", "regs", "hisc").refused("Did you mean 'hsic'")


@pytest.mark.system
def test_the_shell_completes_names():
    variables = {
        "_DOSEBENCH_COMPLETE": "complete_bash",
        "COMP_WORDS": "dosebench run --regs hsic,wa",
        "COMP_CWORD": "3",
    }
    assert execute(*COMMAND, env=variables).out.split() == ["hsic,wass"]


def test_tracebacks_only_with_debug(cli):
    estimator_file("m.py", top="1 / 0")
    cli("list", "--plugin", "m.py").refused("ZeroDivisionError")
    assert "Traceback" in cli("list", "--plugin", "m.py", "--debug").err


@pytest.mark.system
@pytest.mark.parametrize("plain", [False, True])
def test_a_terminal_gets_colour_and_a_progress_bar_unless_no_color_is_set(plain):
    ours, theirs = pty.openpty()
    variables = os.environ | {"TERM": "xterm", "NO_COLOR": "1" if plain else ""}
    command = [*COMMAND, "run", "--models", "gps", "--datasets", SMALL, "--jobs", "1"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=variables):
        shown = b""
        os.close(theirs)
        with contextlib.suppress(OSError):  # which is how Linux says that the other end has closed
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    assert b"gps" in shown
    assert (b"\x1b[" in shown) == (not plain)
    assert (b"left" in shown) == (not plain)


@pytest.mark.parametrize(
    "command", [*(one.name for one in app.registered_commands), "plugin new", "plugin check", "ci init"]
)
def test_the_help_of_a_command_has_an_example_with_its_own_flags_and_long_lists_are_grouped(cli, command):
    flags = cli(*command.split(), "--help").out.partition("Example")[2]
    examples = re.findall(rf"^ +dosebench {command}\b.*", flags, re.MULTILINE)
    listed = re.findall(r"^  (--[a-z-]+)", flags, re.MULTILINE)
    assert examples
    assert set(re.findall("--[a-z-]+", " ".join(examples))) <= set(listed)
    if len(listed) > 10:
        assert flags.partition("Other options:")[2].split()[:2] == ["-h,", "--help"]


@pytest.mark.system
def test_debug_with_one_job_stops_at_a_breakpoint():
    estimator_file("m.py", "breakpoint()")
    flags = ["run", "--plugin", "m.py", "--models", "mine", "--datasets", SMALL, "--replicates", 1, "--jobs", 1]
    done = execute(*COMMAND, *flags, "--debug", "--format", "json", input="p len(train) * 1000\ncontinue\n")
    assert "60000" in done.err
    assert done.fits[0]["status"] == "ok"


@pytest.mark.system
@pytest.mark.parametrize("format", ["html", "markdown", "latex", "csv"])
def test_redirected_documents_are_utf_8_whatever_the_code_page(format):
    results({"γ-é": [1, 2]}).save("r.json")
    command = [*COMMAND, "report", "r.json", "--format", format]
    written = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout
    assert written.decode("utf-8").splitlines() == dosebench.report("r.json", format=format).splitlines()


def test_the_command_that_tune_prints_works(cli):
    path = estimator_file("my plugins/m.py")
    with path.open("a") as file:
        print("Mine.grid = {'k': [0, 1]}", file=file)
    flags = ["--models", "mine", "--datasets", SMALL, "--replicates", 1, "--jobs", 1]
    done = cli("tune", "--plugin", path, *flags, "--out", "t.yaml", "--debug")
    printed = done.err.partition("with: dosebench ")[2]
    assert cli(*shlex.split(printed), "--dry-run").code == 0


@pytest.mark.system
@pytest.mark.parametrize("closed", [">&-", "2>&-", "<&- >&- 2>&-", "| true", "2>&1 | true"])
def test_a_closed_stream_changes_no_exit_code_and_loses_no_file(closed):
    def code(*arguments):
        return execute("bash", "-o", "pipefail", "-c", f'"$@" {closed}', "-", *COMMAND, *arguments).code

    assert code("run", "--models", "mean", "--datasets", SMALL, "--replicates", 1, "--out", "r.json") == 0
    assert code("compare", "r.json", "r.json") == 0


def test_list_shows_a_suite_and_the_packages(cli):
    assert re.search(r"replicates +8", cli("list", "suites", "ci").out)
    assert re.search(r"dosebench +\S+ +loaded", cli("list", "plugins").out)


def test_a_dry_run_of_tune_trains_and_writes_nothing(cli):
    done = cli("tune", "--models", "linear", "--datasets", SMALL, "--budget", 3, "--out", "t.yaml", "--dry-run")
    assert done.code == 0
    assert os.listdir() == []  # noqa: PTH208
    assert "The whole race takes about" in done.err


def test_two_plugin_files_of_one_name_are_refused(cli):
    cli("list", "--plugin", estimator_file("a/m.py"), "--plugin", estimator_file("b/m.py")).refused("Rename one")


def test_every_option_of_estimate_is_a_flag_of_its_command(cli):
    flags = set(re.findall(r"^  --(?:no-)?([a-z-]+)", cli("estimate", "--help").out, re.M))
    options = {name.replace("_", "-") for name in inspect.signature(dosebench.estimate).parameters}
    assert options - flags == {"table", "plugins", "progress", "debug"}
    assert flags - options == {"plugin"}

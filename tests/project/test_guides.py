"""The guides, followed block by block in a shell."""

import os
import re
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from support import ROOT, execute, write

GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))
GIT = {
    "GIT_AUTHOR_NAME": "test",
    "GIT_AUTHOR_EMAIL": "test@example.invalid",
    "GIT_COMMITTER_NAME": "test",
    "GIT_COMMITTER_EMAIL": "test@example.invalid",
}


def blocks(page):
    """List the language and the text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def installed():
    """Make a virtual environment that borrows the tests' packages, and return the variables that activate it."""
    directory = Path("env").absolute()
    venv.create(directory, symlinks=True)
    # A .pth file runs only single lines that start with `import`.
    borrowing = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
    write(next(directory.glob("lib/python*/site-packages")) / "borrowed.pth", borrowing)
    for program in ("pip", "dosebench"):
        script = f"""
            #!/bin/sh
            exec python -m {program} "$@"
            """
        write(directory / "bin" / program, script).chmod(0o755)
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}  # pip reads 0 as turning the isolation off
    return {"PATH": f"{directory / 'bin'}{os.pathsep}{os.environ['PATH']}", "COLUMNS": "100", **offline, **GIT}


FIGURE = r"[-+]?\d+\.\d+"


def lines_of(text):
    """Split an output into lines, without what varies from run to run.

    That is the times, which end the rows under `s/fit`, and the marks and ranks that a near tie decides.
    """
    lines = []
    dropped = 0  # how many figures to drop from the end of each row of the current table
    for line in text.splitlines():
        if line.endswith("s/fit") or not line:
            dropped = line.count("s/fit") + line.count("mean rank")
        if dropped:
            line = re.sub(rf"^[> ]*\d+ |( +~?{FIGURE}){{{dropped}}}$", "", line)
        lines.append(" ".join(re.sub(r" [*?=](?= |$)|--+", " ", line).split()))
    return lines


def is_near(shown, printed):
    """Tell whether two figures agree well enough. Other processors round differently, and training lets that grow."""
    last_digit = 10.0 ** -len(shown.partition(".")[2])
    return float(printed) == pytest.approx(float(shown), rel=0.03, abs=max(0.005, 1.01 * last_digit))


def not_printed(shown, printed):
    """List the guide's lines that the output lacks. Words and whole numbers must be the same, and figures near."""
    output = " ".join(lines_of(printed))
    missing = []
    for line in lines_of(shown.replace("...\n", "")):
        pattern = f"({FIGURE})".join(map(re.escape, re.split(FIGURE, line)))
        figures = re.findall(FIGURE, line)
        matches = re.finditer(rf"(?<!\S)(?={pattern})", output)
        is_printed = any(all(map(is_near, figures, match.groups())) for match in matches)
        if line and not is_printed:
            missing.append(line)
    return missing


@pytest.mark.parametrize(("old", "new", "count"), [("0.184", "0.186", 0), ("0.184", "0.2", 1), ("5 rep", "6 rep", 1)])
def test_a_wrong_figure_is_found_and_another_time_is_not(old, new, count):
    table = "ihdp: 5 replicates\n#  method  sqrt_mise  s/fit\n1  gp  0.184 *  3.30\n"
    assert len(not_printed(table, table.replace(old, new).replace("3.30", "1.00"))) == count


@pytest.mark.slow
@pytest.mark.system
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_every_command_runs_and_prints_what_the_guide_shows(page, monkeypatch):
    (_, install), *steps = blocks(page)
    assert install.splitlines()[0] in (ROOT / "README.md").read_text()
    variables = installed()
    printed = ""
    Path("work").mkdir()
    monkeypatch.chdir("work")
    for language, text in steps:
        file = re.match(r"# (\w+\.py)(, continued)?\n", text)
        if language == "text":
            assert not_printed(text, printed) == [], printed
        elif file:
            name, is_continued = file.groups()
            earlier = Path(name).read_text() if is_continued else ""
            Path(name).write_text(earlier + text)
        else:
            program = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
            done = execute(*program, text, env=variables)
            assert done.code == 0, done
            printed = done.out


def test_the_method_of_the_guide_is_the_example_plugin():
    steps = [text for language, text in blocks(ROOT / "docs/guides/add-a-method.md") if language == "python"]
    example = ROOT / "plugins/dosebench-example/dosebench_example/__init__.py"
    assert " ".join(text.partition("\n")[2] for text in steps).split() == example.read_text().split()

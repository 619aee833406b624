"""The guides, followed block by block in a shell."""

import os
import re
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from support import ROOT, execute, write

pytestmark = pytest.mark.slow

GUIDES = sorted((ROOT / "docs" / "guides").glob("*.md"))
GIT = {
    f"GIT_{role}_{key}": value
    for role in ("AUTHOR", "COMMITTER")
    for key, value in {"NAME": "test", "EMAIL": "test@example.invalid"}.items()
}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def installed():
    """The variables of an active virtual environment, which borrows dosebench and its libraries from the tests' own."""
    directory = Path("env").absolute()
    venv.create(directory, symlinks=True)
    borrowing = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
    write(next(directory.glob("lib/python*/site-packages")) / "borrowed.pth", borrowing)
    for program in ("pip", "dosebench"):
        write(directory / "bin" / program, f'#!/bin/sh\nexec python -m {program} "$@"').chmod(0o755)
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}  # pip reads 0 as turning the isolation off
    return {"PATH": f"{directory / 'bin'}{os.pathsep}{os.environ['PATH']}", "COLUMNS": "100", **offline, **GIT}


def shape(text):
    """Without what another processor may change: the figures, the marks and the widths of columns."""
    return " ".join(re.sub(r"[-+]?\d[\d.,]*|[*?=~]|--+", " ", text).split())


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_every_command_runs_and_prints_what_the_guide_shows(page, monkeypatch):
    (_, install), *steps = blocks(page)
    assert install.splitlines()[0] in (ROOT / "README.md").read_text()
    variables, printed = installed(), ""
    Path("work").mkdir()
    monkeypatch.chdir("work")
    for language, text in steps:
        if language == "text":
            assert not [line for line in text.splitlines() if line != "..." and shape(line) not in shape(printed)], (
                printed
            )
        elif file := re.match(r"# (\w+\.py)(, continued)?\n", text):
            path = Path(file[1])
            path.write_text(path.read_text() + text if file[2] else text)
        else:
            program = {"sh": ["bash", "-ec"], "python": [sys.executable, "-c"]}[language]
            done = execute(*program, text, env=variables)
            assert done.code == 0, done
            printed = done.out


def test_the_method_of_the_guide_is_the_example_plugin():
    steps = [text for language, text in blocks(ROOT / "docs/guides/add-a-method.md") if language == "python"]
    example = ROOT / "plugins/dosebench-example/dosebench_example/__init__.py"
    assert " ".join(text.partition("\n")[2] for text in steps).split() == example.read_text().split()

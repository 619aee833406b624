"""Which edits change the digest of a plugin's code."""

import sys
import textwrap

import pytest

from dosebench.registry.registry import Registry
from support import write

FILES = {
    "m.py": '''
        """The module."""
        import dosebench
        import helper
        import tools.deep
        from starred import *
        SCALE = 2  # a comment

        class Mine(dosebench.Estimator):
            """The class."""
            name = "mine"
            def fit(self, train, validation):
                """The method."""
                from lazy import late
    ''',
    "helper.py": "def level(): return 14\n",
    "tools/__init__.py": "from . import shallow\n",
    "tools/shallow.py": "DEPTH = 16\n",
    "tools/deep.py": "from .deeper import DEPTH\n",
    "tools/deeper.py": "DEPTH = 17\n",
    "tools/aside.py": "DEPTH = 11\n",
    "starred.py": "def star(): return 18\n",
    "lazy.py": "late = 19\n",
    "unused.py": "idle = 12\n",
}


def key(*edits):
    for name, text in FILES.items():
        text = textwrap.dedent(text)
        for old, new in edits:
            text = text.replace(old, new)
        write(name, text)
    for module in ("helper", "tools", "tools.deep", "tools.deeper", "tools.shallow", "starred"):
        sys.modules.pop(module, None)
    registry = Registry(["m.py"])
    return registry.code_of(registry.find("model", "mine")).key


@pytest.fixture(autouse=True)
def no_bytecode(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


@pytest.mark.parametrize(
    "edit",
    [
        ("# a comment", "# another\n\n"),
        ("The ", "Another "),
        ('"""The method."""', ""),
        ("\n", "\r\n"),
        ("return 14", "return (\n14)"),
        ("11", "0"),
        ("12", "0"),
    ],
    ids=str,
)
def test_comments_docstrings_layout_and_files_that_are_not_imported_cost_no_refit(edit):
    assert any(edit[0] in text for text in FILES.values()) and key(edit) == key()


@pytest.mark.parametrize("old", ["= 2", "14", "16", "17", "18", "19"])
def test_an_edit_to_any_imported_file_does(old):
    assert key((old, f"{old}0")) != key()


@pytest.mark.parametrize("line", ["from dosebench import read_table", "import dosebench as db; db.read_table"])
def test_a_public_name_leads_to_the_files_behind_it_and_to_no_others(line, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(write(tmp_path / "user.py", line).parent)
    files, libraries = Registry().sources.follow(["user"])
    assert "dosebench.tables.workbook" in files and "pandas" in libraries
    assert not any(module.startswith("dosebench.reports") for module in files)

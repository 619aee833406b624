"""Which edits change what a plugin's code is known by."""

import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import pytest

from dosebench.benchmark.store.inputs import code_inputs
from dosebench.registry.registry import Registry
from dosebench.sources import digests
from dosebench.sources.session import tolerant_fingerprint
from support import write

FILES = {
    "p/m.py": """
        import dosebench
        import helper
        import tools.deep
        from starred import *
        SCALE = 22

        class Mine(dosebench.Estimator):
            name = "mine"
            def fit(self, train, validation):
                from lazy import late
    """,
    "p/beside.py": "named_at_run_time = 12\n",
    "p/notes.txt": "31",
    "p/env/pyvenv.cfg": "",
    "p/env/lib/library.py": "SIZE = 32\n",
    "lib/helper.py": """
        import os, further as far
        def level(): return 14
    """,
    "lib/further.py": "DEPTH = 15\n",
    "lib/tools/__init__.py": "from . import shallow\n",
    "lib/tools/shallow.py": "DEPTH = 16\n",
    "lib/tools/deep.py": "from .deeper import DEPTH\n",
    "lib/tools/deeper.py": "DEPTH = 17\n",
    "lib/starred.py": "def star(): return 18\n",
    "lib/lazy.py": "late = 19\n",
    "lib/unused.py": "idle = 33\n",
}


@pytest.fixture
def inputs_after(monkeypatch, tmp_path):
    """Give a function that writes the files with one edit, and returns the inputs of the plugin's code.

    The helpers lie away from the plugin's folder, so that only its imports lead to them.
    """
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def read(old="", new=""):
        for name, text in FILES.items():
            write(name, textwrap.dedent(text).lstrip().replace(old, new))
        monkeypatch.syspath_prepend(tmp_path / "lib")
        for module in ("helper", "further", "tools", "tools.deep", "tools.deeper", "tools.shallow", "starred"):
            sys.modules.pop(module, None)
        registry = Registry(["p/m.py"])
        return code_inputs([registry.code_of(registry.find("model", "mine"))])

    return read


@pytest.mark.parametrize("edit", [("\n", "\r\n"), ("12", "0"), ("31", "0"), ("32", "0"), ("33", "0")], ids=str)
def test_line_ends_and_files_that_are_not_its_code_cost_no_refit(inputs_after, edit):
    assert any(edit[0] in text for text in FILES.values())
    assert inputs_after(*edit) == inputs_after()


@pytest.mark.parametrize("old", ["22", "14", "15", "16", "17", "18", "19"])
def test_an_edit_to_it_or_to_any_imported_file_does(inputs_after, old):
    assert inputs_after(old, f"{old}0") != inputs_after()


def test_a_directory_that_is_too_large_to_read_is_known_by_sizes_and_times(monkeypatch):
    monkeypatch.setattr(digests, "TREE_FILES", 1)
    write("d/a", "1")
    write("d/b", "1")
    before = digests.tree_digest(Path("d"))
    assert digests.tree_digest(Path("d")) == before
    write("d/b", "22")
    assert digests.tree_digest(Path("d")) != before


DEFINITIONS = """
import dataclasses, enum, functools, re, threading, numpy as np, torch
TABLE = {"a": [11], "b": {12}, "c": np.arange(13), "d": torch.ones(14), "e": re.compile("15")}
class Kind(enum.Enum): ONE = 16
@dataclasses.dataclass
class Setting: size: int = 17
def closing(step=18): return lambda: step
class Mine:
    inner = closing(19)
    @property
    def a(self): return TABLE, Kind.ONE, Setting(), closing
    @functools.cached_property
    def b(self): return 20
    @staticmethod
    def c(*, d=21): return Mine
"""


def fingerprint_of(source):
    notebook = {"__name__": "__main__"}
    exec(source, notebook)
    return tolerant_fingerprint(notebook["Mine"])


@pytest.mark.parametrize("old", [str(number) for number in range(11, 22)])
def test_a_notebooks_class_is_known_by_everything_that_it_refers_to(old):
    assert fingerprint_of(DEFINITIONS) == fingerprint_of("\n\n" + DEFINITIONS)
    assert fingerprint_of(DEFINITIONS) != fingerprint_of(DEFINITIONS.replace(old, f"{old}0"))


def test_a_value_that_holds_a_lock_is_known_by_its_other_contents():
    one, same, other = (tolerant_fingerprint({"lock": threading.Lock(), "x": np.ones(n)}) for n in (1, 1, 2))
    assert one == same
    assert same != other

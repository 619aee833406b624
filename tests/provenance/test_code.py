"""Which edits change the digest of a plugin's code."""

import sys
import textwrap

import pytest

from dosebench.discovery.registry import Registry
from dosebench.provenance.fingerprint import Fingerprints
from support import write

FILES = {
    "m.py": '''
        """The module."""
        import dosebench
        import helper
        import tools.deep
        from starred import *
        SCALE = 2
        SPARE = 3
        RULES = {}

        def register(function):
            RULES[function.__name__] = function

        @register
        def rule(): return 4

        def used(): return SCALE  # a comment
        def unused(): return 5
        def passed_on(): return 6

        class Base(dosebench.Estimator):
            def inherited(self): return 7

        class Mine(Base):
            """The class."""
            name = "mine"
            def fit(self, train, validation):
                """The method."""
                from lazy import late
                return used(), helper.level(), tools.deep.DEPTH, star(), late, RULES, map(passed_on, []), self.called()
            def called(self): return 8, self.inherited()
            def idle(self): return 9
            def represent(self, x): return 10

        class Other(dosebench.Estimator):
            name = "other"
            def fit(self, train, validation): return 11

        if __name__ == "__main__":
            print(12)
    ''',
    "helper.py": "import os\nos.environ.get('13')\ndef level(): return 14\ndef idle(): return 15\n",
    "tools/__init__.py": "from . import shallow\n",
    "tools/shallow.py": "DEPTH = 16\n",
    "tools/deep.py": "from .deeper import DEPTH\n",
    "tools/deeper.py": "DEPTH = 17\n",
    "starred.py": "def star(): return 18\n",
    "lazy.py": "late = 19\n",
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
    return Fingerprints(registry).code(registry.find("model", "mine")).key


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
        ("def unused", "def extra(): return 0\ndef unused"),
        *((number, "0") for number in ("11", "12", "15", "16")),
        ("SPARE = 3", "SPARE = 0"),
        ("return 5", "return 0"),
        ("return 9", "return 0"),
    ],
    ids=str,
)
def test_what_cannot_run_costs_no_refit(edit):
    assert any(edit[0] in text for text in FILES.values()) and key(edit) == key()


@pytest.mark.parametrize("old", ["= 2", "n 4", "n 6", "n 7", "n 8", "n 10", "13", "14", "17", "18", "19"])
def test_what_can_run_does(old):
    assert key((old, f"{old}0")) != key()


@pytest.mark.parametrize(
    ("way", "hidden"),
    [
        ("globals()[train]", "return 5"),
        ("getattr(self, train)", "return 9"),
        ("print(self)", "return 9"),
        ("getattr(helper, train)", "return 15"),
    ],
)
def test_where_names_cannot_be_followed_more_counts(way, hidden):
    opening = ("self.called()", f"self.called(), {way}")
    assert key(opening, (hidden, "return 0")) != key(opening)

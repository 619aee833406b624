import gc
import io
import logging
import os
import sys

for library in ("OMP", "MKL", "OPENBLAS"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
gc.set_threshold(50_000)  # as in the command and its workers
# One worker unless a test asks for more: each takes seconds to start, and the other tests have the remaining cores.
os.environ["LOKY_MAX_CPU_COUNT"] = "1"

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

import forking  # noqa: E402
from dosebench.cli import main  # noqa: E402
from dosebench.workers.process import ENVIRONMENT  # noqa: E402
from support import Done, Site  # noqa: E402

os.environ.update(ENVIRONMENT)  # for the processes that run the tests
settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Run the slow tests first. One that started last would keep a core busy while the other has nothing to do."""
    items.sort(key=lambda item: not (item.get_closest_marker("slow") or item.path.stem == "test_main_job"))
    gc.freeze()  # all libraries are imported by now


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Give each test its own directory and cache, and afterwards forget the modules that it imported from there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DOSEBENCH_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("DOSEBENCH_PLUGINS", raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))

    log = logging.getLogger("dosebench")
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)
    monkeypatch.setattr(log, "disabled", False)
    log.setLevel(logging.INFO)

    imported = set(sys.modules)
    yield
    for name in sys.modules.keys() - imported:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        if str(file).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture(autouse=True)
def forked_workers(request, monkeypatch):
    """Fork the workers, except in the system tests of tests/workers, which start theirs as usual."""
    needs_real_start = request.path.parent.name == "workers" and request.node.get_closest_marker("system")
    if not needs_real_start:
        monkeypatch.setattr("dosebench.workers.launching._Process", forking.Forked)


@pytest.fixture(autouse=True)
def no_script(request, monkeypatch):
    """Let a test pass for the installed command, unless it is marked `as_script`.

    Each call from a script searches all libraries for what it has replaced, and the tests import very many.
    """
    if not request.node.get_closest_marker("as_script"):
        monkeypatch.setattr(sys.modules["__main__"], "main", main, raising=False)


@pytest.fixture
def cli(capfd, monkeypatch):
    """Run the command line in this process, which saves importing torch again. Workers are real all the same."""

    def call(*arguments):
        monkeypatch.setattr(sys, "stdin", io.StringIO())
        with monkeypatch.context() as patch:
            patch.setattr(sys.modules["__main__"], "main", main, raising=False)  # as in the installed command
            code = main([str(argument) for argument in arguments])
        return Done(code, *capfd.readouterr())

    return call


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path / "site-packages")

import contextlib
import json
import shutil
import sqlite3
from pathlib import Path

import pytest

from dosebench import Results
from dosebench.benchmark.plan.planner import make_plan
from dosebench.benchmark.plan.suite import load_suite
from dosebench.benchmark.run import choose
from dosebench.benchmark.store.database import Store
from support import COMMAND, DATA, SMALL, estimator_file, execute, figures, write

RUN = ["run", "--datasets", SMALL, "--jobs", 1, "--format", "json"]


def test_only_what_is_missing_is_computed(cli):
    both = "vcnet[max_epochs=5]+hsic+recon"
    first = cli(*RUN, "--models", both, "--replicates", 2)
    assert "2 computed, 0 reused" in first.err
    more = cli(*RUN, "--models", "gps,VCNET[max_epochs=5,lr=5e-3]+recon+hsic", "--replicates", 3)
    assert "4 computed, 2 reused" in more.err
    again = cli(*RUN, "--models", both, "--replicates", 2, "--metrics", "sqrt_pehe,sqrt_mise")
    assert "0 computed, 2 reused" in again.err
    assert [fit["metrics"]["sqrt_mise"] for fit in again.fits] == [fit["metrics"]["sqrt_mise"] for fit in first.fits]


def test_a_suites_extra_metrics_are_scored_whatever_the_store_holds(cli):
    flags = [*RUN, "--models", "gps", "--replicates", 1]
    assert "error_gap" not in cli(*flags).fits[0]["extra_metrics"]
    assert "error_gap" in cli(*flags, "--suite", write("s.yaml", "extra_metrics: [error_gap]")).fits[0]["extra_metrics"]
    assert "0 computed" in cli(*flags).err


def test_an_author_never_sees_the_score_from_before_an_edit(cli):
    estimator_file("m.py", value="helper.LEVEL", top="import helper")
    write("helper.py", "LEVEL = 1")
    flags = [*RUN, "--plugin", "m.py", "--models", "mine", "--replicates", 1]
    before = figures(cli(*flags))
    write("helper.py", "LEVEL = 2")  # of the same size, and perhaps in the same second
    assert figures(cli(*flags)) != before


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        ("garbage", "damaged"),
        ("cut", "damaged"),
        ("flip", "checksum"),
        ("PRAGMA user_version = 2", "newer"),
        ("PRAGMA application_id = 1", "not a dosebench store"),
    ],
)
def test_a_damaged_or_newer_store_is_refused_and_left_alone(cli, harm, cause):
    flags = [*RUN, "--models", "gps", "--replicates", 1]
    path = Path(".dosebench/fits.sqlite")
    suite, resolver = choose(None, (), models="gps", datasets=SMALL)
    with contextlib.closing(Store(".dosebench")) as store:
        store.put(make_plan(suite, resolver).fits[0].key, released_outcomes()[0])
    content = path.read_bytes()
    if harm.startswith("PRAGMA"):
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.execute(harm)
    else:
        harmed = {"garbage": b"junk" * 999, "cut": content[:5000], "flip": content.replace(b'"cpu"', b'"gpu"')}
        path.write_bytes(harmed[harm])
    before = path.read_bytes()
    cli(*flags).refused(cause, "untouched")
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("store", "note"), [("store", "kept but not reused"), ("store-with-inputs", "the version of dosebench changed")]
)
def test_a_store_of_format_1_keeps_its_rows_beside_new_ones(cli, store, note):
    before = released_outcomes(store)
    flags = [*RUN, "--models", "gps", "--replicates", 1, "--store", "released"]
    assert note in cli(*flags).err
    assert cli(*flags).err == "1 fits: 0 computed, 1 reused.\n"
    with contextlib.closing(Store("released")) as store:
        keys = [key for (key,) in store.database.execute("SELECT key FROM fits")]
        after = list(store.get(keys).values())
    assert len(after) == len(before) + 1
    assert all(outcome in after for outcome in before)


NO_LOCKS = """
    #define _GNU_SOURCE
    #include <dlfcn.h>
    #include <errno.h>
    #include <fcntl.h>
    int fcntl64(int file, int command, ...) {
        __builtin_va_list rest;
        __builtin_va_start(rest, command);
        if (command == F_SETLK || command == F_SETLKW || command == F_GETLK) { errno = CAUSE; return -1; }
        return ((int (*)(int, int, ...)) dlsym(RTLD_NEXT, "fcntl64"))(file, command, __builtin_va_arg(rest, void *));
    }
    int fcntl(int, int, ...) __attribute__((alias("fcntl64")));  // which one SQLite calls depends on its build
"""


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.parametrize("cause", ["ENOSYS", "ENOLCK"], ids=["Lustre", "NFS"])
def test_a_file_system_without_locks_is_named(cause):
    built = execute("cc", "-shared", "-fPIC", f"-DCAUSE={cause}", "-o", "nolocks.so", write("nolocks.c", NO_LOCKS))
    assert built.code == 0, built.err
    done = execute(*COMMAND, *RUN, "--models", "gps", env={"LD_PRELOAD": str(Path("nolocks.so").absolute())})
    done.refused("no file locks", "--store")


def released_outcomes(store="store"):
    """Copy a store that a release made to the folder `released`, and read its fits."""
    shutil.copytree(DATA / "format1" / store, "released")
    with contextlib.closing(Store("released")) as store:
        return list(store.get([key for (key,) in store.database.execute("SELECT key FROM fits")]).values())


def test_files_of_format_1_open_whole():
    results = Results.load(DATA / "format1" / "results.json")
    assert json.loads(results.to_json()) == json.loads((DATA / "format1" / "results.json").read_text())
    assert {fit.validation_error for fit in results.fits} == {
        outcome.validation_error for outcome in released_outcomes()
    }
    suite = load_suite(DATA / "format1" / "suite.yaml")
    assert suite.tuning["select"] == "factual"
    assert suite.options
    assert suite.replicates == 2

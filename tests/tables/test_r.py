"""Files that R itself writes."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dosebench
from dosebench import InputError, read_table
from support import execute

pytestmark = [pytest.mark.system, pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")]

FRAME = 't <- data.frame(mg = c(1.5, 2, 4), site = factor(c("n", "s", "n")))'


def run_r(*lines):
    Path("script.R").write_text("\n".join(lines), encoding="utf-8")
    done = execute("Rscript", "script.R")
    if "there is no package called" in done.err:
        pytest.skip(done.err)
    assert done.code == 0, done.err


def column(expression):
    """Save a frame whose column `v` is this R expression, and read it back."""
    run_r(FRAME, f"t$v <- {expression}", 'saveRDS(t, "t.rds")')
    return read_table("t.rds")


def test_integer64_has_its_values():
    Path("t.csv").write_text("cents,id,day\n5,9007199254740993,2024-02-01\n-3000000000,1,2024-02-02\n,2,2024-02-03\n")
    run_r("library(bit64)", 'saveRDS(data.table::fread("t.csv"), "t.rds")')
    found = read_table("t.rds", categorical="id")
    np.testing.assert_array_equal(found.cents, [5, -3e9, np.nan])
    assert found.id[1] == "9007199254740993"
    assert found.day[2].startswith("2024-02-02")


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("scale(c(1, 2, 3))", [-1, 0, 1]),
        ("I(c(7L, NA, 9L))", [7, np.nan, 9]),
        ("3:1", [3, 2, 1]),
        ("as.numeric(3:1)", [3, 2, 1]),
        ("as.character(c(7L, NA, 9L))", [7, np.nan, 9]),
        ("as.character(c(0.5, NA, 1e5))", [0.5, np.nan, 1e5]),
        ('as.difftime(c(12, 50, NA), units = "hours")', [0.5, 50 / 24, np.nan]),
    ],
)
def test_numbers(expression, expected):
    np.testing.assert_allclose(column(expression).v, expected)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('addNA(factor(c("a", NA, "b")))', ["a", "", "b"]),
        ('factor(c("NA", NA, "EU"), exclude = NA)', ["NA", "", "EU"]),
        ("c(TRUE, NA, FALSE)", ["True", "", "False"]),
        ('c("Zo\\u00eb", NA, iconv("\\u00e9", "UTF-8", "latin1"))', ["Zoë", "", "é"]),
        (
            'as.POSIXlt(c("2024-02-01 13:30", NA, "1999-12-31 00:00"), tz = "UTC")',
            ["2024-02-01 13:30:00", "", "1999-12-31 00:00:00"],
        ),
        (
            'as.POSIXct(c("2024-07-01 23:30", NA, "2024-01-01 08:00"), tz = "America/New_York")',
            ["2024-07-01 23:30:00", "", "2024-01-01 08:00:00"],
        ),
    ],
)
def test_texts_and_times(expression, expected):
    assert list(column(expression).v.astype(object).fillna("")) == expected


def test_a_matrix_gives_a_column_for_each_of_its_own():
    assert column("matrix(1:6, 3)")[["v.1", "v.2"]].to_numpy().tolist() == [[1, 4], [2, 5], [3, 6]]


def test_a_short_column_is_never_padded():
    run_r('saveRDS(structure(list(a = c(1, 2, 3), b = 5), class = "data.frame", row.names = 1:3), "t.rds")')
    with pytest.raises(InputError, match="column 'b' is shorter"):
        read_table("t.rds")


def test_two_columns_of_one_name_are_both_kept(caplog):
    run_r(FRAME, 'saveRDS(cbind(t, mg = c(7, 8, 9)), "t.rds")')
    found = read_table("t.rds")
    assert list(found.mg) == [1.5, 2, 4]
    assert list(found["mg.1"]) == [7, 8, 9]
    assert "'mg.1'" in caplog.text


@pytest.mark.parametrize(
    "saving",
    [
        ["f <- function(x) x + 1", "g <- compiler::cmpfun(f)", "save(f, g, t, file = 'x')"],
        ["fit <- lm(mg ~ site, t)", "save(fit, t, file = 'x')"],
        ["fit <- glm(mg ~ site, Gamma, t)", "save(fit, t, file = 'x')"],
        ["f <- paste", "b <- as.raw(1:3)", "e <- new.env()", "delayedAssign('p', 1)", "save(f, b, e, t, file = 'x')"],
        ["saveRDS(t, 'x', ascii = TRUE, compress = FALSE)"],
        ["save(t, file = 'x', ascii = TRUE)"],
        ["saveRDS(t, 'x', version = 2)"],
        ["saveRDS(list(note = 'a', data = t), 'x')"],
    ],
    ids="; ".join,
)
def test_the_data_frame_is_found_however_it_was_saved(saving):
    run_r(FRAME, *saving)
    expected = pd.DataFrame({"mg": [1.5, 2, 4], "site": pd.Categorical(["n", "s", "n"])}, index=[1, 2, 3])
    pd.testing.assert_frame_equal(read_table("x"), expected)


@pytest.mark.parametrize(
    ("expression", "what"),
    [('structure(c(1, 2, 3), class = "packed")', "class 'packed'"), ("list(1, 2:3, 4)", "list"), ("1i * 1:3", "kind")],
)
def test_a_column_of_an_unknown_kind_is_refused_by_name_unless_it_is_ignored(expression, what):
    with pytest.raises(InputError, match=f"column 'v' .*{what}"):
        column(expression)
    with pytest.raises(InputError, match="column 'v'"):
        dosebench.read_covariates("t.rds", categorical="v")
    assert list(dosebench.read_covariates("t.rds", ignore="v")) == ["mg", "site=s"]

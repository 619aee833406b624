"""Files from other programs, written by those programs' own libraries or by R."""

import bz2
import datetime
import gzip
import io
import lzma
import pickle
import re
import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlwt

from dosebench import InputError, read_covariates, read_table
from dosebench.tables import dialect
from dosebench.tables.dates import days
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from support import execute, write

CLEAN = pd.DataFrame(
    {"site": ["north"] * 6 + ["south"] * 6, "mg": [1.5, 2, np.nan, 4] * 3, "age": np.arange(12) % 5 + 30.0}
)
CSV = CLEAN.to_csv(index=False).encode()


def assert_reads_as_clean(path, expected=CLEAN, **options):
    found = read_table(path, **options).reset_index(drop=True)
    pd.testing.assert_frame_equal(found, expected.astype({"site": "category"}), check_categorical=False)


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    sheet.write_merge(1, 6, 0, 0, "north")
    sheet.write_merge(7, 12, 0, 0, "south")
    sheet.write(0, 0, "site")
    for column, name in ((1, "mg"), (2, "age")):
        for row, value in enumerate([name, *CLEAN[name]]):
            if pd.notna(value):
                sheet.write(row, column, value)
    book.save(path)


def ods(path):
    from odf.table import TableCell

    with pd.ExcelWriter(path, engine="odf") as writer:
        CLEAN.assign(site=CLEAN.site.where(CLEAN.index % 6 == 0)).to_excel(writer, index=False)
        for cell in writer.book.getElementsByType(TableCell):
            if cell.getAttribute("stringvalue") in ("north", "south"):
                cell.setAttribute("numberrowsspanned", 6)


MERGED = CLEAN.assign(mg=CLEAN.mg.fillna(-1)).set_index(["site", "mg"])
CODED = CLEAN.assign(site=[1.0] * 6 + [2.0] * 6, mg=CLEAN.mg.fillna(99))
LABELS = {"site": {1: "north", 2: "south"}}
WRITERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(CSV)),
    "bzip2": lambda path: path.write_bytes(bz2.compress(CSV)),
    "xz": lambda path: path.write_bytes(lzma.compress(CSV)),
    "zip": lambda path: path.write_bytes(zipped(**{"a/t.csv": CSV, "__MACOSX/a/._t.csv": "x", "README.txt": "x"})),
    "units row": lambda path: path.write_bytes(CSV.replace(b"\n", b"\n,mg/day,years\n", 1)),
    "Stata": lambda path: CLEAN.astype({"site": "category"}).to_stata(path, write_index=False),
    "Stata, a labelled refusal": lambda path: pyreadstat.write_dta(
        CODED.astype({"site": "int32"}), path, variable_value_labels=LABELS | {"mg": {99: "Refused"}}
    ),
    "SPSS": lambda path: pyreadstat.write_sav(CODED, path, variable_value_labels=LABELS, missing_ranges={"mg": [99]}),
    "SAS transport": lambda path: pyreadstat.write_xport(CLEAN, path),
    "xls, merged": xls,
    "xlsx, merged": lambda path: MERGED.to_excel(path, engine="openpyxl"),
    "ods, merged": ods,
    "Parquet directory": lambda path: CLEAN.to_parquet(path, partition_cols=["site"]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_reads_like_the_clean_table_whatever_its_name(name):
    written = Path({"xlsx": "t.xlsx", "ods,": "t.ods"}.get(name[:4], "t.dat"))
    WRITERS[name](written)
    expected = CLEAN[["mg", "age", "site"]] if "Parquet" in name else CLEAN
    assert_reads_as_clean(written.rename("t.csv"), expected, missing=["-1"])


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_files_from_r():
    Path("t.csv").write_bytes(CSV)
    script = """
        t <- read.csv("t.csv", stringsAsFactors = TRUE)
        saveRDS(t, "t.rds")
        u <- t[1:3, ]
        n <- 1
        save(t, n, file = "one.RData", compress = "xz")
        save(t, u, file = "two.RData")
        saveRDS(n, "n.rds")
        t$site <- structure(as.numeric(t$site), labels = c(north = 1, south = 2), class = "haven_labelled")
        class(t) <- c("tbl_df", "tbl", "data.frame")
        saveRDS(t, "haven.rds")
        k <- data.frame(clinic = factor(c(7, 8, NA)), seen = as.Date("2020-01-31") + 0:2, k = c(1L, NA, 9L))
        saveRDS(k, "k.rds")
    """
    assert execute("Rscript", write("script.R", script)).code == 0
    for path in ("t.rds", "one.RData", "haven.rds"):
        assert_reads_as_clean(path)
    assert_reads_as_clean("two.RData", sheet="t")
    kinds = read_table("k.rds")
    assert list(kinds.clinic.cat.categories) == ["7", "8"]
    assert kinds.seen[2].startswith("2020-02-01")
    np.testing.assert_array_equal(kinds.k, [1, np.nan, 9])
    for path, cause in (("two.RData", "data frames t, u. Choose"), ("n.rds", "no data frame")):
        with pytest.raises(InputError, match=cause):
            read_table(path)


def test_a_labelled_column_is_still_its_codes_where_numbers_are_wanted():
    pyreadstat.write_sav(CODED, "t.sav", variable_value_labels=LABELS)
    assert list(read_table("t.sav", numbers="site").site) == list(CODED.site)


@pytest.mark.parametrize("engine", ["xlsxwriter", "openpyxl"])
def test_a_formula_that_was_never_calculated_is_named(engine):
    for cells in (["=2*2", *CLEAN.age[1:]], [f"=B{row}" for row in range(2, 14)]):
        CLEAN.assign(age=cells).to_excel("t.xlsx", index=False, engine=engine)
        with pytest.raises(InputError, match=r"row 2, column 'age'.*formula that was never calculated"):
            read_table("t.xlsx")


def test_a_saved_value_is_read_and_an_error_is_not_taken_for_missing():
    for value, age in ((0, [0, 4]), ("#DIV/0!", None)):
        with pd.ExcelWriter("t.xlsx", engine="xlsxwriter") as writer:
            CLEAN.to_excel(writer, index=False)
            writer.sheets["Sheet1"].write_formula("C2", "=A1", None, value)
            writer.sheets["Sheet1"].write_formula("C3", "=2*2", None, 4)
        if age:
            assert list(read_table("t.xlsx").age[:2]) == age
    with pytest.raises(InputError, match="'#DIV/0!' is not a number"):
        read_table("t.xlsx")


def test_a_hidden_sheet_is_never_chosen_unasked():
    with pd.ExcelWriter("t.xlsx", engine="openpyxl") as writer:
        CLEAN.assign(old=0.0, age=0.0).to_excel(writer, sheet_name="old", index=False)
        CLEAN.to_excel(writer, sheet_name="new", index=False)
        writer.sheets["old"].sheet_state = "hidden"
    assert_reads_as_clean("t.xlsx", numbers="mg")
    with pytest.raises(InputError, match="hidden sheet 'old'"):
        read_table("t.xlsx", numbers="old")
    assert "old" in read_table("t.xlsx", sheet="old")


def test_percentages_durations_and_categories_read_alike_everywhere():
    frame = pd.DataFrame(
        {
            "share": [0.35, 0.4, 0.05] * 4,
            "stay": pd.to_timedelta([1.5, 0.25, 3] * 4, "D"),
            "ward": pd.Categorical([3, 1, 2] * 4),
        }
    )
    frame.assign(share=["35%", "40 %", "5%"] * 4).to_csv("t.csv", index=False)
    frame.to_parquet("t.parquet")
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["share", "stay"])
    for share, stay in zip(frame.share, frame.stay, strict=True):
        sheet.append([share, datetime.timedelta(stay.total_seconds() / 86400)])
    for [cell] in sheet["A2:A13"]:
        cell.number_format = "0%"
    book.save("t.xlsx")
    for table in (frame, "t.csv", "t.parquet", "t.xlsx"):
        np.testing.assert_allclose(read_table(table)[["share", "stay"]][:3], [[0.35, 1.5], [0.4, 0.25], [0.05, 3]])
    assert read_table(frame).ward.dtype == read_table("t.parquet").ward.dtype == "category"


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-02-01", "2024-02-13"],
        ["01/02/2024", "13/02/2024"],
        ["02/01/2024", "02/13/2024"],
        ["1 Feb 2024", "13 Feb 2024"],
        [20240201, 20240213],
    ],
    ids=str,
)
def test_dates_become_days(cells):
    assert list(days(Reader(read_sheet(pd.DataFrame({"on": cells}), Dialect())), "on")) == [19754, 19766]


def test_dates_that_could_be_either_way_round_are_refused():
    with pytest.raises(InputError, match="day or the month first"):
        days(Reader(read_sheet(pd.DataFrame({"on": ["01/02/2024", "03/02/2024"]}), Dialect())), "on")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps(CLEAN), "pickle, which dosebench never opens"),
        (b"%PDF-1.7\n", "a PDF"),
        (bytes(range(1, 200)), "binary file of a kind"),
        (zipped(**{"a.csv": CSV, "b.csv": CSV}), "holds 2 files: a.csv, b.csv"),
        (gzip.compress(CSV)[:-20], "damaged"),
        (gzip.compress(gzip.compress(gzip.compress(CSV))), "packed more than"),
        (gzip.compress(CSV * 10_000), "unpacks to more than the limit of 1 MB"),
        (zipped(**{"a.csv": CSV * 10_000}), "unpacks to more than the limit of 1 MB"),
        (b"<stata_dta>\0junk", "damaged or unusual Stata file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, cause, monkeypatch):
    monkeypatch.setattr(dialect, "MAX_MB", 1)
    Path("t.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_table("t.csv")


def test_a_stray_cell_far_away_is_refused_before_memory_is_set_aside():
    book = openpyxl.Workbook()
    book.active["A1"] = "a"
    book.active["XFD1048576"] = 1
    book.save("t.xlsx")
    with pytest.raises(InputError, match="stray cell"):
        read_table("t.xlsx")


def test_a_missing_extra_is_named(monkeypatch):
    WRITERS["Stata"]("t.dta")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match=r"Stata format.*\[stats\] extra"):
        read_table("t.dta")


@pytest.mark.parametrize(
    "respelt",
    [lambda xml: re.sub(rb' r="[A-Z]*[0-9]+"', b"", xml), lambda xml: xml.replace(b'"', b"'")],
    ids=["no r", "'"],
)
def test_an_error_is_found_however_the_xml_is_spelt(respelt):
    with pd.ExcelWriter("t.xlsx", engine="xlsxwriter") as writer:
        CLEAN.fillna(1).to_excel(writer, index=False)
        writer.sheets["Sheet1"].write_formula("C4", "=1/0", None, "#DIV/0!")
    with zipfile.ZipFile("t.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/worksheets/sheet1.xml"] = respelt(members["xl/worksheets/sheet1.xml"])
    Path("t.xlsx").write_bytes(zipped(**members))
    with pytest.raises(InputError, match="row 4, column 'age': '#DIV/0!' is not a number"):
        read_table("t.xlsx")


@pytest.mark.parametrize(
    ("writer", "shown", "stored", "expected"),
    [
        (pyreadstat.write_dta, "%tm", 770, "2024-03-01"),
        (pyreadstat.write_dta, "%tq", 257, "2024-04-01"),
        (pyreadstat.write_dta, "%th", 129, "2024-07-01"),
        (pyreadstat.write_dta, "%tw", 64 * 52 + 2, "2024-01-15"),
        (pyreadstat.write_dta, "%tdDD/NN/CCYY", 23436, "2024-03-01"),
        (pyreadstat.write_dta, "%tcHH:MM", 23436 * 86_400_000 + 5_400_000, "2024-03-01 01:30"),
        (pyreadstat.write_sav, "MOYR8", (23436 + 137_775) * 86_400, "2024-03-01"),
        (pyreadstat.write_sav, "DATETIME20", (23436 + 137_775) * 86_400 + 5400, "2024-03-01 01:30"),
        (pyreadstat.write_xport, "MMYY7.", 23436, "2024-03-01"),
        (pyreadstat.write_xport, "DATETIME20.", 23436 * 86_400 + 5400, "2024-03-01 01:30"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_number_that_is_shown_as_a_date_is_one(writer, shown, stored, expected):
    frame = pd.DataFrame({"v": [stored, 2 * stored, np.nan], "k": [1.0, 2, 3]})
    writer(frame, "t.dat", variable_format={"v": shown})
    found = read_table("t.dat").v
    assert pd.Timestamp(found[1]) == pd.Timestamp(expected)
    assert pd.isna(found[3])


@pytest.mark.parametrize(("writer", "shown"), [(pyreadstat.write_sav, "TIME8"), (pyreadstat.write_xport, "TIME8.")])
def test_a_duration_may_outlast_a_day(writer, shown):
    writer(pd.DataFrame({"v": [50 * 3600.0, 7200]}), "t.dat", variable_format={"v": shown})
    np.testing.assert_allclose(read_table("t.dat").v, [50 / 24, 2 / 24])


def test_only_a_label_that_wholly_says_so_means_no_answer():
    real = ["Cancer of unknown primary", "Refuse collector", "Missing teeth", "Refugee"]
    absent = ["Refused", "Don't know / refused", "N/A", "-9. Missing (by design)"]
    labels = dict(enumerate(real + absent))
    pyreadstat.write_sav(pd.DataFrame({"v": np.arange(8.0), "k": 1.0}), "t.sav", variable_value_labels={"v": labels})
    assert list(read_table("t.sav").v.dropna()) == real
    assert list(read_table("t.sav", categorical="v").v) == real + absent


def test_a_code_for_missing_is_found_among_single_precision_numbers():
    pd.DataFrame({"v": np.array([1.5, -99.9, 3], np.float32), "k": 1.0}).to_stata("t.dta", write_index=False)
    np.testing.assert_array_equal(read_table("t.dta", missing=["-99.9"]).v, [1.5, np.nan, 3])


def test_an_error_in_an_old_workbook_is_refused():
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, value in enumerate(["v", 1.5, 2.5, 3.5]):
        sheet.write(row, 0, value)
        sheet.write(row, 1, value if row else "w")
    sheet.write(4, 0, 4.5)
    sheet.row(4).set_cell_error(1, "#DIV/0!")
    book.save("t.xls")
    with pytest.raises(InputError, match="row 5, column 'w': '#DIV/0!'"):
        read_table("t.xls")


def test_a_workbook_with_backslashes_in_its_paths():
    CLEAN.to_excel("t.xlsx", index=False)
    with zipfile.ZipFile("t.xlsx") as archive:
        members = {name.replace("/", "\\"): archive.read(name) for name in archive.namelist()}
    Path("t.xlsx").write_bytes(zipped(**members))
    assert_reads_as_clean("t.xlsx")


def test_an_spss_portable_file():
    pyreadstat.write_por(CLEAN.rename(columns=str.upper), "t.dat")
    np.testing.assert_allclose(read_table("t.dat")[["MG", "AGE"]], CLEAN[["mg", "age"]])


@pytest.mark.parametrize(("name", "width"), [("Read me", 2), ("Hinweise", 1)])
def test_a_sheet_of_remarks_is_passed_over(name, width):
    with pd.ExcelWriter("t.xlsx") as writer:
        pd.DataFrame([["Some words"] * width] * 4).to_excel(writer, sheet_name=name, index=False)
        CLEAN.to_excel(writer, sheet_name="Sheet2", index=False)
    assert_reads_as_clean("t.xlsx")


@pytest.mark.parametrize("content", [b"```csv\n" + CSV + b"```\n", CSV.replace(b"south,4", "ｓｏｕｔｈ,4".encode())])
def test_a_fence_or_wide_letters_change_nothing(content):
    Path("t.csv").write_bytes(content)
    assert_reads_as_clean("t.csv")


@pytest.mark.parametrize("read", [read_table, read_covariates])
def test_categories_that_differ_by_punctuation_get_a_warning(read, caplog):
    Path("t.csv").write_bytes(CSV.replace(b"north", b"north.", 1))
    read("t.csv", categorical="site")
    assert not caplog.text.count("punctuation")
    read("t.csv")
    assert "'north' and 'north.'" in caplog.text


def test_categorical_may_be_an_iterator():
    assert read_table(CLEAN, categorical=iter(["age"])).age.dtype == "category"
    assert "age=30" in read_covariates(CLEAN, categorical=iter(["age"]))

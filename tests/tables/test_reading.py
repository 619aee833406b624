"""A table as people really save it reads like the clean one, or is refused with the cause."""

import csv
import io
import logging
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dosebench import InputError, read_covariates
from dosebench.tables import dialect, reading
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet

NAMES = ["âge", "income", "town", "mg"]
ROWS = [
    [30 + i % 7, 1234.5 * (i % 9 + 1), ["Köln", "Évry, Essonne", "Bath"][i % 3], None if i == 4 else i % 5 / 4]
    for i in range(30)
]


def text(number=str, gap="", names=NAMES, above=(), **options):
    """Write ROWS as CSV. `number` spells the numbers, `gap` stands for None, and `above` has rows before the names."""

    def spell(cell):
        if cell is None:
            return gap
        return cell if isinstance(cell, str) else number(cell)

    file = io.StringIO()
    cells = [[spell(cell) for cell in row] for row in ROWS]
    csv.writer(file, **{"lineterminator": "\n"} | options).writerows([*above, names, *cells])
    return file.getvalue()


def read(content, **options):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_covariates("t.csv", **options)


def workbook(*sheets):
    book = openpyxl.Workbook()
    file = io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


VARIANTS = {
    **{name: text().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "CRLF": text(lineterminator="\r\n"),
    "CR": text(lineterminator="\r"),
    "tabs": text(delimiter="\t"),
    "quoted": text(quoting=csv.QUOTE_ALL),
    "decimal commas": text(lambda n: str(n).replace(".", ","), delimiter=";"),
    "German thousands": text(german, delimiter=";"),
    "English thousands": text("{:,}".format),
    "French thousands": text(lambda n: german(n).replace(".", "\u202f"), delimiter=";"),
    "currency": text("${:,.2f}".format),
    "Excel's hint": "sep=;\n" + text(delimiter=";"),
    "title": text(above=[["Study 7, second wave"], ["Exported", "2024-01-05"], []]),
    "empty rows and columns": "".join(f",{line},,\n,,,,,,\n" for line in text().splitlines()),
    "spaces": text(" {} ".format, names=[f" {name}\xa0" for name in NAMES]),
    "total": text() + "Total,99999,,15\n",
    **{f"missing as {gap}": text(gap=gap) for gap in ("NA", "n/a", ".", "#N/A")},
    "xlsx": workbook([["A title"], [], NAMES, *ROWS]),
    "Parquet": pd.DataFrame(ROWS, columns=NAMES).to_parquet(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_like_the_clean_table(name):
    expected = read_covariates(pd.DataFrame(ROWS, columns=NAMES))
    assert list(expected.columns) == ["âge", "income", "town=Bath", "town=Köln", "town=Évry, Essonne", "mg"]
    pd.testing.assert_frame_equal(read(VARIANTS[name]).reset_index(drop=True), expected)


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_keep_their_values_in_any_locale(cents, marks):
    cells = [f"{value / 100:,.2f}".translate(str.maketrans(",.", marks)) for value in cents]
    reader = Reader(read_sheet(pd.DataFrame({"a": cells}), Dialect()))
    assert list(reader.numbers("a")) == [value / 100 for value in cents]


@pytest.mark.parametrize(
    ("content", "cause", "way_out"),
    [
        (
            "a;b\n1.234;1\n2.500;2\n3;4\n",
            "row 2, column 'a': '1.234' may mean 1.234 or 1234. Give decimal=point",
            {"decimal": "comma"},
        ),
        ('a,b\n"1,234",1\n"2,500",2\n', "may mean 1234 or 1.234", {"decimal": "point"}),
        ("a,b\n1,Москва\n2,Тверь\n".encode("cp1251"), "line 2.*encoding=", {"encoding": "cp1251"}),
        (text().replace("\n33,", "\nold,", 1), "row 5, column 'âge': 'old' is not a number", {"missing": ["old"]}),
        (text().replace("\n33,", "\n33+,", 1), "categorical=âge", {"categorical": "âge"}),
        (workbook([NAMES, *ROWS], [NAMES, *ROWS]), "sheet=Sheet1", {"sheet": "sheet2"}),
        ("1,2\n3,4\n5,7\n", "looks like data", {"header_row": 1}),
    ],
    ids=range(7),
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(content, cause, way_out):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert len(read(content, **way_out)) > 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(names=["a", "Mg ", "b", "mg"]), "twice"),
        (text().replace("3703.5", "3,703.5", 1), "row 4: it has 5 cells"),
        (text().replace("Bath", '"Bath', 1), "quotation mark"),
        (text(delimiter=";").replace("2469.0", "2469,5", 1), "row 3.*decimal point"),
        (text().replace("2469.0", "inf", 1), "'inf' is not a number"),
        (text().replace("2469.0", "1e999", 1), "infinite"),
        ("a,b\n5 mg,1\n7 mg,2\n2 g,4\n", "row 4.*unit"),
        (workbook([NAMES, ["=1+1", 2, "Bath", 1], *ROWS]), "'=1\\+1' is not a number"),
        (workbook([NAMES, *ROWS])[:900], "damaged"),
        (b"\x89PNG\0\0\x01\x02", "not"),
        ("a,b\n", "no rows"),
        ("", "no rows"),
        (",".join(["a"] * 6000) + "\n", "limit of 5,000 columns"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_a_broken_table_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_size_limits(monkeypatch):
    with Path("big.csv").open("wb") as file:
        file.truncate(reading.MAX_MB * 2**20 + 1)
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_covariates("big.csv")
    monkeypatch.setattr(dialect, "MAX_ROWS", 29)
    with pytest.raises(InputError, match="limit of 29 rows"):
        read(text())


def test_what_columns_become(caplog):
    rng = np.random.default_rng(0)
    left_out = {
        "patientId": rng.integers(10**6, size=60),
        "line": rng.permutation(60),
        "name": [f"case {i}" for i in range(60)],
        "seen": [f"{i % 28 + 1:02}.03.2024" for i in range(60)],
        "born": pd.date_range("1990-01-01", periods=60),
        "study": 7,
        "blank": None,
    }
    kept = {
        "income": rng.permutation(90_000)[:60],
        "site_id": [1, 2, 3] * 20,
        "sex": ["f", "F ", "m"] * 20,
        "paid": [True, False] * 30,
    }
    kept["weight"] = [1e9, *[np.nan] * 6, *rng.normal(70, 10, 53)]
    with caplog.at_level(logging.INFO):
        frame = read_covariates(pd.DataFrame(left_out | kept))
    assert list(frame.columns) == [
        "income",
        "site_id=1",
        "site_id=2",
        "site_id=3",
        "sex=m",
        "paid=True",
        "weight",
        "weight is missing",
    ]
    assert all(f"'{name}'" in caplog.text for name in left_out)
    assert "6 in 'weight'" in caplog.text
    assert frame.weight[1:].std() > 0.05  # the outlier flattens nothing
    assert frame.min().min() == 0
    assert frame.max().max() == 1


@pytest.mark.parametrize("rows", [3, 1500])
@pytest.mark.parametrize(
    ("code", "usual"),
    [("-999.0", "{}.25"), ("-999.000", "{}.25"), ("-9.99e2", "{}.25"), ("-999,00", "{},25"), ("-999 mg", "{}.25 mg")],
)
def test_a_code_for_missing_counts_however_it_is_written(code, usual, rows):
    frame = pd.DataFrame({"a": [code, *map(usual.format, range(rows))]})
    found = Reader(read_sheet(frame, Dialect(missing=["-999"]))).numbers("a")
    np.testing.assert_array_equal(found, [np.nan, *np.arange(rows) + 0.25])


def test_a_code_for_missing_is_read_with_its_columns_decimal_mark():
    frame = pd.DataFrame({"point": ["9.999", "9999.0", "0.5"], "comma": ["9.999", "9,999", "0,5"]})
    reader = Reader(read_sheet(frame, Dialect(missing=["9999"])))
    np.testing.assert_array_equal(reader.numbers("point"), [9.999, np.nan, 0.5])
    np.testing.assert_array_equal(reader.numbers("comma"), [np.nan, 9.999, 0.5])


def test_long_columns_read_as_short_ones_do():
    values = np.random.default_rng(0).normal(0, 1000, 1500)
    for cells in ([f"{v:.4f}" for v in values], [f"{v:.2e}" for v in values]):
        frame = pd.DataFrame({"a": [*cells, "NA", "-9999"]})
        found = Reader(read_sheet(frame, Dialect(missing=["-9999"]))).numbers("a")
        np.testing.assert_array_equal(found, [*map(float, cells), np.nan, np.nan])
    with pytest.raises(InputError, match="may mean"):
        read("a;b\n" + "".join(f"{1 + i / 1000:.3f};1\n" for i in range(1500)))

"""One table has the same values in every format that can hold it, and a part of a file never passes for the whole."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import dosebench
from dosebench import InputError, read_covariates, read_table
from support import drawn, estimate, execute, write

SEEDS = range(12)
LABELS = [["north", "south", "east"], ["Köln", "Évry, Essonne", "O'Neil"], ["0 to 9", "10 to 19", "20 or more"]]


def random_table(seed):
    """Draw a table with gaps in every column but the index, which is evenly spaced for odd seeds."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(25, 60))
    table = pd.DataFrame(
        {
            "account": pd.array(int(rng.integers(10**17, 9 * 10**17)) + rng.integers(8, size=n), "Int64"),
            "single": (rng.integers(-999, 9999, n) / 10.0 ** rng.integers(1, 5)).astype("float32"),
            "amount": rng.normal(0, 10.0 ** rng.integers(-2, 6), n).round(8),
            "visits": pd.array(rng.integers(-3, 400, n), "Int32"),
            "site": pd.Categorical(rng.choice(LABELS[seed % 3], n)),
            "seen": pd.Timestamp("1950-01-01") + pd.to_timedelta(rng.integers(30_000, size=n), "D"),
        }
    )
    gaps = rng.random(table.shape) < 0.1
    gaps[0] = [True, *[False] * 5]
    years = pd.RangeIndex(1900, 1900 + 2 * n, 2) if seed % 2 else pd.Index(rng.integers(1990, 2020, n))
    return table.mask(gaps).set_axis(years.rename("year"))


def plain(table):
    """Convert a table for formats that have no index, and hold long integers as text and other numbers as doubles."""
    account = table.account.astype(object).map(str).replace("<NA>", "").to_numpy(object)
    single = table.single.astype(str).astype(float)
    return table.assign(account=account, single=single, visits=table.visits.astype(float)).reset_index()


def labelled(writer):
    """Make a writer that saves `site` as codes with labels."""

    def save(table, path):
        coded = plain(table).assign(site=table.site.cat.codes.replace(-1, np.nan).to_numpy(float) + 1)
        writer(coded, path, variable_value_labels={"site": dict(enumerate(table.site.cat.categories, 1))})

    return save


def in_two_parts(table, path):
    path.mkdir()
    table.iloc[:10].to_parquet(path / "a.parquet")
    table.iloc[10:].to_parquet(path / "b.parquet")


WRITERS = {
    "csv": lambda table, path: table.to_csv(path),
    "csv.zst": lambda table, path: path.write_bytes(pa.compress(table.to_csv(sep=";").encode(), "zstd", asbytes=True)),
    "parquet": lambda table, path: table.to_parquet(path),
    "directory": in_two_parts,
    "arrow.parquet": lambda table, path: parquet.write_table(
        pa.table(table.reset_index()).replace_schema_metadata(), path
    ),
    "xlsx": lambda table, path: plain(table).to_excel(path, index=False),
    "ods": lambda table, path: plain(table).to_excel(path, index=False),
    "dta": lambda table, path: (
        plain(table).assign(single=table.single.to_numpy()).to_stata(path, write_index=False, version=118)
    ),
    "sav": labelled(pyreadstat.write_sav),
    "xpt": lambda table, path: pyreadstat.write_xport(plain(table).astype({"site": object}), path),
}


def assert_has_the_values(source, table):
    found = read_table(source)
    assert set(found) == {"year", *table}
    np.testing.assert_array_equal(found.year, table.index)
    np.testing.assert_array_equal(found.single, [float(str(value)) for value in table.single.to_numpy()])
    np.testing.assert_allclose(found.amount, table.amount, rtol=1e-14)
    np.testing.assert_array_equal(found.visits, table.visits.astype(float))
    np.testing.assert_array_equal(pd.to_datetime(found.seen).to_numpy("M8[s]"), table.seen.to_numpy("M8[s]"))
    for name in ("account", "site"):
        assert found[name].dtype == "category"
        expected = [str(cell) for cell in table[name].astype(object).fillna("")]
        assert list(found[name].astype(object).fillna("")) == expected


@pytest.mark.parametrize("suffix", WRITERS)
def test_random_tables_keep_their_values(suffix):
    for seed in SEEDS:
        table = random_table(seed)
        path = Path(f"{seed}.{suffix}")
        WRITERS[suffix](table, path)
        assert_has_the_values(path, table)


def test_random_tables_keep_their_values_as_data_frames():
    for table in map(random_table, SEEDS):
        assert_has_the_values(table, table)


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_random_tables_keep_their_values_in_r():
    for seed in SEEDS:
        random_table(seed).to_csv(f"{seed}.csv")
    script = """
        library(bit64)
        for (name in Sys.glob("*.csv")) saveRDS(
            data.table::fread(name, encoding = "UTF-8", stringsAsFactors = TRUE, na.strings = ""), paste0(name, ".rds"))
    """
    assert execute("Rscript", write("script.R", script)).code == 0
    for seed in SEEDS:
        assert_has_the_values(f"{seed}.csv.rds", random_table(seed))


@pytest.mark.parametrize("suffix", [name for name in WRITERS if name not in ("csv", "directory")])
def test_a_file_that_is_cut_short_is_refused_by_name_unless_it_has_lost_nothing(suffix):
    table = random_table(1)
    path = Path(f"whole.{suffix}")
    WRITERS[suffix](table, path)
    content = path.read_bytes()
    for size in np.linspace(40, len(content) - 1, 23, dtype=int):
        Path("cut").write_bytes(content[:size])
        try:
            assert_has_the_values("cut", table)
        except InputError as error:
            assert "cut" in str(error)


def test_a_transport_file_that_ends_after_a_record_but_inside_a_row_is_refused():
    pyreadstat.write_xport(pd.DataFrame(np.ones((150, 3)), columns=list("abc")), "t.xpt")
    Path("t.xpt").write_bytes(Path("t.xpt").read_bytes()[: -80 * 20])
    with pytest.raises(InputError, match=r"t\.xpt is cut short"):
        read_table("t.xpt")


def test_a_transport_file_of_two_data_sets_is_refused():
    pyreadstat.write_xport(pd.DataFrame(np.ones((50, 3)), columns=list("abc")), "t.xpt")
    one = Path("t.xpt").read_bytes()
    Path("t.xpt").write_bytes(one + one[240:])  # without the library's three records
    with pytest.raises(InputError, match=r"t\.xpt holds 2 data sets"):
        read_table("t.xpt")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("a,b,c\n1,2,3\n4,5,6\n7,8", "cut short.*row 4"), ("a,b\nx,y\nv,w\n\na,b\nx,w\n", "more than one table: row 5")],
)
def test_a_text_file_that_shows_it_is_not_one_whole_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_table(write("t.csv", text))


def test_a_parquet_page_that_fails_its_checksum_is_refused():
    pd.DataFrame({"a": [7.3, 1.0]}).to_parquet("t", compression=None, write_page_checksum=True, write_statistics=False)
    Path("t").write_bytes(Path("t").read_bytes().replace(np.float64(7.3).tobytes(), np.float64(466.99).tobytes()))
    with pytest.raises(InputError, match=r"damaged.*checksum"):
        read_table("t")


@pytest.mark.parametrize("folder", ["_delta_log", ".hoodie", "_temporary"])
def test_a_directory_whose_files_may_be_out_of_date_is_refused(folder):
    in_two_parts(random_table(0), Path("lake"))
    Path("lake", folder).mkdir()
    with pytest.raises(InputError, match=f"has the folder {folder}"):
        read_table("lake")


def test_a_data_set_reads_a_directory_and_sees_an_edit_inside_it():
    table = random_table(0)
    in_two_parts(table, Path("parts"))
    assert len(drawn("table", path="parts").rows) == len(table)
    table.iloc[:5].to_parquet("parts/a.parquet")
    assert len(drawn("table", path="parts").rows) == len(table) - 5


def test_long_integers_with_a_null_are_adjusted_for():
    rng = np.random.default_rng(0)
    group = rng.integers(8, size=400)
    dose = group % 4 + rng.normal(size=400)
    table = pd.DataFrame({"site": pd.array(10**17 + group, "Int64"), "dose": dose, "y": dose - 5 * (group % 4)})
    table.assign(y=table.y + rng.normal(0, 0.3, 400), site=table.site.mask(table.index == 0)).to_parquet("t")
    curve = estimate("t").curve
    assert np.polyfit(curve.dose, curve["mean"], 1)[0] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["0 mg", "5 mg", "50 mg", "500 mg"], [0, 5, 50, 500]),
        (["0", "0.5", "1", "2"], [0, 0.5, 1, 2]),
        (["1 - never", "2", "3", "4 - always"], [1, 2, 3, 4]),
        (["Placebo", "5 mg", "50 mg", "500 mg"], None),
    ],
)
def test_codes_never_stand_for_the_amounts_that_they_are_labelled_with(labels, expected):
    frame = pd.DataFrame({"dose": [1.0, 2, 3, 4], "k": 1.0})
    pyreadstat.write_sav(frame, "t.sav", variable_value_labels={"dose": dict(enumerate(labels, 1))})
    if expected:
        assert list(read_table("t.sav", numbers="dose").dose) == expected
    else:
        with pytest.raises(InputError, match="'Placebo' is not a number"):
            read_table("t.sav", numbers="dose")


@pytest.mark.parametrize(("encoding", "town"), [("euc_kr", "서울"), ("shift_jis", "東京"), ("mac_roman", "Köln")])
def test_an_old_stata_file_is_read_in_its_code_page(encoding, town):
    spelt = town.encode(encoding).decode("latin-1")  # pandas writes such files as Latin-1
    frame = pd.DataFrame({"text": [spelt, "a"], "label": pd.Categorical([spelt, "b"])})
    frame.to_stata("t.dta", write_index=False, version=114)
    assert list(read_table("t.dta", encoding=encoding).iloc[0]) == [town, town]
    with pytest.raises(InputError, match="is not ascii"):
        read_table("t.dta", encoding="ascii")


def repeated_text():
    cells = pa.DictionaryArray.from_arrays(np.zeros(450_000, "int32"), ["x" * 10_000])
    file = pa.BufferOutputStream()
    parquet.write_table(pa.table({"a": cells}), file, store_schema=False)
    return file.getvalue().to_pybytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: gzip.compress(b"a,b\n" + b"1," * 6_000_000, 1), "line of more than"),
        (lambda: gzip.compress(b"a,b\n" + b"\n" * 6_000_000, 1), "5,000,000 lines"),
        (repeated_text, "unpacks to more than the limit of 1000 MB"),
    ],
    ids=["long line", "empty lines", "Parquet"],
)
def test_limits_hold_after_unpacking(content, cause):
    Path("t").write_bytes(content())
    assert Path("t").stat().st_size < 100_000
    with pytest.raises(InputError, match=cause):
        read_covariates("t")


def test_deeply_nested_options_are_refused():
    text = dosebench.Results.load("ci").to_json()
    write("r.json", text.replace('"options": {', '"options": {"a": ' + "[" * 400 + "]" * 400 + ", ", 1))
    with pytest.raises(InputError, match="nesting goes past the limit"):
        dosebench.report("r.json", format="html")

"""Files whose columns have types: Parquet, Stata, SPSS, SAS and R. Each becomes a DataFrame, with its value labels."""

import importlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dosebench.errors import InputError, describe
from dosebench.tables import dialect as limits
from dosebench.tables.dialect import Dialect, check_size
from dosebench.tables.stored_times import with_times
from dosebench.tables.typed_frame import Typed

_TITLES = {
    "parquet": "Parquet",
    "dta": "Stata",
    "sav": "SPSS",
    "por": "SPSS portable",
    "sas7bdat": "SAS",
    "xport": "SAS transport",
    "r": "R",
}


def read_typed(format: str, content: bytes | None, path: Path, dialect: Dialect) -> Typed:
    """Without `content`, the path is a directory of Parquet files."""
    with _library(format, str(path)) as library:
        if format == "parquet":
            return _parquet(content, path)
        if format == "r":
            from dosebench.tables.r_data import read_r

            return read_r(content or b"", str(path), dialect)
        return _readstat(library, format, content or b"", path, dialect)


@contextmanager
def _library(format: str, source: str) -> Iterator[Any]:
    module, extra = {"parquet": ("pyarrow", "parquet"), "r": ("rdata", "stats")}.get(format, ("pyreadstat", "stats"))
    try:
        library = importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source} is in {_TITLES[format]} format. Install dosebench with its [{extra}] extra."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # which is how a library says that it passed over something
            yield library
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source} is a damaged or unusual {_TITLES[format]} file: {describe(error)}.") from error


def _parquet(content: bytes | None, path: Path) -> Typed:
    from pyarrow import dataset, parquet

    if content is None:
        table = dataset.dataset(path, format="parquet", partitioning="hive")
        parts, schema = [fragment.metadata for fragment in table.get_fragments()], table.schema
        if not parts:
            raise InputError(f"{path} is a directory without Parquet files. Name a table.")
        if any(
            not fragment.physical_schema.equals(next(table.get_fragments()).physical_schema)
            for fragment in table.get_fragments()
        ):
            raise InputError(f"The Parquet files in {path} differ in their columns, so they are not one table.")
    else:
        table = parquet.ParquetFile(io.BytesIO(content))
        parts, schema = [table.metadata], table.schema_arrow
    check_size(str(path), sum(part.num_rows for part in parts), len(schema))
    size = sum(part.row_group(group).total_byte_size for part in parts for group in range(part.num_row_groups))
    if size > limits.MAX_WORKBOOK_MB * 2**20:
        raise InputError(f"{path} unpacks to more than the limit of {limits.MAX_WORKBOOK_MB} MB.")
    frame = (table.to_table() if content is None else table.read()).to_pandas(ignore_metadata=True)
    declared = (schema.pandas_metadata or {}).get("columns", ())
    categories = [
        one["field_name"] for one in declared if one["pandas_type"] == "categorical" and one["field_name"] in frame
    ]
    return Typed(frame.astype(dict.fromkeys(categories, "category")).drop(columns="__index_level_0__", errors="ignore"))


def _readstat(library: Any, format: str, content: bytes, path: Path, dialect: Dialect) -> Typed:
    """The library turns declared missing values into NaN. SAS keeps its labels in a catalog beside the file."""
    read, encoding = getattr(library, f"read_{format}"), {"encoding": dialect.encoding} if format != "por" else {}
    options = {"disable_datetime_conversion": True, **encoding}  # it knows few formats, and wraps hours at 24
    with tempfile.TemporaryDirectory() as scratch:
        (copy := Path(scratch, "table")).write_bytes(content)
        _, about = read(str(copy), metadataonly=True, **options)
        check_size(str(path), about.number_rows or 0, about.number_columns)
        most = min(limits.MAX_ROWS, limits.MAX_CELLS // max(1, about.number_columns))
        frame, about = read(str(copy), row_limit=0 if about.number_rows else most + 1, **options)
    frame = with_times(frame, format, about.original_variable_types)
    labels = about.variable_value_labels
    catalogs = [one for one in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if one.is_file()]
    if format == "sas7bdat" and catalogs:
        known = library.read_sas7bcat(str(catalogs[0]), **encoding)[1].value_labels
        labels = {name: known[kind] for name, kind in about.variable_to_label.items() if kind in known}
    return Typed(frame, labels)

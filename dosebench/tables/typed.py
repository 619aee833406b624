"""Files whose columns have types: Parquet, Stata, SPSS, SAS and R. Each becomes a DataFrame, with its value labels."""

import importlib
import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from dosebench.errors import InputError, describe
from dosebench.tables import dialect as limits
from dosebench.tables.dialect import Dialect, check_size
from dosebench.tables.r_data import r_frame
from dosebench.tables.sheet import tidy

_TITLES = {"parquet": "Parquet", "dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS transport", "r": "R"}
_NO_ANSWER = re.compile(
    r"refus|don.?t know|do not know|unknown|missing|no (answer|response)"
    r"|not (applicable|asked|ascertained)|^(n/?a|dk)$",
    re.IGNORECASE,
)


@dataclass
class Typed:
    frame: pd.DataFrame
    labels: dict[Any, dict[Any, str]] = field(default_factory=dict)
    """By column: the names of its codes."""
    notes: list[str] = field(default_factory=list)

    def categories(self) -> dict[Any, dict[str, str]]:
        """Columns that are declared as categories, or have a label for every value, each with those labels.

        In any other column, a code that is labelled as no answer becomes missing.
        """
        found: dict[Any, dict[str, str]] = {name: {} for name, kind in self.frame.dtypes.items() if kind == "category"}
        for name, labels in self.labels.items():
            values = set(self.frame[name].dropna().unique())
            no_answer = {code for code in values & labels.keys() if _NO_ANSWER.search(labels[code])}
            if no_answer and (not values <= labels.keys() or len(values - no_answer) > 1):
                self.frame[name] = self.frame[name].mask(self.frame[name].isin(no_answer))
                listed = ", ".join(f"{tidy(code)} ('{labels[code]}')" for code in sorted(no_answer))
                self.notes.append(f"In '{name}', read as missing by their labels: {listed}.")
            if values <= labels.keys():
                found[name] = {tidy(code): tidy(label) for code, label in labels.items()}
        return found


def read_typed(format: str, content: bytes | None, path: Path, dialect: Dialect) -> Typed:
    """Without `content`, the path is a directory of Parquet files."""
    with _library(format, str(path)) as library:
        if format == "parquet":
            return _parquet(content, path)
        if format == "r":
            return Typed(*r_frame(library, content or b"", str(path), dialect))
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
        with warnings.catch_warnings(action="ignore"):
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
    read, options = getattr(library, f"read_{format}"), {"encoding": dialect.encoding}
    with tempfile.TemporaryDirectory() as scratch:
        (copy := Path(scratch, "table")).write_bytes(content)
        _, about = read(str(copy), metadataonly=True, **options)
        check_size(str(path), about.number_rows or 0, about.number_columns)
        most = min(limits.MAX_ROWS, limits.MAX_CELLS // max(1, about.number_columns))
        frame, about = read(str(copy), row_limit=0 if about.number_rows else most + 1, **options)
    labels = about.variable_value_labels
    catalogs = [one for one in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if one.is_file()]
    if format == "sas7bdat" and catalogs:
        known = library.read_sas7bcat(str(catalogs[0]), **options)[1].value_labels
        labels = {name: known[kind] for name, kind in about.variable_to_label.items() if kind in known}
    return Typed(frame, labels)

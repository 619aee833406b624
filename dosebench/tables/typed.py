"""Files whose columns have types: Parquet, Stata, SPSS, SAS and R. Each becomes a DataFrame, with its value labels."""

import importlib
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
from dosebench.tables.typed_frame import TypedFrame

_TITLES = {
    "parquet": "Parquet",
    "dta": "Stata",
    "sav": "SPSS",
    "por": "SPSS portable",
    "sas7bdat": "SAS",
    "xport": "SAS transport",
    "r": "R",
}


def read_typed(format: str, content: bytes | None, path: Path, dialect: Dialect) -> TypedFrame:
    """Read a file of one of these formats. Without `content`, the path is a directory of Parquet files."""
    with _library(format, str(path)) as library:
        if format == "parquet":
            from dosebench.tables.parquet import read_parquet

            return TypedFrame(read_parquet(content, path))
        if format == "r":
            from dosebench.tables.r_data import read_r

            return read_r(content or b"", str(path), dialect)
        return _readstat(library, format, content or b"", path, dialect)


@contextmanager
def _library(format: str, source: str) -> Iterator[Any]:
    """Import the optional library for a format, and turn its errors and warnings into an InputError."""
    module = {"parquet": "pyarrow", "r": "rdata"}.get(format, "pyreadstat")
    extra = "parquet" if format == "parquet" else "stats"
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


def _readstat(library: Any, format: str, content: bytes, path: Path, dialect: Dialect) -> TypedFrame:
    """Read a Stata, SPSS or SAS file with pyreadstat, which turns declared missing values into NaN."""
    # The library spells code pages otherwise than Python, so it hands over the bytes, as Latin-1, to be decoded here.
    code_page = dialect.encoding if format != "por" else None
    encoding = {"encoding": "LATIN1"} if code_page else {}
    options = {"disable_datetime_conversion": True, **encoding}  # it knows few formats, and wraps hours at 24
    read = getattr(library, f"read_{format}")

    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "table")
        copy.write_bytes(content)
        _, declared = read(str(copy), metadataonly=True, **options)
        check_size(str(path), declared.number_rows or 0, declared.number_columns)
        most_rows = min(limits.MAX_ROWS, limits.MAX_CELLS // max(1, declared.number_columns))
        row_limit = 0 if declared.number_rows else most_rows + 1  # 0 is no limit
        frame, metadata = read(str(copy), row_limit=row_limit, **options)

    if format == "xport":
        _check_transport(content, sum(metadata.variable_storage_width.values()), path)
    if len(frame) < (declared.number_rows or 0):
        raise InputError(f"{path} is cut short: it has {len(frame):,} of its {declared.number_rows:,} rows.")

    frame = with_times(frame, format, metadata.original_variable_types)
    single_precision = [name for name, kind in metadata.readstat_variable_types.items() if kind == "float"]
    frame = frame.astype({name: "float32" for name in single_precision if frame[name].dtype.kind == "f"})

    labels = metadata.variable_value_labels
    # SAS keeps its labels in a catalog beside the file.
    catalogs = [one for one in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")) if one.is_file()]
    if format == "sas7bdat" and catalogs:
        _, catalog = library.read_sas7bcat(str(catalogs[0]), **encoding)
        known = catalog.value_labels
        labels = {name: known[kind] for name, kind in metadata.variable_to_label.items() if kind in known}

    typed = TypedFrame(frame, labels)
    return _decoded(typed, code_page, path) if code_page else typed


def _check_transport(content: bytes, row_bytes: int, path: Path) -> None:
    """Refuse a SAS transport file that holds several data sets, or is cut short.

    The format states no number of rows. They follow one another, and blanks fill the last record of 80 bytes.
    """
    count = content.count(b"HEADER RECORD*******MEMB")
    if count > 1:
        raise InputError(f"{path} holds {count} data sets. Save the one that you mean in a file of its own.")
    data_bytes = len(content) - content.index(b"HEADER RECORD*******OBS") - 80
    if len(content) % 80 or content[len(content) - data_bytes % row_bytes :].strip(b" \0"):
        raise InputError(f"{path} is cut short: it ends in the middle of a record. Copy it again.")


def _decoded(typed: TypedFrame, code_page: str, path: Path) -> TypedFrame:
    """Decode the names, cells and labels that were read as Latin-1 in their true code page."""

    def text(value: Any) -> Any:
        return value.encode("latin-1").decode(code_page) if isinstance(value, str) else value

    try:
        frame = typed.frame.apply(lambda cells: cells.map(text) if cells.dtype.kind == "O" else cells)
        labels = {
            text(name): {text(code): text(label) for code, label in by_code.items()}
            for name, by_code in typed.labels.items()
        }
        return TypedFrame(frame.rename(columns=text), labels)
    except UnicodeError:
        raise InputError(f"The text in {path} is not {code_page}. Name another code page, or none.") from None

"""A Parquet file, or a directory of them, as a DataFrame."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dosebench.errors import InputError
from dosebench.tables import dialect as limits
from dosebench.tables.dialect import check_size


def read_parquet(content: bytes | None, path: Path) -> pd.DataFrame:
    """Read a Parquet file's `content` or, without that, the directory at `path`."""
    if content is None:
        _refuse_managed(path)
    location = path if content is None else pa.py_buffer(content)
    dataset = parquet.ParquetDataset(location, page_checksum_verification=True)
    parts = dataset.fragments
    if not parts:
        raise InputError(f"{path} is a directory without Parquet files. Name a table.")
    if any(not part.physical_schema.equals(parts[0].physical_schema) for part in parts):
        raise InputError(f"The Parquet files in {path} differ in their columns, so they are not one table.")
    check_size(str(path), sum(part.metadata.num_rows for part in parts), len(dataset.schema))
    _check_unpacked_size(parts, path)

    # By default one null would turn a column of integers into floats, which cannot tell long ones apart.
    whole_numbers = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    frame = dataset.read().to_pandas(ignore_metadata=True, types_mapper=whole_numbers.get)

    declared = (dataset.schema.pandas_metadata or {}).get("columns", ())
    categories = {column["field_name"] for column in declared if column["pandas_type"] == "categorical"}
    frame = frame.astype(dict.fromkeys(categories & set(frame), "category"))
    frame = frame.drop(columns="__index_level_0__", errors="ignore")
    return frame.set_axis(_range_index(parts, path))


def _refuse_managed(directory: Path) -> None:
    """Refuse a directory with a hidden folder, in which a managed table says which of its files still count.

    The library would pass over that folder.
    """
    for inner in directory.rglob("*"):
        if inner.is_dir() and inner.name.startswith(("_", ".hoodie")):
            raise InputError(
                f"{directory} has the folder {inner.name}, as a Delta Lake or Hudi table or an unfinished job does, so "
                "some of its files may be out of date. Export its current rows as one Parquet file."
            )


def _check_unpacked_size(parts: list[Any], path: Path) -> None:
    total = 0
    for part in parts:
        for size in _unpacked_sizes(parquet.ParquetFile(part.open())):
            total += size
            if total > limits.MAX_WORKBOOK_MB * 2**20:
                raise InputError(f"{path} unpacks to more than the limit of {limits.MAX_WORKBOOK_MB} MB.")


def _unpacked_sizes(file: Any) -> Iterator[int]:
    """Yield a file's unpacked size in bytes, piece by piece.

    The file keeps a repeated text only once, so the size that it states for text is too small. That size is taken back,
    as a negative piece, and the text is measured in batches.
    """
    for group in range(file.num_row_groups):
        for chunk in map(file.metadata.row_group(group).column, range(file.metadata.num_columns)):
            stated = max(chunk.total_uncompressed_size, 8 * chunk.num_values, 1)
            yield stated
            if not chunk.physical_type.endswith("BYTE_ARRAY"):
                continue

            yield -stated
            rows = max(1, limits.MAX_WORKBOOK_MB * 2**20 // 4 // stated)  # no value is larger than its chunk
            for batch in file.iter_batches(rows, [group], [chunk.path_in_schema]):
                [cells] = batch.columns
                if pa.types.is_dictionary(cells.type):
                    cells = cells.dictionary_decode()
                yield cells.nbytes


def _range_index(parts: list[Any], path: Path) -> pd.Index:
    """Rebuild an evenly spaced index, such as of years, which pandas saves only as its start, end and step."""
    name = None
    values = []
    for part in parts:
        [index, *_] = (part.physical_schema.pandas_metadata or {}).get("index_columns") or [None]
        values.append(np.arange(part.metadata.num_rows))
        if isinstance(index, dict) and index["name"] is not None:
            name = index["name"]
            values[-1] = np.arange(index["start"], index["stop"], index["step"])
            if len(values[-1]) != part.metadata.num_rows:
                raise InputError(f"The files of {path} have lost its index '{name}'. Save it after reset_index().")
    return pd.Index(np.concatenate(values), name=name)

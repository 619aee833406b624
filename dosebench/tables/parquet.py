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
    """Without `content`, the path is a directory."""
    if content is None:
        _refuse_managed(path)
    table = parquet.ParquetDataset(path if content is None else pa.py_buffer(content), page_checksum_verification=True)
    parts = table.fragments
    if not parts:
        raise InputError(f"{path} is a directory without Parquet files. Name a table.")
    if any(not part.physical_schema.equals(parts[0].physical_schema) for part in parts):
        raise InputError(f"The Parquet files in {path} differ in their columns, so they are not one table.")
    check_size(str(path), sum(part.metadata.num_rows for part in parts), len(table.schema))
    unpacked = 0
    for size in (size for part in parts for size in _unpacked_sizes(parquet.ParquetFile(part.open()))):
        if (unpacked := unpacked + size) > limits.MAX_WORKBOOK_MB * 2**20:
            raise InputError(f"{path} unpacks to more than the limit of {limits.MAX_WORKBOOK_MB} MB.")
    # By default one null would turn a column of integers into floats, which cannot tell long ones apart.
    whole_numbers = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}
    frame = table.read().to_pandas(ignore_metadata=True, types_mapper=whole_numbers.get)
    declared = (table.schema.pandas_metadata or {}).get("columns", ())
    categories = {one["field_name"] for one in declared if one["pandas_type"] == "categorical"} & {*frame}
    frame = frame.astype(dict.fromkeys(categories, "category")).drop(columns="__index_level_0__", errors="ignore")
    return frame.set_axis(_range_index(parts, path))


def _refuse_managed(directory: Path) -> None:
    """The library passes over hidden folders, in which such tables say which of their files still count."""
    for inner in directory.rglob("*"):
        if inner.is_dir() and inner.name.startswith(("_", ".hoodie")):
            raise InputError(
                f"{directory} has the folder {inner.name}, as a Delta Lake or Hudi table or an unfinished job does, so "
                "some of its files may be out of date. Export its current rows as one Parquet file."
            )


def _unpacked_sizes(file: Any) -> Iterator[int]:
    """In bytes, piece by piece. The file keeps a repeated text only once, so the sizes that it states are too small."""
    for group in range(file.num_row_groups):
        for chunk in map(file.metadata.row_group(group).column, range(file.metadata.num_columns)):
            yield (stated := max(chunk.total_uncompressed_size, 8 * chunk.num_values, 1))
            if chunk.physical_type.endswith("BYTE_ARRAY"):
                yield -stated
                rows = max(1, limits.MAX_WORKBOOK_MB * 2**20 // 4 // stated)  # no value is larger than its chunk
                for batch in file.iter_batches(rows, [group], [chunk.path_in_schema]):
                    [cells] = batch.columns
                    yield (cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells).nbytes


def _range_index(parts: list[Any], path: Path) -> pd.Index:
    """pandas saves an evenly spaced index, such as of years, only as a remark on its start, end and step."""
    name, values = None, []
    for part in parts:
        [index, *_] = (part.physical_schema.pandas_metadata or {}).get("index_columns") or [None]
        values.append(np.arange(part.metadata.num_rows))
        if isinstance(index, dict) and index["name"] is not None:
            name, values[-1] = index["name"], np.arange(index["start"], index["stop"], index["step"])
            if len(values[-1]) != part.metadata.num_rows:
                raise InputError(f"The files of {path} have lost its index '{name}'. Save it after reset_index().")
    return pd.Index(np.concatenate(values), name=name)

"""The data frame in an .rds or .RData file. The library only parses: no R code runs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dosebench.errors import InputError
from dosebench.tables.dialect import Dialect
from dosebench.tables.workbook import named

Labels = dict[Any, str]


@dataclass
class _Labelled:
    """A cell that carries its column's labels through the library's making of the data frame."""

    code: Any
    labels: Labels


def r_frame(rdata: Any, content: bytes, source: str, dialect: Dialect) -> tuple[pd.DataFrame, dict[Any, Labels]]:
    classes = {"Date": partial(_moments, "D"), "POSIXct": partial(_moments, "s"), "haven_labelled": _labelled}
    parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    objects = rdata.conversion.convert(
        parsed, {**rdata.conversion.DEFAULT_CLASS_MAP, **classes}, default_encoding=dialect.encoding or "utf-8"
    )
    objects = objects if isinstance(objects, dict) else {"": objects}
    frames = {str(name): one for name, one in objects.items() if isinstance(one, pd.DataFrame)}
    if not frames:
        raise InputError(f"{source} holds no data frame.")
    if dialect.sheet is None and len(frames) > 1:
        example = dialect.flag("sheet", min(frames))
        raise InputError(f"{source} holds the data frames {', '.join(frames)}. Choose, as in {example}.")
    chosen = min(frames) if dialect.sheet is None else named(dialect.sheet, list(frames), source, "data frame")
    frame, labels = frames[chosen].rename(columns=str), {}
    for name in frame.columns[frame.dtypes == "object"]:
        if len(frame) and isinstance(first := frame[name].iloc[0], _Labelled):
            frame[name], labels[name] = [cell.code for cell in frame[name]], first.labels
    return frame, labels


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.array(values, dtype=float), np.nan)


def _moments(unit: str, values: Any, attributes: Any) -> Any:
    return pd.to_datetime(_floats(values), unit=unit)


def _labelled(values: Any, attributes: Any) -> list[_Labelled]:
    """haven's class for columns from Stata or SPSS, with their declared missing values."""
    codes = pd.Series(_floats(values) if values.dtype.kind in "if" else values)
    codes = codes.mask(codes.isin(attributes.get("na_values", [])))
    if "na_range" in attributes:
        codes = codes.mask(codes.between(*attributes["na_range"]))
    known = attributes.get("labels")
    labels = {code: str(name) for name, code in known.to_series().items()} if hasattr(known, "to_series") else {}
    return [_Labelled(code, labels) for code in codes]

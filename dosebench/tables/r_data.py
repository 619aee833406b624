"""The data frame in an .rds or .RData file. No R code runs, and nothing else is converted.

The library only parses. Its converter keeps just one of two columns of the same name, and fails on a matrix column.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char

from dosebench.errors import InputError
from dosebench.tables.dialect import Dialect
from dosebench.tables.r_parser import parse
from dosebench.tables.sheet import key
from dosebench.tables.typed_frame import TypedFrame
from dosebench.tables.workbook import match_name

# These classes change how a vector is printed or kept, and not what its values mean.
_PLAIN_CLASSES = {
    *("AsIs", "labelled", "noquote", "glue", "table", "ts", "matrix", "array", "units", "formattable", "vctrs_vctr"),
    *("double", "integer", "numeric", "character", "logical"),
}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


class _Unreadable(Exception):
    """Raised for a column that dosebench cannot read. Its message says what the column is."""


class _Node:
    """A parsed R object."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        self.parsed = parsed.referenced_object or parsed
        self.encoding = encoding
        self.type: str = self.parsed.info.type.name

    def entries(self) -> dict[str, "_Node"]:
        """Return the entries of a pair list, which is how R keeps attributes and the objects of a workspace."""
        found = {}
        node = self
        while node.type == "LIST":
            symbol = _Node(node.parsed.tag, self.encoding).parsed
            head, tail = node.parsed.value
            found[str(self._text(symbol.value))] = _Node(head, self.encoding)
            node = _Node(tail, self.encoding)
        return found

    @cached_property
    def attributes(self) -> dict[str, "_Node"]:
        return _Node(self.parsed.attributes, self.encoding).entries() if self.parsed.attributes else {}

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].values().tolist() if name in self.attributes else []

    def items(self) -> Iterator[tuple[str, "_Node"]]:
        """Iterate over an R list's elements, each with its name."""
        names = self.attribute("names") or [""] * len(self.parsed.value)
        return ((name or "", _Node(item, self.encoding)) for name, item in zip(names, self.parsed.value, strict=True))

    def values(self) -> np.ndarray:
        """Return a vector's values: floats with NaN, or else objects with None."""
        if self.type == "STR":
            return np.array([self._text(item) for item in self.parsed.value], dtype=object)
        if self.type == "LGL":
            return np.where(np.ma.getmaskarray(self.parsed.value), None, np.ma.getdata(self.parsed.value))  # type: ignore[call-overload]
        if self.type in ("INT", "REAL"):
            numbers: np.ndarray = np.ma.filled(np.ma.array(self.parsed.value, dtype=float), np.nan)
            return np.where(np.isnan(numbers), np.nan, numbers)  # arithmetic on R's own NaN would raise a warning
        raise _Unreadable("an R list" if self.type == "VEC" else "a kind of R vector that dosebench does not know")

    def _text(self, parsed: Any) -> str | None:
        text = convert_char(parsed, default_encoding=self.encoding)
        return text.decode(self.encoding) if isinstance(text, bytes) else text


def read_r(content: bytes, source: str, dialect: Dialect) -> TypedFrame:
    """Read the data frame in an R file. Where there are several, the setting `sheet` chooses."""
    root = _Node(parse(content).object, dialect.encoding or "utf-8")
    if content.startswith(b"RD"):  # a workspace
        objects = root.entries()
    elif root.type == "VEC" and not _is_frame(root):  # a list
        objects = dict(root.items())
    else:
        objects = {"": root}

    frames = {name: node for name, node in objects.items() if _is_frame(node)}
    if not frames:
        raise InputError(f"{source} holds no data frame.")
    if dialect.sheet is None and len(frames) > 1:
        example = dialect.flag("sheet", min(frames))
        raise InputError(f"{source} holds the data frames {', '.join(frames)}. Choose, as in {example}.")
    chosen = min(frames) if dialect.sheet is None else match_name(dialect.sheet, list(frames), source, "data frame")
    return _table(frames[chosen], source)


def _is_frame(node: _Node) -> bool:
    return node.type == "VEC" and "data.frame" in node.attribute("class")


def _table(frame: _Node, source: str) -> TypedFrame:
    """Convert an R data frame. A column whose name is taken gets a number, as in "mg.1"."""
    typed = TypedFrame(pd.DataFrame())
    columns: dict[str, Any] = {}
    taken: set[str] = set()
    for wanted, node, part in _flat_columns(frame):
        name = wanted
        copy = 0
        while key(name) in taken:
            copy += 1
            name = f"{wanted}.{copy}"
        if copy:
            typed.notes.append(f"{source} has several columns '{wanted}'. A later one is called '{name}'.")
        taken.add(key(name))

        try:
            columns[name] = pd.Series(_values(node)[part])
        except _Unreadable as what:
            columns[name] = pd.Series(dtype=float)
            typed.unreadable[name] = str(what)
        if "haven_labelled" in node.attribute("class") and "labels" in node.attributes:
            labels = node.attributes["labels"]
            typed.labels[name] = dict(zip(labels.values().tolist(), labels.attribute("names"), strict=True))

    lengths = {name: len(cells) for name, cells in columns.items() if name not in typed.unreadable}
    short = [name for name, length in lengths.items() if length < max(lengths.values())]
    if short:
        raise InputError(f"{source} is damaged: its column '{short[0]}' is shorter than the others.")
    typed.frame = pd.DataFrame(columns)
    return typed


def _flat_columns(frame: _Node) -> Iterator[tuple[str, _Node, slice]]:
    """Yield each column's name, its vector, and the part of that vector which it takes up.

    A matrix or a data frame that is one column in R gives a column for each of its own.
    """
    for name, node in frame.items():
        shape = node.attribute("dim")
        rows, width = map(int, shape) if len(shape) == 2 else (0, 1)
        if _is_frame(node):
            for inner, column, part in _flat_columns(node):
                yield f"{name}.{inner}", column, part
        elif width == 1:
            yield name, node, slice(None)
        else:
            for index in range(width):
                yield f"{name}.{index + 1}", node, slice(index * rows, (index + 1) * rows)


def _values(node: _Node) -> Any:
    """Convert a vector according to its R class."""
    classes = node.attribute("class")
    if len(node.attribute("dim")) > 2:
        raise _Unreadable("an R array")
    for name in classes:  # as in R, the first class that is known decides
        if name in _READERS:
            return _READERS[name](node)
    unknown = [name for name in classes if name not in _PLAIN_CLASSES]
    if unknown:
        raise _Unreadable(f"of the R class '{unknown[0]}', which dosebench does not know")
    return node.values()


def _factor(node: _Node) -> pd.Categorical:
    levels = np.array([None, *node.attribute("levels")], dtype=object)
    return pd.Categorical(levels[np.nan_to_num(node.values()).astype(int)])


def _integer64(node: _Node) -> Any:
    """Read bit64's whole numbers, which it keeps in the bits of doubles. The least of them means missing."""
    whole = np.ascontiguousarray(np.ma.getdata(node.parsed.value), dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


def _posixct(node: _Node) -> Any:
    """Read times as the clock showed them in the column's own time zone."""
    moments = pd.to_datetime(node.values(), unit="s", utc=True)
    [zone, *_] = node.attribute("tzone") or [""]
    try:
        return moments.tz_convert(zone or "UTC").tz_localize(None)
    except (KeyError, ValueError):
        raise _Unreadable(f"in the time zone '{zone}', which this machine does not know") from None


def _posixlt(node: _Node) -> Any:
    """Read times that R keeps as a list of their seconds, minutes, hours, days, months and years."""
    seconds, minutes, hours, day, month, year = (part.values() for _, part in list(node.items())[:6])
    days = pd.to_datetime(pd.DataFrame({"year": year + 1900, "month": month + 1, "day": day}), errors="coerce")
    return (days + pd.to_timedelta(3600 * hours + 60 * minutes + seconds, unit="s")).array


def _labelled(node: _Node) -> Any:
    """Read a column that haven took from Stata or SPSS, and blank its declared missing values."""
    codes = pd.Series(node.values())
    codes = codes.mask(codes.isin(node.attribute("na_values")))
    span = node.attribute("na_range")
    if span:
        codes = codes.mask(codes.between(*span))
    return codes.array


_READERS: dict[str, Any] = {
    "factor": _factor,
    "integer64": _integer64,
    "Date": lambda node: pd.to_datetime(node.values(), unit="D"),
    "POSIXct": _posixct,
    "POSIXlt": _posixlt,
    "difftime": lambda node: pd.to_timedelta(node.values() * _SECONDS[node.attribute("units")[0]], unit="s"),
    "ITime": lambda node: pd.to_timedelta(node.values(), unit="s"),
    "haven_labelled": _labelled,
}

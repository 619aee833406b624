"""Columns as a matrix in [0, 1], encoded so that new rows can be encoded alike."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.errors import InputError, first_few
from dosebench.files import PathLike
from dosebench.names import listed
from dosebench.tables.dates import days
from dosebench.tables.dialect import MAX_CELLS, Dialect
from dosebench.tables.kinds import kind_of
from dosebench.tables.numbers import Column, Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import Names, key, tidy
from dosebench.tables.spellings import spelling_warning

log = logging.getLogger("dosebench")

MAX_CATEGORIES = 50
FEW_CATEGORIES = 10
"""This many always have indicators of their own."""
FLAG_MISSING_FROM = 5
"""From this many missing cells on, being missing is a covariate of its own."""
_LEFT_OUT = {"identifier": "identifier or free text", "unnamed": "no name"}
_UNUSABLE = {"identifier": "most rows have a value of their own", "constant": "it is constant", "empty": "it is empty"}


@dataclass(frozen=True)
class Use:
    """What became of one column."""

    column: str
    role: str
    detail: str = ""


def labels(column: Column) -> tuple[np.ndarray, dict[str, str]]:
    """Each row's category as a key, "" where it is missing, and each key's first spelling."""
    column.check_readable()
    texts = [column.text(code) for code in range(len(column.counts))]
    whole = [text.removesuffix(".0") if number else text for text, number in zip(texts, column.numeric, strict=True)]
    whole = [(column.labels or {}).get(text) or text for text in whole]
    keys = list(map(key, whole))
    return np.array([*keys, ""], dtype=object)[column.codes], dict(zip(keys[::-1], whole[::-1], strict=True))


class NumberCoder:
    """Median for missing cells. Values past three robust standard deviations are drawn in, to six at most."""

    def __init__(self, reader: Reader, name: str, dates: bool = False) -> None:
        self.dates = dates
        values = days(reader, name) if dates else reader.numbers(name, may_be_category=True)
        present = values[~np.isnan(values)]
        low, self.median, high = np.quantile(present, [0.25, 0.5, 0.75])
        deviations = np.abs(present - self.median)
        self.scale = max((high - low) / 1.349, np.median(deviations[deviations > 0]) if deviations.any() else 1.0)
        self.low, self.high = self._drawn_in(np.array([present.min(), present.max()]))
        self.name, self.missing = name, len(values) - len(present)
        self.columns = [name, f"{name} is missing"] if self.missing >= FLAG_MISSING_FROM else [name]
        self.use = Use(
            name, "time" if dates else "number", f"{self.missing:,} missing, set to the median" if self.missing else ""
        )

    def _drawn_in(self, values: Floats) -> Floats:
        z = (values - self.median) / self.scale
        return np.clip(z, -3, 3) + np.sign(z) * np.minimum(np.log(np.maximum(np.abs(z) - 2, 1)), 3)

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        values = days(reader, name) if self.dates else reader.numbers(name)
        absent = np.isnan(values)
        scaled = (self._drawn_in(np.where(absent, self.median, values)) - self.low) / (self.high - self.low or 1.0)
        if beyond := int(((scaled < -1e-9) | (scaled > 1 + 1e-9)).sum()):
            notes.append(f"Rows of {reader.sheet.source} with '{name}' outside the range learnt from: {beyond:,}.")
        return np.column_stack([scaled, absent][: len(self.columns)])


class CategoryCoder:
    """An indicator per category. Missing is a category, and the rarest share one."""

    def __init__(self, reader: Reader, name: str, fewest_rows: int = 1) -> None:
        keys, spellings = labels(reader.column(name))
        counts = Counter(keys)
        ranked = sorted(counts, key=lambda level: (-counts[level], level))
        apart = min(MAX_CATEGORIES, max(FEW_CATEGORIES, sum(count >= fewest_rows for count in counts.values())))
        self.places = {level: min(place, apart) for place, level in enumerate(ranked)}
        names = [f"{name}={spellings.get(level, '(missing)')}" for level in ranked[:apart]]
        details = [f"{len(ranked) - bool(counts['']):,} categories"]
        if len(ranked) > apart:
            names.append(f"{name}=(other)")
            details.append(f"the {len(ranked) - apart:,} rarest joined")
        self.first = int(len(names) == 2)  # of two indicators, one says it all
        self.shares = np.bincount([self.places[level] for level in keys]) / len(keys)
        self.name, self.missing, self.columns = name, counts[""], names[self.first :]
        if self.missing:
            details.append(f"{self.missing:,} missing, as one more")
        self.use = Use(name, "category", "; ".join(details))

    def unseen(self, reader: Reader, name: str) -> str | None:
        """A sentence on the categories that it did not learn, if the column has any."""
        keys, spellings = labels(reader.column(name))
        if not (unseen := Counter(level for level in keys if level and level not in self.places)):
            return None
        shown = first_few([f"'{spellings[level]}'" for level, _ in unseen.most_common()], 5)
        return (
            f"Unseen categories of '{name}' in {reader.sheet.source}: {shown}. Rows that have one, "
            f"{unseen.total():,} in all, are taken as an average of the known categories."
        )

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        if unseen := self.unseen(reader, name):
            notes.append(unseen)
        keys = labels(reader.column(name))[0]
        patterns = np.vstack([np.eye(len(self.shares)), self.shares])
        return patterns[[self.places.get(level, -1) for level in keys], self.first :]


class Covariates:
    """Decides what each column is, once, and then encodes any sheet that has the same names."""

    def __init__(
        self,
        reader: Reader,
        chosen: Names | None,
        ignore: Names,
        categorical: Names,
        reserved: Sequence[str] = (),
        fewest_rows: int = 1,
    ) -> None:
        """A category needs `fewest_rows` for an indicator of its own."""
        sheet = reader.sheet
        named = None if chosen is None else sheet.find_all(chosen)
        ignored, categories = sheet.find_all(ignore), sheet.find_all(categorical)
        if clash := [name for name in reserved if name in (named or ())]:
            raise InputError(f"'{clash[0]}' cannot be both a covariate and the dose, outcome or treatment.")
        self.coders: list[NumberCoder | CategoryCoder] = []
        self.uses: list[Use] = []
        self.identifiers: list[str] = []
        self.asked = categories
        for name in (name for name in sheet.columns if name not in reserved):
            kind = kind_of(reader.column(name), named is not None and name in named)
            kind = "category" if name in categories and kind not in ("constant", "empty") else kind
            if kind == "identifier":
                self.identifiers.append(name)
            if name in ignored or (named is not None and name not in named):
                self.uses.append(Use(name, "left out", "as asked"))
            elif kind == "category":
                self._use(CategoryCoder(reader, name, fewest_rows))
            elif kind == "number" or (kind == "date" and named is not None):
                self._use(NumberCoder(reader, name, dates=kind == "date"))
            elif named is not None:
                raise InputError(
                    f"'{name}' cannot be adjusted for, because {_UNUSABLE[kind]}. Take it out of --covariates."
                )
            else:
                self.uses.append(Use(name, "left out", _LEFT_OUT.get(kind, kind)))
        self.columns = [column for coder in self.coders for column in coder.columns]
        if len(self.columns) * len(sheet) > 2 * MAX_CELLS:
            raise InputError(
                f"With its categories spelt out, {sheet.source} passes the limit of {2 * MAX_CELLS:,} values. "
                f"Leave columns out with {sheet.dialect.flag('ignore')}."
            )
        if unasked := [
            f"'{u.column}' ({u.detail})" for u in self.uses if u.role == "left out" and u.detail != "as asked"
        ]:
            sheet.notes.append(f"Left out: {first_few(unasked, 12)}.")

    def spelling_warnings(self, reader: Reader) -> list[str]:
        """Of categories that were not asked for as such."""
        names = [coder.name for coder in self.coders if isinstance(coder, CategoryCoder)]
        return [text for name in names if name not in self.asked and (text := spelling_warning(reader.column(name)))]

    def drop(self, name: str) -> None:
        self.coders = [coder for coder in self.coders if coder.name != name]
        self.columns = [column for coder in self.coders for column in coder.columns]

    def _use(self, coder: NumberCoder | CategoryCoder) -> None:
        self.coders.append(coder)
        self.uses.append(coder.use)

    def encode(self, reader: Reader) -> Floats:
        sheet = reader.sheet
        blocks, gaps = [np.zeros((len(sheet), 0))], []
        for coder in self.coders:
            name = sheet.find(coder.name)
            blocks.append(coder.encode(reader, name, sheet.notes))
            if missing := int((reader.column(name).codes < 0).sum()):
                gaps.append(f"{missing:,} in '{name}'")
        if gaps:
            sheet.notes.append(f"Missing covariates imputed in {sheet.source}: {first_few(gaps, 12)}.")
        return np.hstack(blocks)


def read_covariates(
    table: "PathLike | pd.DataFrame",
    *,
    ignore: Names = (),
    categorical: Names = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    missing: Sequence[Any] = (),
) -> pd.DataFrame:
    """A table's covariates, read and encoded as `estimate` does: complete, numeric and in [0, 1].

    What was left out or imputed is logged to the "dosebench" logger.
    """
    dialect = Dialect(
        encoding, delimiter, decimal, header_row, sheet, list(map(tidy, missing)), listed(categorical), as_options=True
    )
    reader = Reader(read_sheet(table, dialect))
    covariates = Covariates(reader, None, ignore, dialect.categorical)
    x = covariates.encode(reader)
    for warning in covariates.spelling_warnings(reader):
        log.warning("%s", warning)
    for note in reader.sheet.notes:
        log.info("%s", note)
    if not covariates.columns:
        raise InputError(f"{reader.sheet.source} has no column of numbers or categories to use as a covariate.")
    return pd.DataFrame(x, index=reader.sheet.rows, columns=covariates.columns)

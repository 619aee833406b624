"""One column as numbers in [0, 1], encoded so that new rows can be encoded alike."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats
from dosebench.errors import first_few
from dosebench.sharing import Quoting
from dosebench.tables.dates import cycles, cycles_within, days
from dosebench.tables.numbers import Column, Reader
from dosebench.tables.sheet import key

MAX_CATEGORIES = 50
FEW_CATEGORIES = 10
"""This many always have indicators of their own."""
FLAG_MISSING_FROM = 5
"""From this many missing cells on, being missing is a covariate of its own."""
_BOOLEANS = {"1": "true", "0": "false"}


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

    def __init__(self, values: Floats, name: str) -> None:
        present = values[~np.isnan(values)]
        low, self.median, high = np.quantile(present, [0.25, 0.5, 0.75])
        deviations = np.abs(present - self.median)
        self.scale = max((high - low) / 1.349, np.median(deviations[deviations > 0]) if deviations.any() else 1.0)
        self.low, self.high = self._drawn_in(np.array([present.min(), present.max()]))
        self.name, self.missing = name, len(values) - len(present)
        self.columns = [name, f"{name} is missing"] if self.missing >= FLAG_MISSING_FROM else [name]
        self.use = Use(name, "number", f"{self.missing:,} missing, set to the median" if self.missing else "")

    def _drawn_in(self, values: Floats) -> Floats:
        z = (values - self.median) / self.scale
        return np.clip(z, -3, 3) + np.sign(z) * np.minimum(np.log(np.maximum(np.abs(z) - 2, 1)), 3)

    def decode(self, scaled: Floats) -> Floats:
        """Back in the column's own units."""
        z = self.low + scaled * (self.high - self.low)
        return self.median + self.scale * np.where(np.abs(z) > 3, np.sign(z) * (2 + np.exp(np.abs(z) - 3)), z)

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        return self.encode_values(reader.numbers(name), reader.sheet.source, notes)

    def encode_values(self, values: Floats, source: str, notes: list[str]) -> Floats:
        absent = np.isnan(values)
        scaled = (self._drawn_in(np.where(absent, self.median, values)) - self.low) / (self.high - self.low or 1.0)
        if beyond := int(((scaled < -1e-9) | (scaled > 1 + 1e-9)).sum()):
            notes.append(f"Rows of {source} with '{self.name}' outside the range learnt from: {beyond:,}.")
        return np.column_stack([scaled, absent][: len(self.columns)])


class DateCoder:
    """A trend, and the season, weekday and hour where the dates run through them. A missing date is an average one."""

    def __init__(self, reader: Reader, name: str) -> None:
        time = days(reader, name)
        present = time[~np.isnan(time)]
        self.name, self.trend, self.cycles = name, NumberCoder(time, name), cycles_within(present)
        self.averages = {part: values.mean() for part, values in self._parts(present).items() if np.ptp(values) > 1e-4}
        self.columns = [*self.trend.columns, *(f"{name}: {part}" for part in self.averages)]
        self.use = Use(
            name, "time", "; ".join(filter(None, [", ".join(["trend", *self.cycles]), self.trend.use.detail]))
        )

    def _parts(self, time: Floats) -> dict[str, Floats]:
        by_cycle = cycles(time)
        return {part: values for cycle in self.cycles for part, values in by_cycle[cycle].items()}

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        time = days(reader, name)
        parts = self._parts(np.nan_to_num(time))
        cyclic = [np.where(np.isnan(time), average, parts[part]) for part, average in self.averages.items()]
        return np.column_stack([self.trend.encode_values(time, reader.sheet.source, notes), *cyclic])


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

    def _keys(self, reader: Reader, name: str) -> tuple[np.ndarray, dict[str, str]]:
        """Where it learnt true and false, 1 and 0 are those."""
        keys, spellings = labels(reader.column(name))
        if self.places.keys() <= {"", *_BOOLEANS.values()}:
            keys = np.array([_BOOLEANS.get(level, level) for level in keys], dtype=object)
        return keys, spellings | {word: word for word in _BOOLEANS.values()}

    def unseen(self, reader: Reader, name: str) -> str | None:
        """A sentence on the categories that it did not learn, if the column has any."""
        keys, spellings = self._keys(reader, name)
        if not (unseen := Counter(level for level in keys if level and level not in self.places)):
            return None
        shown = first_few([f"'{spellings[level]}'" for level, _ in unseen.most_common()], 5)
        return Quoting.of(
            f"Unseen categories of '{name}' in {reader.sheet.source}",
            f": {shown}",
            f". Rows that have one, {unseen.total():,} in all, are taken as an average of the known categories.",
        )

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        if unseen := self.unseen(reader, name):
            notes.append(unseen)
        keys = self._keys(reader, name)[0]
        patterns = np.vstack([np.eye(len(self.shares)), self.shares])
        return patterns[[self.places.get(level, -1) for level in keys], self.first :]


Coder = NumberCoder | DateCoder | CategoryCoder

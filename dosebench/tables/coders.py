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
    """A record of what became of one column."""

    column: str
    role: str
    detail: str = ""


def labels(column: Column) -> tuple[np.ndarray, dict[str, str]]:
    """Return each row's category as a key, and each key's first spelling. A missing cell has the key ""."""
    column.check_readable()
    texts = [column.text(code) for code in range(len(column.counts))]
    texts = [text.removesuffix(".0") if number else text for text, number in zip(texts, column.numeric, strict=True)]
    declared = column.labels or {}
    spellings = [declared.get(text) or text for text in texts]
    keys = list(map(key, spellings))

    row_keys = np.array([*keys, ""], dtype=object)[column.codes]
    first_spellings = dict(zip(keys[::-1], spellings[::-1], strict=True))
    return row_keys, first_spellings


class NumberCoder:
    """Scales a column of numbers to [0, 1], with the median for missing cells.

    Values past three robust standard deviations are drawn in, to six at most.
    """

    def __init__(self, values: Floats, name: str) -> None:
        present = values[~np.isnan(values)]
        low, self.median, high = np.quantile(present, [0.25, 0.5, 0.75])
        deviations = np.abs(present - self.median)
        typical_deviation = np.median(deviations[deviations > 0]) if deviations.any() else 1.0
        # The quartiles of a normal distribution are 1.349 standard deviations apart.
        self.scale = max((high - low) / 1.349, typical_deviation)
        self.low, self.high = self._drawn_in(np.array([present.min(), present.max()]))

        self.name = name
        self.missing = len(values) - len(present)
        self.columns = [name, f"{name} is missing"] if self.missing >= FLAG_MISSING_FROM else [name]
        self.use = Use(name, "number", f"{self.missing:,} missing, set to the median" if self.missing else "")

    def _drawn_in(self, values: Floats) -> Floats:
        """Return robust z-scores, which grow only logarithmically past ±3, and stop at ±6."""
        z = (values - self.median) / self.scale
        excess = np.log(np.maximum(np.abs(z) - 2, 1))
        return np.clip(z, -3, 3) + np.sign(z) * np.minimum(excess, 3)

    def decode(self, scaled: Floats) -> Floats:
        """Convert scaled values back to the column's own units."""
        z = self.low + scaled * (self.high - self.low)
        stretched = np.sign(z) * (2 + np.exp(np.abs(z) - 3))
        return self.median + self.scale * np.where(np.abs(z) > 3, stretched, z)

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        return self.encode_values(reader.numbers(name), reader.sheet.source, notes)

    def encode_values(self, values: Floats, source: str, notes: list[str]) -> Floats:
        absent = np.isnan(values)
        filled = np.where(absent, self.median, values)
        scaled = (self._drawn_in(filled) - self.low) / (self.high - self.low or 1.0)
        beyond = int(((scaled < -1e-9) | (scaled > 1 + 1e-9)).sum())
        if beyond:
            notes.append(f"Rows of {source} with '{self.name}' outside the range learnt from: {beyond:,}.")
        return np.column_stack([scaled, absent][: len(self.columns)])


class DateCoder:
    """Encodes dates as a trend, with the season, weekday and hour where the dates run through them.

    A missing date is taken as an average one.
    """

    def __init__(self, reader: Reader, name: str) -> None:
        time = days(reader, name)
        present = time[~np.isnan(time)]
        self.name = name
        self.trend = NumberCoder(time, name)
        self.cycles = cycles_within(present)
        self.averages = {part: values.mean() for part, values in self._parts(present).items() if np.ptp(values) > 1e-4}
        self.columns = [*self.trend.columns, *(f"{name}: {part}" for part in self.averages)]

        details = [", ".join(["trend", *self.cycles])]
        if self.trend.use.detail:
            details.append(self.trend.use.detail)
        self.use = Use(name, "time", "; ".join(details))

    def _parts(self, time: Floats) -> dict[str, Floats]:
        """Return the columns of the cycles in use, by name."""
        by_cycle = cycles(time)
        return {part: values for cycle in self.cycles for part, values in by_cycle[cycle].items()}

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        time = days(reader, name)
        parts = self._parts(np.nan_to_num(time))
        cyclic = [np.where(np.isnan(time), average, parts[part]) for part, average in self.averages.items()]
        return np.column_stack([self.trend.encode_values(time, reader.sheet.source, notes), *cyclic])


class CategoryCoder:
    """Encodes a column as an indicator for each category. Missing is a category, and the rarest share one."""

    def __init__(self, reader: Reader, name: str, fewest_rows: int = 1) -> None:
        keys, spellings = labels(reader.column(name))
        counts = Counter(keys)
        ranked = sorted(counts, key=lambda level: (-counts[level], level))
        frequent = sum(count >= fewest_rows for count in counts.values())
        separate = min(MAX_CATEGORIES, max(FEW_CATEGORIES, frequent))
        self.places = {level: min(place, separate) for place, level in enumerate(ranked)}

        names = [f"{name}={spellings.get(level, '(missing)')}" for level in ranked[:separate]]
        details = [f"{len(ranked) - bool(counts['']):,} categories"]
        if len(ranked) > separate:
            names.append(f"{name}=(other)")
            details.append(f"the {len(ranked) - separate:,} rarest joined")

        self.first = int(len(names) == 2)  # of two indicators, one says it all
        self.shares = np.bincount([self.places[level] for level in keys]) / len(keys)
        self.name = name
        self.missing = counts[""]
        self.columns = names[self.first :]
        if self.missing:
            details.append(f"{self.missing:,} missing, as one more")
        self.use = Use(name, "category", "; ".join(details))

    def _keys(self, reader: Reader, name: str) -> tuple[np.ndarray, dict[str, str]]:
        """Return the column's `labels`. If the categories learnt are true and false, 1 and 0 count as those."""
        keys, spellings = labels(reader.column(name))
        if self.places.keys() <= {"", *_BOOLEANS.values()}:
            keys = np.array([_BOOLEANS.get(level, level) for level in keys], dtype=object)
        return keys, spellings | {word: word for word in _BOOLEANS.values()}

    def unseen(self, reader: Reader, name: str) -> str | None:
        """Return a sentence on the categories that were not learnt, if the column has any."""
        keys, spellings = self._keys(reader, name)
        unseen = Counter(level for level in keys if level and level not in self.places)
        if not unseen:
            return None
        shown = first_few([f"'{spellings[level]}'" for level, _ in unseen.most_common()], 5)
        return Quoting.of(
            f"Unseen categories of '{name}' in {reader.sheet.source}",
            f": {shown}",
            f". Rows that have one, {unseen.total():,} in all, are taken as an average of the known categories.",
        )

    def encode(self, reader: Reader, name: str, notes: list[str]) -> Floats:
        unseen = self.unseen(reader, name)
        if unseen:
            notes.append(unseen)
        keys = self._keys(reader, name)[0]
        # An unseen category takes the last pattern, which is the average of the known ones.
        patterns = np.vstack([np.eye(len(self.shares)), self.shares])
        places = [self.places.get(level, -1) for level in keys]
        return patterns[places, self.first :]


Coder = NumberCoder | DateCoder | CategoryCoder

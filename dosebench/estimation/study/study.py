"""A study: all that the fits need to know of a table. It keeps none of the table's cells, which may be many."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.study.adjustment import Adjustment
from dosebench.estimation.study.gaps import Gaps
from dosebench.estimation.study.rows import Rows
from dosebench.inference.cases import Cases
from dosebench.tables.coders import Use
from dosebench.tables.kinds import is_key
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import tidy

MAX_IDENTIFIERS = 3


@dataclass
class Units:
    """Rows to predict for."""

    x: Floats
    rows: np.ndarray
    """Each one's number in its file, or its label in its DataFrame."""
    identifiers: dict[str, list[str]]


@dataclass
class Study(Rows):
    """The usable rows of a table whose doubts are settled, with its covariates as a matrix."""

    source: str
    adjustment: Adjustment
    gaps: Gaps
    cases: Cases
    """The rows as models get them. Outcomes that are set aside are missing here."""
    table_units: Units
    """The table's own rows, as units to predict for."""
    grids: list[Floats]
    """For each treatment type, the doses to report at."""
    notes: list[str]
    precautions: list[str]
    """A sentence for each doubt that was settled the safe way."""
    clustered_by: str | None

    @property
    def sd(self) -> float:
        return float(np.nanstd(self.y))

    @property
    def uses(self) -> list[Use]:
        """What became of each column."""
        core = map(Use, self.roles.core, ("dose", "outcome", "treatment"))
        return [*core, *self.adjustment.covariates.uses.values()]

    @property
    def unit_grids(self) -> list[Floats]:
        """The `grids` in [0, 1]."""
        return [scale.to_unit(grid) for scale, grid in zip(self.scales, self.grids, strict=True)]

    def other_units(self, reader: Reader) -> Units:
        """Encode another table's rows as this one's were."""
        x = encode_units(reader, self.adjustment, self.gaps.averages, reader.sheet.notes)
        return units_of(reader, x, self.adjustment)


def encode_units(reader: Reader, adjustment: Adjustment, averages: Mapping[str, Floats], notes: list[str]) -> Floats:
    """Encode units to predict for. What was filled in or unseen is added to `notes`."""
    return with_averages(adjustment.transform(reader, notes), reader, adjustment, averages)


def with_averages(x: Floats, reader: Reader, adjustment: Adjustment, averages: Mapping[str, Floats]) -> Floats:
    """Give the units that lack a confounder its average, in place."""
    if averages:
        absent = adjustment.absent(reader)
        sources = np.array(adjustment.sources)
        for name, average in averages.items():
            x[np.ix_(absent[name], sources == name)] = average
    return x


def units_of(reader: Reader, x: Floats, adjustment: Adjustment) -> Units:
    """Join the encoded covariates with the columns that identify their rows."""
    sheet = reader.sheet
    found = map(sheet.lookup, adjustment.covariates.identifiers)
    keys = [name for name in found if name and is_key(reader.column(name))]
    identifiers = {name: list(map(tidy, sheet.columns[name])) for name in keys[:MAX_IDENTIFIERS]}
    return Units(x, sheet.rows, identifiers)

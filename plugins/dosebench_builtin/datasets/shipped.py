"""Tables of curves that ship in the wheel. They are read without pandas, which a worker would take long to import."""

import csv
from functools import cache
from pathlib import Path

import numpy as np

from dosebench import Floats, MeasuredCurves

DATA = Path(__file__).parent / "data"
PREFIX = "y_at_"


@cache
def read_curves(path: Path, categories: tuple[str, ...], groups: str | None = None) -> MeasuredCurves:
    """Read a shipped table, which has the wide form that `measured` reads.

    The columns in `categories` become indicators. The column `groups` ties together units that are never split.
    """
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    columns = dict(zip(header, np.array(rows).T, strict=True))
    group_numbers = None
    if groups:
        _, group_numbers = np.unique(columns.pop(groups), return_inverse=True)

    covariates: dict[str, Floats] = {}
    curves: dict[float, Floats] = {}
    for name, cells in columns.items():
        if name.startswith(PREFIX):
            curves[float(name.removeprefix(PREFIX))] = cells.astype(float)
        elif name in categories:
            covariates |= {f"{name}={level}": 1.0 * (cells == level) for level in np.unique(cells)}
        else:
            covariates[name] = cells.astype(float)

    return MeasuredCurves(
        x=np.column_stack(list(covariates.values())),
        columns=list(covariates),
        doses=np.array(list(curves)),
        curves=np.column_stack(list(curves.values())),
        groups=group_numbers,
    )

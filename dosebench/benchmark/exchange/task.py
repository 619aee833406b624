"""One replicate as tables."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from dosebench.api.component import Floats
from dosebench.benchmark.data.replicate import SPLITS, TEST, Replicate
from dosebench.benchmark.fit.curves import Truth
from dosebench.sources.digests import digest

PREDICTIONS = "predictions.csv"
UNIT_NAME = re.compile(r"s(?P<seed>[0-9]+)r(?P<replicate>[0-9]+)-(?P<data>[0-9a-f]{6})-[0-9]+")
INSTRUCTIONS = """\
Each numbered directory is one replicate of {dataset}.

  rows.csv    what to learn from: the covariates, treatment, dose, y, and split (train or validation)
  units.csv   whom to predict for: unit, the covariates and treatment, a line for each curve that is wanted
  doses.csv   the doses to predict at

Write predictions.csv beside them, with the columns unit, treatment, dose and prediction: the expected outcome for
each line of units.csv at each dose. Or write one line a curve, with the columns unit, treatment, and at_DOSE for
each dose, as in at_0.25. Keep seven digits or more of each dose. Then:

  {command}

If the command names files of yours, give their paths from here.
"""


def whole_table(data: Replicate) -> pd.DataFrame:
    """Tabulate every row with the truth that is known: `mu`, and on a grid the test rows' `mu_at_DOSE`."""
    rows = data.rows
    own = {"treatment": rows.treatment, "dose": data.own_doses(rows.dose), "y": rows.y}
    if not np.isnan(data.mu).any():
        own["mu"] = data.mu
    grid, curves = data.known.tabulated()
    for dose, values in zip(data.own_doses(grid), curves.T, strict=True):
        column = np.full(len(rows), np.nan)
        column[data.split == TEST] = values
        own[f"mu_at_{dose:.12g}"] = column
    own["split"] = np.array(SPLITS)[data.split]
    covariates = pd.DataFrame(rows.x, columns=_free_names(data.columns, set(own)))
    return pd.concat([covariates, pd.DataFrame(own)], axis=1)


class Task:
    """What a method in another language is given of one replicate, and what it is asked to predict."""

    def __init__(self, data: Replicate, seed: int, replicate: int) -> None:
        self.data = data
        self.seed = seed
        self.replicate = replicate
        self.truth = Truth(data)

    @cached_property
    def units(self) -> list[str]:
        """The test units' names. They say which data they are from, and so do any predictions that carry them."""
        tag = digest([f"{value:.5g}" for value in self.data.fingerprint])[:6]
        return [f"s{self.seed}r{self.replicate}-{tag}-{number}" for number in range(len(self.truth.x))]

    @cached_property
    def doses(self) -> Floats:
        """The doses in [0, 1] to predict at, which are all that the default metrics ask for."""
        return np.unique([*self.truth.marginal_doses, *self.truth.uniform_doses, *self.truth.quantiles([0.25, 0.75])])

    @cached_property
    def curves(self) -> list[tuple[int, int]]:
        """The wanted pairs of a test unit's number and a treatment type."""
        wanted: list[tuple[int, int]] = []
        for scored_type in range(self.truth.scored_types):
            types = self.data.known.types_to_predict(scored_type, self.truth.treatment)
            wanted += enumerate(types.tolist())
        return wanted

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give the task's tables by their file names. None holds the truth, or a test unit's outcome."""
        data = self.data
        names = _free_names(data.columns, {"unit", "treatment", "dose", "y", "split", "prediction"})

        seen = data.split != TEST
        rows = data.rows.take(seen)
        observed = dict(zip(names, rows.x.T, strict=True))
        observed |= {"treatment": rows.treatment, "dose": data.own_doses(rows.dose), "y": rows.y}
        observed["split"] = np.array(SPLITS)[data.split[seen]]

        numbers, types = np.array(self.curves).T
        covariates = dict(zip(names, self.truth.x[numbers].T, strict=True))
        asked = {"unit": np.array(self.units)[numbers], **covariates, "treatment": types}
        return {
            "rows.csv": pd.DataFrame(observed),
            "units.csv": pd.DataFrame(asked),
            "doses.csv": pd.DataFrame({"dose": data.own_doses(self.doses)}),
        }


def _free_names(columns: list[str], taken: set[str]) -> list[str]:
    """Put `x_` before each name that is taken, in any case, until it is free. The names join `taken`."""
    names = []
    for name in columns:
        while name.lower() in taken:
            name = f"x_{name}"
        taken.add(name.lower())
        names.append(name)
    return names

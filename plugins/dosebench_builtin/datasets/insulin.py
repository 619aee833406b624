from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dosebench import Goal, MeasuredCurves, MeasuredDataset, option
from dosebench_builtin.datasets.shipped import DATA, read_curves

TABLE = DATA / "insulin.csv"
TARGET_GLUCOSE = 140  # mg/dL, as in the simulator's own calculator
# Carbohydrates are miscounted by this share, and the bolus is rounded and adjusted by this many units for each kg.
MISCOUNT, ADJUSTMENT = 0.4, 0.03
# This share of boluses has nothing to do with the meal, as when one is forgotten or taken twice.
SLIPS = 0.1


class Insulin(MeasuredDataset):
    """The risk after a meal in type 1 diabetes, for 13 boluses of insulin, from the UVA/Padova simulator.

    A unit is one of 30 meals of one of 30 virtual patients, who are never split. The dose is in units for each kg. The
    outcome is the blood glucose risk index over six hours, which both too little and too much insulin raise.
    """

    name = "insulin"
    origin = "mechanistic"
    citation = "computed with simglucose, by Xie (2018)"
    goal = Goal("lowest")

    class Options(MeasuredDataset.Options):
        noise: float = option(2.0, "Standard deviation of the noise in the risks shown", ge=0, le=1e6)

    def files(self) -> Sequence[Path]:
        return [TABLE]

    def load(self) -> MeasuredCurves:
        table = read_curves(TABLE, (), groups="patient")
        of = dict(zip(table.columns, table.x.T[:, :, None], strict=True))
        for_meal = of["carbohydrate"] / of["carb_ratio"] / of["weight"]
        correction = (of["glucose"] - TARGET_GLUCOSE) / of["correction_factor"] / of["weight"]
        calculated = np.clip(for_meal + correction, 0, table.doses.max())
        chances = np.exp(-0.5 * ((table.doses - calculated) / np.hypot(MISCOUNT * for_meal, ADJUSTMENT)) ** 2)
        chances = (1 - SLIPS) * chances / chances.sum(1, keepdims=True) + SLIPS / len(table.doses)
        return replace(table, log_chances=np.log(chances))

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dosebench import Goal, MeasuredCurves, MeasuredDataset, option
from dosebench_builtin.datasets.shipped import DATA, read_curves

TABLE = DATA / "insulin.csv"
TARGET_GLUCOSE = 140  # mg/dL, as in the simulator's own calculator
# Carbohydrates are miscounted by this share.
MISCOUNT = 0.4
# The bolus is rounded and adjusted by this many units for each kg.
ADJUSTMENT = 0.03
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
        table = read_curves(TABLE, categories=(), groups="patient")
        covariates = dict(zip(table.columns, table.x.T[:, :, None], strict=True))  # each is units × 1

        # A calculator's bolus covers the meal, and corrects the glucose towards its target.
        weight = covariates["weight"]
        for_meal = covariates["carbohydrate"] / covariates["carb_ratio"] / weight
        correction = (covariates["glucose"] - TARGET_GLUCOSE) / covariates["correction_factor"] / weight
        calculated = np.clip(for_meal + correction, 0, table.doses.max())

        # The bolus that is taken is normal about the calculated one, apart from the slips.
        sd = np.hypot(MISCOUNT * for_meal, ADJUSTMENT)
        density = np.exp(-0.5 * ((table.doses - calculated) / sd) ** 2)
        chances = (1 - SLIPS) * density / density.sum(1, keepdims=True) + SLIPS / len(table.doses)
        return replace(table, log_chances=np.log(chances))

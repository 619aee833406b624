"""Rebuild irrigation.csv: maize yields from AquaCrop, under the real weather that the package `aquacrop` ships.

    python scripts/build_irrigation.py

It takes about an hour.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from aquacrop import AquaCropModel, Crop, InitialWaterContent, IrrigationManagement, Soil
from aquacrop.utils import get_filepath, prepare_weather

TABLE = Path(__file__).parents[1] / "plugins" / "dosebench_builtin" / "datasets" / "data" / "irrigation.csv"
FIELDS_PER_SITE = 150
ALLOWANCES = range(0, 601, 50)  # mm a season
# The first and last year of whole seasons, and the earliest sowing as month and day.
SITES = {
    "champion": (1982, 2018, 4, 20),
    "cordoba": (1991, 2020, 10, 15),
    "hyderabad": (2000, 2010, 6, 1),
    "tunis": (1979, 2001, 3, 15),
}
SOWING_WINDOW = 40  # days
SOILS = ("Sand", "LoamySand", "SandyLoam", "Loam", "SiltLoam", "SandyClayLoam", "ClayLoam", "SiltClayLoam", "Clay")
STAGES, STAGE_DAYS = 4, 33  # AquaCrop's maize matures in 132 days
TRIGGER = 70  # water is given when the root zone holds less than this percentage of what it can


@dataclass(frozen=True)
class Field:
    site: str
    sown: date
    soil: str
    moisture: int
    """At sowing, as a percentage of the water that the soil can hold for plants."""


@cache
def weather(site: str) -> pd.DataFrame:
    return prepare_weather(get_filepath(f"{site}_climate.txt"))


def fields() -> list[Field]:
    # The legacy generator, because NumPy promises never to change its stream.
    rng = np.random.RandomState(0)
    drawn = []
    for site, (first, last, month, day) in SITES.items():
        for _ in range(FIELDS_PER_SITE):
            sown = date(rng.randint(first, last + 1), month, day) + timedelta(rng.randint(SOWING_WINDOW + 1))
            drawn.append(Field(site, sown, SOILS[rng.randint(len(SOILS))], rng.randint(50, 101)))
    return drawn


def season(field: Field, allowance: float) -> tuple[float, float]:
    """The dry yield in t/ha, and the water that was used in mm."""
    model = AquaCropModel(
        f"{field.sown:%Y/%m/%d}",
        f"{field.sown + timedelta(180):%Y/%m/%d}",
        weather(field.site),
        Soil(field.soil),
        Crop("Maize", planting_date=f"{field.sown:%m/%d}"),
        InitialWaterContent(wc_type="Pct", value=[field.moisture]),
        irrigation_management=IrrigationManagement(1, SMT=[TRIGGER] * 4, MaxIrrSeason=allowance),
    )
    model.run_model(till_termination=True)
    harvest = model.get_simulation_results().iloc[0]
    return harvest["Dry yield (tonne/ha)"], harvest["Seasonal irrigation (mm)"]


def curve(field: Field) -> dict[str, float]:
    yields, enough = {}, False
    for allowance in ALLOWANCES:
        if not enough:  # once an allowance is not used up, a larger one changes nothing
            harvest, used = season(field, allowance)
            enough = used < allowance - 1e-6
        yields[f"y_at_{allowance}"] = harvest
    return yields


def covariates(field: Field) -> dict[str, object]:
    top = Soil(field.soil).profile.iloc[0]
    row = {
        "site": field.site,
        "year": field.sown.year,
        "sowing_day": field.sown.timetuple().tm_yday,
        "moisture": field.moisture,
        "wilting_point": top["th_wp"],
        "field_capacity": top["th_fc"],
        "saturation": top["th_s"],
        "conductivity": top["Ksat"],
    }
    days = weather(field.site).set_index("Date").loc[pd.Timestamp(field.sown) :]
    for stage in range(STAGES):
        these = days.iloc[stage * STAGE_DAYS : (stage + 1) * STAGE_DAYS]
        row[f"rain_{stage + 1}"] = these["Precipitation"].sum()
        row[f"evaporation_{stage + 1}"] = these["ReferenceET"].sum()
        row[f"temperature_{stage + 1}"] = (these["MinTemp"] + these["MaxTemp"]).mean() / 2
    return row


def table(some: list[Field]) -> pd.DataFrame:
    return pd.DataFrame([covariates(field) | curve(field) for field in some]).round(2)


if __name__ == "__main__":
    table(fields()).to_csv(TABLE, index=False, lineterminator="\n")

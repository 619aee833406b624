"""A date can confound through its trend, its season, its weekday and its hour."""

import numpy as np
import pandas as pd
import pytest

from dosebench.tables.dates import days
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from support import design, estimate, holds

RNG = np.random.default_rng(3)
WHEN = pd.Timestamp("2019-03-01") + pd.to_timedelta(RNG.integers(4 * 365 * 1440, size=500), "min")
CAUSES = {
    "trend": (WHEN - WHEN.min()).days / 400,
    "season": 1.4 * np.sin(2 * np.pi * WHEN.day_of_year / 365),
    "weekday": 2.5 * (WHEN.day_of_week == 0),
    "hour": 1.4 * np.cos(2 * np.pi * (WHEN.hour - 15) / 24),
}


def rides(cause):
    """Make a table in which fares are high when demand is, and each unit of fare loses two rides."""
    rng = np.random.default_rng(4)
    demand = np.array(cause - np.mean(cause))
    dose = 10 + demand + rng.normal(size=500)
    return pd.DataFrame({"at": WHEN, "dose": dose, "y": 60 - 2 * dose + 5 * demand + rng.normal(size=500)})


@pytest.mark.parametrize("cause", CAUSES)
def test_it_is_adjusted_for_whether_it_is_named_or_not(cause):
    frame = rides(np.asarray(CAUSES[cause]))
    holds(estimate(frame, covariates="at").curve, {9: 42, 11: 38}, 0.35)
    assert design(frame).precautions[0] == "'at' is adjusted for as a trend, because it confounds."
    np.testing.assert_array_equal(design(frame).table_units.x, design(frame, covariates="at").table_units.x)


def test_a_date_that_tells_nothing_or_was_ignored_stays_out():
    assert not design(rides(np.zeros(500))).adjustment.names
    assert not design(rides(np.asarray(CAUSES["hour"])), ignore="at").adjustment.names


def test_other_units_need_not_have_it():
    found = estimate(rides(np.asarray(CAUSES["season"])), units=pd.DataFrame({"other": [1, 2]}))
    assert found.units.filter(like="at_").notna().all(axis=None)


@pytest.mark.parametrize(
    "cell",
    ["2024-03-04 18:00", "2024-03-04T18:00:00-05:00", "2024-03-04T18:00Z", 45355.75, 1709575200, 1709575200000],
)
def test_every_spelling_gives_the_clock_on_the_wall(cell):
    reader = Reader(read_sheet(pd.DataFrame({"timestamp": [cell] * 2, "y": [1, 2]}), Dialect()))
    assert days(reader, "timestamp")[0] == pytest.approx((pd.Timestamp("2024-03-04") - pd.Timestamp(0)).days + 0.75)

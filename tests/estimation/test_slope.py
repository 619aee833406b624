"""How large the effect is."""

import re

import numpy as np
import pandas as pd
import pytest

from support import estimate, said


def table(effect, n=600, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.normal(size=n)
    dose = 20 + 2 * age + rng.normal(0, 4, n)
    return pd.DataFrame({"age": age, "dose": dose, "y": effect(dose) + age + rng.normal(size=n)})


def intervals(found):
    """Read the intervals that the summary's finding states."""
    headline = said(found).partition("For best doses")[2].partition("Mean y by dose")[0]
    return [(float(low), float(high)) for low, high in re.findall(r"interval (\S+) to ([^)]+)\)", headline)]


def test_the_slope_is_that_of_the_best_line_through_the_curve():
    def curve(dose):
        return -0.01 * dose**2

    frame = table(curve)
    found = estimate(frame)
    [slope] = found.slope.itertuples()
    assert slope.low < np.polyfit(frame.dose, curve(frame.dose), 1)[0] < slope.high
    assert slope.high - slope.low < 0.1
    assert 0.5 < slope.robustness < 1
    spoken = re.search(r"each further unit of dose lowers y by (\S+) \(95% interval (\S+) to ([^)]+)\)", said(found))
    assert list(map(float, spoken.groups())) == pytest.approx([-slope.slope, -slope.high, -slope.low], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_hump_with_no_slope_is_announced_with_a_size_that_agrees(seed):
    found = estimate(table(lambda dose: -0.01 * (dose - 20) ** 2, seed=seed))
    assert "has an effect" in said(found)
    assert any(low * high > 0 for low, high in intervals(found))


def test_groups_are_compared_at_the_same_doses():
    frame = table(lambda dose: 0.1 * dose)
    site = np.where(frame.age + np.random.default_rng(1).normal(0, 0.5, 600) > 0, "a", "b")
    found = estimate(frame.assign(site=site), by="site", reference=20)
    assert len(set(re.findall(r"At dose (\S+) against 20", said(found)))) == 1
    assert list(found.slope.group) == ["a", "b"]

"""A confounder that is missing must not leave a false effect."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dosebench import InputError
from support import estimate, holds, said


def clinic(chance_of_gap, categories=False):
    """Make a table in which frail patients get more and do worse. The dose does nothing, and y averages 20."""
    rng = np.random.default_rng(2)
    frailty = rng.choice([-1.0, 1.0], 900) if categories else rng.normal(size=900)
    dose = 30 + 5 * frailty + rng.normal(0, 6, 900)
    seen = pd.Series(np.where(frailty > 0, "frail", "fit") if categories else frailty)
    y = 20 - 4 * (frailty - frailty.mean()) + rng.normal(0, 2, 900)
    gone = rng.uniform(size=900) < chance_of_gap(dose)
    return pd.DataFrame({"frailty": seen.mask(gone), "height": rng.normal(size=900), "dose": dose, "y": y})


@pytest.mark.parametrize("categories", [False, True], ids=["a number", "a category"])
def test_where_the_dose_decides_who_lacks_it(categories):
    found = estimate(clinic(lambda dose: 0.6 * (dose > 32), categories), out="out")
    holds(found.curve, {20: 20, 30: 20, 40: 20}, 0.45)
    assert "no clear effect" in said(found)
    assert "Who lacks 'frailty' depends on the dose." in found.notes
    assert "set aside for lack of a confounder" in Path("out/report.html").read_text()
    assert found.units.filter(like="at_").notna().all(axis=None)


def test_where_chance_decides():
    found = estimate(clinic(lambda dose: 0.4))
    holds(found.curve, {20: 20, 40: 20}, 0.45)
    assert not any("depends on the dose" in note for note in found.notes)


def test_rows_that_lack_something_else_are_learnt_from():
    frame = clinic(lambda dose: 0)
    assert not any("do not shape" in note for note in estimate(frame.assign(height=frame.height[::2])).notes)


def test_where_all_at_some_doses_lack_it_the_user_must_accept_that():
    table = clinic(lambda dose: dose > 32)
    with pytest.raises(InputError, match="The confounder 'frailty' is missing in"):
        estimate(table)
    [warning] = estimate(table, as_is="frailty").warnings
    assert "false effect" in warning

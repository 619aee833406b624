import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support import drawn


@pytest.fixture(autouse=True)
def patients(scratch):
    rng = np.random.default_rng(0)
    columns = {
        "id": range(400),
        "age": rng.normal(60, 9, 400),
        "=town": rng.choice(list("abc"), 400),
        "mg": rng.gamma(2, size=400),
    }
    pd.DataFrame(columns).to_csv("patients.csv", index=False)


def test_covariates_stay_and_the_response_is_redrawn():
    first, second = (drawn("table", r, path="patients.csv", ignore=["MG"]) for r in (0, 1))
    assert np.array_equal(first.rows.x, second.rows.x) and first.rows.x.shape == (400, 4)
    same_doses = [data.generator.response(first.rows.x, 0, first.rows.dose) for data in (first, second)]
    assert not np.allclose(*same_doses)


def test_confounding_and_heterogeneity():
    def link(strength):
        data = drawn("table", path="patients.csv", confounding=strength)
        return abs(stats.spearmanr(data.generator.indices(data.rows.x)[0], data.rows.dose).statistic)

    def spread_of_effects(heterogeneity):
        data = drawn("table", path="patients.csv", heterogeneity=heterogeneity)
        low, high = (data.generator.response(data.rows.x, 0, np.full(400, dose)) for dose in (0.2, 0.8))
        return np.std(high - low)

    assert link(0) < 0.15 < 0.55 < link(1) < link(3)
    assert spread_of_effects(0) < 1e-12 < 0.1 < spread_of_effects(1)


def test_it_runs_and_exports(cli):
    name = "table[path=patients.csv,ignore=[mg,age]]"
    done = cli("run", "--datasets", name, "--models", "gps", "--jobs", 1, "--debug")
    assert done.code == 0 and done.err.count("'id' (identifier") == 1
    assert cli("export", name, "--out", "t.csv").code == 0 and pd.read_csv("t.csv").columns[0].startswith("'=town")
    cli("export", name, "--out", "patients.csv").refused("also an input")
    cli("run", "--datasets", "table[path=patients.csv,ignore=agee]").refused("Did you mean 'age'")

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
    first = drawn("table", 0, path="patients.csv", ignore=["MG"])
    second = drawn("table", 1, path="patients.csv", ignore=["MG"])
    assert np.array_equal(first.rows.x, second.rows.x)
    assert first.rows.x.shape == (400, 4)
    responses = [data.generator.response(first.rows.x, 0, first.rows.dose) for data in (first, second)]
    assert not np.allclose(*responses)


def test_confounding_and_heterogeneity():
    def correlation_with_driver(strength):
        data = drawn("table", path="patients.csv", confounding=strength)
        driver = data.generator.indices(data.rows.x)[0]
        return abs(stats.spearmanr(driver, data.rows.dose).statistic)

    def spread_of_effects(heterogeneity):
        data = drawn("table", path="patients.csv", heterogeneity=heterogeneity)
        low = data.generator.response(data.rows.x, 0, np.full(400, 0.2))
        high = data.generator.response(data.rows.x, 0, np.full(400, 0.8))
        return np.std(high - low)

    assert correlation_with_driver(0) < 0.15
    assert correlation_with_driver(1) > 0.55
    assert correlation_with_driver(3) > correlation_with_driver(1)
    assert spread_of_effects(0) < 1e-12
    assert spread_of_effects(1) > 0.1


def test_it_runs_and_exports(cli):
    name = "table[path=patients.csv,ignore=[mg,age]]"
    done = cli("run", "--datasets", name, "--models", "gps", "--jobs", 1, "--debug")
    assert done.code == 0
    assert done.err.count("'id' (identifier") == 1
    assert cli("export", name, "--out", "t.csv").code == 0
    assert pd.read_csv("t.csv").columns[0].startswith("'=town")
    cli("export", name, "--out", "patients.csv").refused("also an input")
    cli("run", "--datasets", "table[path=patients.csv,ignore=agee]").refused("Did you mean 'age'")

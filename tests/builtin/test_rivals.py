"""bart, kernel-dr and dml, against outside references."""

import sys

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import dosebench
from dosebench_builtin.models.dml import debiased
from dosebench_builtin.models.kernel_dr import LocalLines, best_bandwidth, stabilised_weights
from support import SMALL, drawn, fitted, score, write

RNG = np.random.default_rng(0)
DOSE = RNG.uniform(size=150)
VALUES = np.sin(6 * DOSE) + RNG.normal(0, 0.4, 150)


def test_bart_learns_rules_better_than_a_line_does():
    data = drawn("random", family="rules", n=600)
    trees = score("sqrt_mise", fitted("bart[trees=50]", data), data)
    line = score("sqrt_mise", fitted("linear", data), data)
    assert trees < 0.9 * line


@pytest.mark.parametrize("name", ["synthetic", "ihdp3", "news-multi"])
def test_barts_curves_are_stochtrees_predictions_at_each_dose(name):
    data = drawn(name, n=300)
    model = fitted("bart[trees=20,draws=10]", data)
    rows = data.part("test")
    doses = np.array([0.9, 0.0, 0.31, 1.0, 0.31, 0.55])
    treatment = rows.treatments - 1
    expected = np.column_stack([model.predict_each(rows.x, treatment, np.full(len(rows), dose)) for dose in doses])
    assert np.ptp(expected, axis=1).all()
    assert model.predict(rows.x, treatment, doses) == pytest.approx(expected, abs=1e-9)


def test_without_its_extra_bart_says_what_to_install_and_is_still_listed(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "stochtree", None)
    cli("run", "--models", "bart").refused("pip install 'dosebench[bart]'")
    assert "trees" in cli("list", "models", "bart").out
    assert "bart" in cli("report", "field", "--datasets", "il2").out


def test_without_its_extra_a_shipped_suite_leaves_bart_out_unless_it_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "stochtree", None)
    planned = ("run", "--datasets", "il2", "--dry-run", "--suite")
    done = cli(*planned, "field")
    assert done.code == 0
    assert "boosting" in done.out
    assert "bart" not in done.out
    assert "dosebench[bart]" in done.err
    cli(*planned, "field", "--models", "bart,gp").refused("dosebench[bart]")
    cli(*planned, write("own.yaml", "methods: [bart, gp]")).refused("dosebench[bart]")


def test_the_local_lines_and_their_errors_are_statsmodels():
    lines = LocalLines(DOSE, np.array([0.3]), 0.1)
    reference = sm.WLS(VALUES, sm.add_constant(DOSE - 0.3), stats.norm.pdf(DOSE, 0.3, 0.1)).fit(cov_type="HC0")
    assert (lines.of_level @ VALUES)[0] == pytest.approx(reference.params[0])
    assert np.linalg.norm(lines.of_level * lines.residuals(VALUES)) == pytest.approx(reference.bse[0])


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_bandwidth_is_that_of_statsmodels_cross_validation():
    [expected] = sm.nonparametric.KernelReg(VALUES, DOSE, "c", "ll", "cv_ls").bw
    ours = best_bandwidth(DOSE, VALUES, np.linspace(0, 1, 200), np.geomspace(0.02, 0.3, 60))
    assert ours == pytest.approx(abs(expected), rel=0.06)


def test_the_weights_are_the_ratio_of_two_normal_densities():
    mean = RNG.normal(0, 0.5, 4000)
    dose = mean + RNG.normal(size=4000)
    weights = stabilised_weights(dose, mean, np.ones(4000), np.linspace(dose.min(), dose.max(), 100))
    expected = stats.norm.pdf(dose, 0, 1.25**0.5) / stats.norm.pdf(dose, mean)
    assert np.quantile(np.abs(np.log(weights / expected)), 0.9) < 0.1


@pytest.mark.parametrize("right", ["outcome model", "density"])
def test_dml_covers_the_truth_if_either_model_is_right(right):
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(300):
        x, noise, chance = rng.normal(size=(3, 1000, 1))
        dose = 0.5 * x + chance
        if right == "outcome model":
            curves = 1 + x
            density = 0.35 + 0 * x
        else:
            curves = 0 * x
            density = stats.norm.pdf(0.5 * x)
        found = debiased(dose, 0.3, (1 + x + noise)[:, 0], curves, density)
        covered.append(found.low[0] < 1 < found.high[0])
    assert 0.91 < np.mean(covered) < 0.99


@pytest.mark.parametrize("method", ["kernel-dr", "dml"])
def test_each_mends_the_curve_of_a_model_that_ignores_the_covariates(method):
    data = drawn("random")
    naive = fitted("mean", data)
    mended = fitted(f"{method}[members=[mean]]", data)
    assert score("population_rmse", mended, data) < 0.8 * score("population_rmse", naive, data)


def test_they_run_as_population_curves_with_bands():
    names = {"models": "kernel-dr[members=linear],dml[members=linear]", "metrics": "sqrt_mise,sqrt_amse,coverage"}
    for fit in dosebench.run(**names, datasets=SMALL, replicates=1, jobs=1, debug=True).fits:
        assert fit.metrics.keys() == {"sqrt_amse", "coverage"}
        assert "sqrt_mise" in fit.skipped_metrics

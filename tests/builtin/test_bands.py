"""The bands of units' curves."""

import numpy as np
import pytest
import torch

import dosebench
from dosebench_builtin.models.gp import BAND_DOSES, GaussianProcess

DOSES = np.array([0.2, 0.8])


def truth(x, dose):
    return x[:, 1] + np.sin(3 * dose) * (1 + x[:, 0])


def fitted(estimator):
    """Fit the estimator to rows in which units whose first covariate is low only get low doses."""
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(300, 2))
    dose = rng.uniform(size=300) * np.where(x[:, 0] < 0.5, 0.4, 1)
    rows = dosebench.Observations(x, np.zeros(300, int), dose, truth(x, dose) + rng.normal(0, 0.2, 300))
    estimator.fit(rows.take(np.arange(225)), rows.take(np.arange(225, 300)))
    return estimator


@pytest.mark.parametrize("method", ["gp", "bart[trees=50]", "curvenet", "ensemble[folds=2]"])
def test_a_band_holds_the_truth_and_widens_where_such_units_never_got_the_dose(method):
    x = np.random.default_rng(1).uniform(size=(200, 2))
    low, high = fitted(dosebench.make_estimator(method)).predict_band(x, 0, DOSES)
    true = np.column_stack([truth(x, dose) for dose in DOSES])
    widths = high - low
    assert ((low < true) & (true < high)).mean() > 0.85
    assert widths[:, 0].mean() < 1
    only_low_doses = x[:, 0] < 0.3
    assert widths[only_low_doses, 1].mean() > 1.3 * widths[only_low_doses, 0].mean()


@pytest.mark.parametrize("method", ["linear", "curvenet[members=1,max_epochs=1]", "ensemble[members=[linear]]"])
def test_a_model_whose_band_was_never_scaled_gives_none(method):
    assert fitted(dosebench.make_estimator(method)).predict_band(np.zeros((1, 2)), 0, DOSES) is None


@pytest.mark.parametrize("options", [{}, {"exact_rows": 10}], ids=["exact", "all rows inducing"])
def test_the_sd_of_the_gaussian_process_is_the_textbooks(options):
    model = fitted(GaussianProcess(steps=20, **options))
    x = np.array([[0.2, 0.7]])
    t = model._treatment_features(0, BAND_DOSES)
    units = model._scaled(x).expand(len(t), -1)
    prior = model.kernel.over_units(units, units) * model.kernel.over_treatments(t, t)
    cross = model._cross_covariance(units, t)
    gram = model._cross_covariance(model.x, model.t) + model.kernel.noise(model.t).diag()
    expected = (prior - cross @ torch.linalg.solve(gram, cross.T)).diagonal().sqrt() * model.sd
    assert model.posterior_sd(x, 0, BAND_DOSES)[0] == pytest.approx(expected.numpy(), rel=1e-3)

"""The metrics against their closed forms, for μ = (1 + w)(s - s²) and an error of known shape."""

import numpy as np
import pytest

import dosebench
from dosebench.benchmark.data.drawing import draw
from support import score


class Hill(dosebench.Dataset):
    name = "hill"
    treatments = 2

    def covariates(self, rng):
        return rng.uniform(-1, 1, size=(20_000, 1))

    def assign(self, x, rng):
        return rng.integers(2, size=len(x)), np.sqrt((x[:, 0] + 1) / 2)  # p(s) = 2s, and x = 2s² - 1

    def response(self, x, treatment, dose):
        return (1 + treatment) * (dose - dose**2)


class Off(dosebench.Estimator):
    """Predicts the true curves of `Hill`, plus a given error."""

    def __init__(self, error):
        self.error = error

    def predict(self, x, treatment, doses):
        return (1 + treatment) * (doses - doses**2) + self.error(x, treatment, doses) + 0 * x


DATA = draw(Hill(noise=5), 0, 0)
CASES = [
    ("sqrt_mise", {}, lambda x, w, s: s, (1 / 2) ** 0.5),
    ("sqrt_mise_uniform", {}, lambda x, w, s: s, (1 / 3) ** 0.5),
    ("sqrt_mise", {}, lambda x, w, s: x + 1, (4 / 3) ** 0.5),
    ("sqrt_amse", {}, lambda x, w, s: x + s, (1 / 2) ** 0.5),
    ("sqrt_amse", {}, lambda x, w, s: 2 * w - 1, 1),
    ("sqrt_pehe", {}, lambda x, w, s: s + 9 * x, 0.75**0.5 - 0.5),
    ("sqrt_pehe", {"dose1": 0, "dose2": 1}, lambda x, w, s: x * s, (1 / 3) ** 0.5),
    ("sqrt_pehe", {"dose1": 0.2, "dose2": 0.5, "treatment1": 0, "treatment2": 1}, lambda x, w, s: w + s, 1.3),
    ("sqrt_dpe", {}, lambda x, w, s: 0.4 * (1 + w) * s, 0.04 * 2.5**0.5),
    ("sqrt_pe", {}, lambda x, w, s: -w, 0.25),
    ("factual_error", {}, lambda x, w, s: x - 2 * s**2, 1),
    ("counterfactual_error", {}, lambda x, w, s: x - 2 * s**2, 5 / 3),
    ("error_gap", {}, lambda x, w, s: x - 2 * s**2, 2 / 3),
]


@pytest.mark.parametrize(("metric", "options", "error", "expected"), CASES)
def test_closed_forms(metric, options, error, expected):
    tolerance = 0.08 if metric in ("counterfactual_error", "error_gap") else 0.025  # those average 1000 doses
    assert score(metric, Off(error), DATA, **options) == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("metric", sorted({case[0] for case in CASES}))
def test_the_truth_scores_zero_however_noisy_the_outcomes(metric):
    assert score(metric, Off(lambda x, w, s: 0), DATA) == pytest.approx(0, abs=1e-12)


def test_an_ipm_does_not_apply_without_a_representation():
    with pytest.raises(dosebench.Skip):
        score("ipm_hsic", Off(lambda x, w, s: 0), DATA)


class Banded(Off):
    def predict_band(self, x, treatment, doses):
        curves = self.predict(x, treatment, doses)
        return curves - 0.75, curves + 0.75


@pytest.mark.parametrize(
    ("metric", "expected"), [("unit_coverage", 0.75), ("unit_band_width", 1.5), ("interval_score", 1.5 + 40 / 32)]
)
def test_closed_forms_of_a_units_band(metric, expected):
    """The error is uniform on [-1, 1], so a quarter of the units lie outside, by an eighth on average."""
    assert score(metric, Banded(lambda x, w, s: x), DATA) == pytest.approx(expected, rel=0.03)
    with pytest.raises(dosebench.Skip, match="no band"):
        score(metric, Off(lambda x, w, s: x), DATA)


@pytest.mark.parametrize(
    ("goal", "expected"),
    [(dosebench.Goal(target=5), 1), (dosebench.Goal("lowest"), 0), (dosebench.Goal(dose_cost=2), 0)],
)
def test_decisions_are_judged_by_the_data_sets_goal(goal, expected):
    """μ is the dose, from 0 to 10, and the estimate is 1 too high."""

    class Line(Hill):
        treatments = 1
        dose_range = dosebench.DoseRange(0, 10)

        def assign(self, x, rng):
            return 0, rng.uniform(0, 10, len(x))

        def response(self, x, treatment, dose):
            return dose

    Line.goal = goal
    too_high = Off(lambda x, w, s: 9 * s + s**2 + 1)
    assert score("sqrt_dpe", too_high, draw(Line(n=50), 0, 0)) == pytest.approx(expected, abs=0.08)

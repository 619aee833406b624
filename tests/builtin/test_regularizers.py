import numpy as np
import ot
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import trapezoid

import dosebench
from dosebench import Batch, Sizes
from dosebench.authoring.conformance.probe import probe
from dosebench.registry.building import assemble
from dosebench_builtin.regularizers.density import Propensity
from dosebench_builtin.regularizers.hsic import dose_kernel, hsic
from dosebench_builtin.regularizers.ps import PS
from dosebench_builtin.regularizers.tr import TR
from dosebench_builtin.regularizers.wass import transport_cost, treatment_points
from dosebench_builtin.splines import bspline_basis
from support import drawn, fitted, score

DOSES = np.linspace(0, 1, 9)


def case(n, treatments, seed=0):
    """Draw a representation, and a batch whose doses depend on it."""
    torch.manual_seed(seed)
    r = torch.randn(n, 4, dtype=torch.float64, requires_grad=True)
    dose = torch.sigmoid(r[:, 0].detach() + torch.randn(n))
    return r, Batch(r.detach(), torch.randint(treatments, (n,)), dose, torch.randn(n).double(), treatments)


def gaussian(points):
    squared = (points[:, None] - points).square().sum(2)
    return torch.exp(-squared / squared.mean().detach())


@given(st.integers(5, 150), st.integers(1, 3), st.integers(0, 99))
def test_hsic_agrees_with_autograd_on_the_trace_formula(n, treatments, seed):
    r, batch = case(n, treatments, seed)
    centring = torch.eye(n).double() - 1 / n
    doses = gaussian(batch.dose[:, None]) * (batch.treatment[:, None] == batch.treatment)
    expected = torch.trace(gaussian(r) @ centring @ doses @ centring) / n**2
    ours = hsic(r, dose_kernel(batch))
    torch.testing.assert_close(ours, expected, rtol=1e-7, atol=1e-12)
    our_gradient = torch.autograd.grad(3 * ours, r)
    torch.testing.assert_close(our_gradient, torch.autograd.grad(3 * expected, r), rtol=1e-6, atol=1e-12)


@pytest.mark.filterwarnings("ignore:Sinkhorn did not converge")
@given(st.integers(10, 80), st.integers(1, 3), st.integers(0, 99))
def test_the_transport_cost_agrees_with_pot_and_its_gradient_with_autograd(n, treatments, seed):
    r, batch = case(n, treatments, seed)
    t = treatment_points(batch)
    permuted = t[torch.randperm(n)]
    cost = torch.linalg.norm(torch.cat([r, t], 1)[:, None] - torch.cat([r, permuted], 1), dim=2)
    fixed = cost.detach().numpy()
    mass = np.full(n, 1 / n)
    plan = ot.sinkhorn(mass, mass, fixed, fixed.mean() / 10, numItermax=10, stopThr=0)
    expected = (torch.tensor(plan) * cost).sum()
    ours = transport_cost(r, t, permuted)
    torch.testing.assert_close(ours, expected, rtol=1e-4, atol=1e-6)
    torch.testing.assert_close(torch.autograd.grad(ours, r), torch.autograd.grad(expected, r), rtol=1e-3, atol=1e-6)


def test_single_precision_agrees_with_double_though_it_may_use_other_kernels():
    r, batch = case(1300, 2)
    answers = []
    for dtype in (torch.float32, torch.float64):
        points = r.detach().to(dtype).requires_grad_()
        t = treatment_points(batch).to(dtype)
        for value in (hsic(points, dose_kernel(batch).to(dtype)), transport_cost(points, t, t.flip(0))):
            answers.append([value.double(), torch.autograd.grad(value, points)[0].double()])
    torch.testing.assert_close(answers[:2], answers[2:], rtol=2e-3, atol=2e-6)


@pytest.mark.parametrize("trouble", ["outlier", "coincident", "all one point", "far from zero"])
def test_both_penalties_stay_finite_in_single_precision(trouble):
    torch.manual_seed(0)
    r = torch.randn(300, 50)
    dose = torch.rand(300)
    if trouble == "outlier":
        r[0] = 1e6
    elif trouble == "far from zero":
        r += 1e4
    else:
        identical = 150 if trouble == "coincident" else 300
        r[:identical] = 1.0
        dose[:identical] = 0.5
    batch = Batch(r, torch.zeros(300, dtype=torch.long), dose, dose)
    t = treatment_points(batch)
    r = r.clone().requires_grad_()
    for value in (transport_cost(r, t, t.flip(0)), hsic(r, dose_kernel(batch))):
        assert value.isfinite()
        assert torch.autograd.grad(value, r)[0].isfinite().all()


@pytest.mark.parametrize("treatments", [1, 3])
def test_the_density_integrates_to_one(treatments):
    r, batch = case(6, treatments)
    density = Propensity(4, treatments).double()
    doses = torch.linspace(0, 1, 1001).double()
    with torch.no_grad():
        total = sum(trapezoid(density(5 * r, w, doses[None]).numpy(), doses.numpy()) for w in range(treatments))
        each = torch.stack([density(r, w, batch.dose[:, None])[:, 0] for w in range(treatments)])
        torch.testing.assert_close(density.observed(batch, r), each[batch.treatment, range(6)])
    np.testing.assert_allclose(total, 1, atol=1e-6)


@torch.no_grad()
def test_ps_adds_the_weighted_least_squares_spline_of_the_residuals():
    r, batch = case(500, 1)
    ps = PS()
    ps.build(Sizes(4, 1, 500, 4))
    ps.double().finish(batch, r, torch.zeros(500))
    root = ps.propensity.observed(batch, r).clamp(min=0.05).rsqrt().numpy()
    basis = bspline_basis(batch.dose, 2).numpy()
    expected = basis @ np.linalg.lstsq(root[:, None] * basis, root * batch.y.numpy())[0]
    np.testing.assert_allclose(ps.adjust(r, 0, batch.dose[:, None], torch.zeros(500, 1))[:, 0], expected, atol=2e-3)


@torch.no_grad()
def test_tr_penalises_the_error_of_the_predictions_that_it_makes():
    r, batch = case(100, 1)
    tr = TR()
    tr.build(Sizes(4, 1, 100, 4))
    tr.double().epsilon.normal_()
    h = torch.randn(100).double()
    density = tr.propensity.observed(batch, r)
    targeted = h + bspline_basis(batch.dose, 5) @ tr.epsilon[0] / density.clamp(min=0.05)
    torch.testing.assert_close(tr.adjust(r, 0, batch.dose[:, None], h[:, None])[:, 0], targeted)
    expected = -0.5 * density.log().mean() + 10 / 100**0.5 * (batch.y - targeted).square().mean()
    torch.testing.assert_close(tr.penalty(batch, r, h), expected)


class Blind(dosebench.Network):
    """A deliberately poor outcome model: a line in the dose. Only the propensity head can use φ."""

    name = "blind"

    def build(self, sizes):
        self.encoder = torch.nn.Sequential(torch.nn.Linear(sizes.covariates, 16), torch.nn.ELU())
        self.line = torch.nn.Linear(1, 1)

    def represent(self, x):
        return self.encoder(x)

    def head(self, representation, treatment, dose):
        return self.line(dose[:, None])[:, 0]


def strongly_steered(n, rng):
    """Draw x and doses that depend strongly on it. The third value is the outcome's slope in x."""
    x = rng.uniform(size=n)
    return x, rng.beta(1 + 1.5 * x, 2.5 - 1.5 * x), 2


def weakly_steered(n, rng):
    """The dose's density is 1 + 0.8 (2x - 1)(2s - 1), and x matters more to the outcome."""
    x = rng.uniform(size=n)
    tries = rng.uniform(size=(n, 40))
    accepted = 1.8 * rng.uniform(size=tries.shape) < 1 + 0.8 * (2 * x[:, None] - 1) * (2 * tries - 1)
    return x, tries[np.arange(n), accepted.argmax(1)], 4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("doses", [strongly_steered, weakly_steered])
def test_tr_repairs_the_average_curve_of_a_poor_outcome_model(doses, seed):
    """y = s + slope · (x - 1/2) + noise, so the average curve is s."""
    rng = np.random.default_rng(seed)
    parts = []
    for n in (2000, 500):
        x, dose, slope = doses(n, rng)
        y = dose + slope * (x - 0.5) + 0.3 * rng.normal(size=n)
        parts.append(dosebench.Observations(x[:, None], np.zeros(n, int), dose, y))

    grid = np.linspace(0.1, 0.9, 17)
    errors = []
    for regularizers in ([], [TR()]):
        estimator = assemble([Blind(lr=0.03, max_epochs=200), *regularizers], seed, "cpu")
        estimator.fit(*parts)
        average_curve = estimator.predict(parts[0].x, 0, grid).mean(0)
        errors.append(np.sqrt(np.mean((average_curve - grid) ** 2)))

    plain, targeted = errors
    assert plain > 0.15
    assert targeted < 0.5 * plain


@pytest.mark.parametrize("dataset", ["synthetic", "ihdp"])
def test_tr_also_repairs_it_where_some_doses_are_rare(dataset):
    data = drawn(dataset)
    errors = []
    for regularizers in ([], [TR()]):
        estimator = assemble([Blind(lr=0.03, max_epochs=100), *regularizers], 0, "cpu")
        estimator.fit(data.part("train"), data.part("validation"))
        errors.append(score("sqrt_amse", estimator, data))
    plain, targeted = errors
    assert targeted < 0.6 * plain


@pytest.mark.parametrize(("dataset", "n"), [("synthetic", 1000), ("news", 500)])
def test_tr_leaves_a_network_that_has_learnt_or_memorised_the_outcome_as_it_was_trained(dataset, n):
    assert not fitted("vcnet+tr", drawn(dataset, n=n)).regularizers[0].solved


@pytest.mark.parametrize("model", ["vcnet", "drnet"])
@pytest.mark.parametrize(
    "off", ["hsic[gamma=0]", "wass[gamma=0]", "recon[gamma=0]", "ps[alpha=0]", "tr[alpha=0,beta=0]"]
)
def test_a_weight_of_zero_equals_no_regularizer(model, off):
    data = drawn("synthetic", n=150)
    plain = f"{model}[max_epochs=40,batch_size=50]"
    without = fitted(plain, data).predict(data.rows.x, 0, DOSES)
    turned_off = fitted(f"{plain}+{off}", data).predict(data.rows.x, 0, DOSES)
    assert np.array_equal(without, turned_off)


def distance_correlation(points, dose):
    """Measure dependence in a way that neither penalty optimises, and that shrinking φ cannot lower."""
    distances = [torch.cdist(side, side) for side in (torch.tensor(points), torch.tensor(dose)[:, None])]
    a, b = (d - d.mean(0) - d.mean(1, keepdim=True) + d.mean() for d in distances)
    return float(((a * b).sum() / (a.norm() * b.norm())).sqrt())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "gammas"), [("hsic", (0, 1, 10)), ("wass", (0, 0.1, 1))])
def test_a_larger_gamma_lowers_the_dependence_on_held_out_rows(name, gammas):
    data = drawn("ihdp3")  # where the same covariates drive dose and outcome, so that φ starts out dependent
    test = data.part("test")
    fits = [fitted(f"vcnet+{name}[gamma={gamma}]", data) for gamma in gammas]
    ipms = [score(f"ipm_{name}", fit, data) for fit in fits]
    assert ipms[0] > ipms[1] > ipms[2]
    none, _, most = (distance_correlation(fit.represent(test.x), test.dose) for fit in fits)
    assert most < none


@pytest.mark.parametrize(("regularizer", "target"), [("ps", "dose"), ("tr", "dose"), ("recon[gamma=10]", "x")])
def test_the_others_keep_their_target_in_the_representation(regularizer, target):
    data = drawn("ihdp")
    train = data.part("train")
    test = data.part("test")

    def error(method):
        fit = fitted(method, data)
        centre = fit.represent(train.x).mean(0)
        features = fit.represent(train.x) - centre
        mean = getattr(train, target).mean(0)
        weights = np.linalg.solve(features.T @ features + np.eye(50), features.T @ (getattr(train, target) - mean))
        predicted = (fit.represent(test.x) - centre) @ weights + mean
        return np.mean((predicted - getattr(test, target)) ** 2)

    assert error(f"vcnet+{regularizer}") < 0.8 * error("vcnet")


@pytest.mark.parametrize("model", ["vcnet", "drnet"])
@pytest.mark.parametrize("regularizers", ["hsic", "wass", "ps", "tr", "recon", "hsic+wass+ps+tr+recon"])
def test_each_combination_learns_two_treatment_types(model, regularizers):
    data = probe(2)
    assert score("sqrt_mise", fitted(f"{model}[max_epochs=120]+{regularizers}", data), data) < 0.75  # types differ by 3


def test_wass_trains_when_products_round_to_tf32(monkeypatch):
    """TF32 keeps 10 of the 23 bits of each factor's fraction."""

    def rounded(values):
        return ((values.contiguous().view(torch.int32) + 2**12) & -(2**13)).view(torch.float32)

    method = "vcnet[max_epochs=30]+wass"
    data = drawn("synthetic", n=300)
    exact = score("sqrt_mise", fitted(method, data), data)
    monkeypatch.setattr("dosebench_builtin.regularizers.wass.product", lambda a, b: rounded(a) @ rounded(b))
    assert score("sqrt_mise", fitted(method, data), data) == pytest.approx(exact, rel=0.02)

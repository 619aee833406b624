import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from torch.nn.functional import elu

from dosebench import Sizes
from dosebench.training.loop import Diverged
from dosebench.training.optimizers import Adam
from dosebench_builtin.models.drnet import DRNet
from dosebench_builtin.models.mlp import MLP
from dosebench_builtin.models.vcnet import VCNet
from dosebench_builtin.products import affine
from dosebench_builtin.splines import bspline_basis, power_basis
from support import drawn, fitted, score


def built(cls, treatments=1, **options):
    torch.manual_seed(0)
    network = cls(**options)
    network.build(Sizes(3, treatments, 10))
    return network.double()


@given(st.integers(0, 20), st.integers(1, 5), st.lists(st.floats(0, 1), max_size=10))
def test_bsplines_agree_with_scipy(knots, degree, doses):
    doses = np.array([0, 1 / 3, 1, *doses])
    grid = np.r_[[0] * degree, np.linspace(0, 1, knots + 2), [1] * degree]
    expected = BSpline.design_matrix(doses, grid, degree).toarray()
    np.testing.assert_allclose(bspline_basis(torch.tensor(doses), knots, degree), expected, atol=1e-9)


def test_truncated_powers():
    np.testing.assert_allclose(power_basis(torch.tensor([0.5]), 2)[0], [1, 0.5, 0.25, 1 / 36, 0], atol=1e-7)


def test_vcnet_is_a_head_whose_weights_are_splines():
    network = built(VCNet)
    dose = torch.tensor([0.4], dtype=torch.float64)
    head = network.heads[0]
    psi = network.encode_dose(dose)[0]
    r = torch.randn(1, 50, dtype=torch.float64)
    weights = sum(psi[term] * head.hidden[:, 50 * term : 50 * (term + 1)] for term in range(5))
    expected = psi @ head.output @ elu(weights @ r[0] + head.hidden_bias @ psi) + psi @ head.output_bias
    torch.testing.assert_close(network.head(r, 0, psi[None])[0], expected)


def test_drnet_bins_and_rescales_the_dose():
    features = built(DRNet).encode_dose(torch.tensor([0.0, 0.25, 1.0]))
    assert features[:, :5].argmax(1).tolist() == [0, 1, 4]
    np.testing.assert_allclose(features[:, 5:].sum(1), [-1, -0.5, 1], atol=1e-6)


@pytest.mark.parametrize("cls", [VCNet, DRNet, MLP])
def test_sweeping_doses_equals_the_head_at_each(cls):
    network = built(cls, 2)
    r = network.represent(torch.rand(4, 3).double())
    doses = torch.linspace(0, 1, 7).double()
    expected = torch.stack([network.head(r, 1, network.encode_dose(dose.expand(4))) for dose in doses], dim=1)
    torch.testing.assert_close(network.sweep(r, 1, doses), expected)


@pytest.mark.parametrize("cls", [VCNet, DRNet])
def test_a_unit_updates_only_the_head_of_its_own_type(cls):
    network = built(cls, 2)
    representation = network.represent(torch.rand(4, 3).double())
    dose = network.encode_dose(torch.rand(4).double())
    network.head(representation, 1, dose).sum().backward()
    updated = {name.split(".")[0] for name, parameter in network.named_parameters() if parameter.grad is not None}
    assert updated == {"encoder", "head1"}


@pytest.mark.parametrize("bias_columns", [1, 900])
def test_large_products_agree_with_torchs_in_value_and_gradient(bias_columns, onednn):
    torch.manual_seed(0)
    operands = [torch.randn(shape, requires_grad=True) for shape in ((50, bias_columns), (50, 250), (250, 900))]
    output_gradient = torch.randn(50, 900)

    def value_and_gradients(function):
        value = function(*operands)
        return [value, *torch.autograd.grad(value, operands, output_gradient)]

    torch.testing.assert_close(value_and_gradients(affine), value_and_gradients(torch.addmm), rtol=1e-3, atol=1e-3)


def test_our_adam_agrees_with_torchs():
    torch.manual_seed(0)
    ours = [torch.randn(3, 4, requires_grad=True), torch.randn(3, requires_grad=True)]
    theirs = [p.detach().clone().requires_grad_() for p in ours]
    adam = Adam(ours, [0.01, 0.1], [0.005, 0.005])
    reference = torch.optim.Adam(
        [{"params": theirs[:1], "lr": 0.01}, {"params": theirs[1:], "lr": 0.1}], weight_decay=0.005
    )
    for _ in range(20):
        adam.minimise((ours[0].T @ ours[1]).sin().sum())
        reference.zero_grad()
        (theirs[0].T @ theirs[1]).sin().sum().backward()
        reference.step()
    torch.testing.assert_close(ours, theirs)


def test_training_stops_after_its_patience_and_returns_to_the_best_epoch():
    data = drawn("synthetic", n=200)
    doses = np.linspace(0, 1, 5)
    patient = fitted("vcnet[patience=20]", data)
    cut = fitted(f"vcnet[max_epochs={patient.epochs - 20}]", data)
    earlier = fitted(f"vcnet[max_epochs={patient.epochs - 21}]", data)
    assert np.array_equal(patient.predict(data.rows.x, 0, doses), cut.predict(data.rows.x, 0, doses))
    assert not np.array_equal(patient.predict(data.rows.x, 0, doses), earlier.predict(data.rows.x, 0, doses))


def test_divergence_is_an_error():
    with pytest.raises(Diverged):
        fitted("vcnet[lr=1e6]", drawn("synthetic", n=100))


@pytest.mark.parametrize("method", ["vcnet", "drnet", "vcnet[basis=power]", "vcnet[batch_size=128]", "gp", "boosting"])
def test_models_beat_the_mean_baseline(method):
    data = drawn("ihdp")
    error = score("sqrt_mise", fitted(method, data), data)
    baseline = score("sqrt_mise", fitted("mean", data), data)
    assert error < 0.9 * baseline

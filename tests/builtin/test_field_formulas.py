"""The later methods' fast forms against plain transcriptions of their formulas, or outside libraries."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct
from torch import nn
from torch.nn.functional import elu, normalize

from dosebench import Sizes, make_estimator
from dosebench.authoring.conformance.probe import probe
from dosebench_builtin.models.acfr import ACFR
from dosebench_builtin.models.transtee import TransTEE
from dosebench_builtin.products import affine
from dosebench_builtin.regularizers.clusters import k_means
from dosebench_builtin.regularizers.contrastive import partial_correlation, unit_distances
from dosebench_builtin.regularizers.giks import DRAWS
from dosebench_builtin.splines import bspline_basis, power_basis
from support import partial_distance_correlation


def under_way(method, treatments=1):
    """Return the method's first regularizer, its assembly, a batch, and that batch's representation and prediction."""
    estimator = make_estimator(method)
    data = probe(treatments)
    [block, *_], _ = estimator.prepare(data.part("train"), data.part("validation"), np.random.default_rng(0))
    return estimator.regularizers[0], estimator.assembly, block.batch, *estimator.assembly.factual(block)


def mmd(kernel, first, second):
    return first @ kernel @ first + second @ kernel @ second - 2 * first @ kernel @ second


def agree(ours, expected, representation):
    """Assert that two losses agree in value, and in their gradients by the representation."""
    torch.testing.assert_close(ours, expected, rtol=1e-3, atol=1e-6)
    [our_gradient] = torch.autograd.grad(ours, representation, retain_graph=True)
    [gradient] = torch.autograd.grad(expected, representation, retain_graph=True)
    assert gradient.any()
    torch.testing.assert_close(our_gradient, gradient, rtol=1e-2, atol=1e-3 * float(gradient.abs().max()))


def test_the_adversarys_loss():
    adversary, _, batch, r, prediction = under_way("vcnet+adversary[gamma=0.3]")
    expected = (batch.dose - (adversary.critic(r)[:, 1] + batch.dose.mean())).square().mean()
    agree(adversary.penalty(batch, r, prediction), -0.3 * expected, r)


@pytest.mark.parametrize("batch_size", [1000, 6], ids=["all clusters", "some missing"])
def test_the_cluster_penalty(batch_size):
    clusters, _, batch, r, prediction = under_way(f"vcnet[batch_size={batch_size}]+clusters[gamma=2,k=5]", 2)
    everyone = batch.training.rows.cached(clusters.cluster).argmax(0)
    labels = everyone[batch.positions]
    largest = everyone.bincount().argmax()
    squared = (r[:, None] - r).square().sum(2)
    kernel = sum(torch.exp(-squared / (2.0**j * squared.mean().detach())) for j in range(-2, 3))
    shares = {label: (labels == label) / (labels == label).sum() for label in labels.unique().tolist()}
    reference = shares.pop(int(largest))
    assert (len(shares) < 4) == (batch_size == 6)
    expected = 2 * torch.stack([mmd(kernel, reference, other) for other in shares.values()]).mean()
    agree(clusters.penalty(batch, r, prediction), expected, r)


@settings(max_examples=5)
@given(st.integers(0, 99))
def test_k_means_is_as_tight_as_scikit_learns(seed):
    points = np.random.default_rng(seed).uniform(size=(300, 4))
    labels = k_means(torch.tensor(points).float(), 5, torch.Generator().manual_seed(seed)).argmax(0).numpy()
    clusters = [points[labels == k] for k in range(5)]
    inertia = sum(((cluster - cluster.mean(0)) ** 2).sum() for cluster in clusters)
    assert inertia < 1.05 * KMeans(5, n_init=10, random_state=0).fit(points).inertia_


@settings(max_examples=8)
@given(st.integers(5, 60), st.integers(0, 99))
def test_the_partial_distance_correlation_agrees_with_its_formula(n, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 3))
    s = x[:, :1] + rng.normal(size=(n, 1))
    z = x @ rng.normal(size=(3, 2)) + rng.normal(size=(n, 2))
    matrices = [unit_distances(torch.tensor(points)) for points in (s, x, z)]
    ours = partial_correlation(torch.stack(matrices[:2]), matrices[2])
    assert float(ours) == pytest.approx(partial_distance_correlation(s, x, z), abs=1e-6)


def test_that_formula_gives_the_value_of_the_dcor_package():
    """The expected value is from dcor 0.7, which takes half a minute to import."""
    x = np.random.default_rng(0).normal(size=(40, 6))
    value = partial_distance_correlation(x[:, :1] + x[:, 1:2], x[:, 1:4], x[:, 3:] + x[:, 1:2])
    assert value == pytest.approx(0.0713560345, abs=1e-9)


def test_the_contrastive_penalty_shuffles_the_rows_of_z():
    contrastive, _, batch, r, prediction = under_way("vcnet+contrastive[alpha=2]")
    order = torch.randperm(len(r), generator=contrastive.generator.clone_state()).argsort()
    s, x, z = (values.detach().double().numpy() for values in (batch.dose[:, None], batch.x, contrastive.projection(r)))
    expected = abs(partial_distance_correlation(s, x, z)) - partial_distance_correlation(s, x, z[order])
    assert contrastive.penalty(batch, r, prediction).item() == pytest.approx(2 * expected, abs=1e-3)


def test_admits_loss():
    _, assembly, batch, r, prediction = under_way("vcnet+admit[gamma=1,groups=5]")
    admit = assembly.regularizers[0]
    psi = bspline_basis(batch.dose, 2)
    weights = admit.hidden.weight.view(5, -1, r.shape[1])
    biases = admit.hidden.bias.view(5, -1)
    hidden = elu(torch.einsum("nl,lhw,nw->nh", psi, weights, r) + psi @ biases)
    g = ((psi @ admit.output.weight) * hidden).sum(1) + psi @ admit.output.bias
    omega = len(g) * torch.softmax(2 * torch.sigmoid(g), 0)

    def kernel(first, second):
        return torch.exp(-(first[:, None] - second).square().sum(2) / 2).mean()

    def squared_mmd(first, second):
        return kernel(first, first) + kernel(second, second) - 2 * kernel(first, second)

    groups = batch.dose.argsort().chunk(5)
    scaled = omega[:, None] * batch.x
    worst = [max(squared_mmd(scaled[a], batch.x[b]) for b in groups if b is not a) for a in groups]
    expected = (omega * (batch.y - prediction) ** 2).mean() + sum(worst) / 5
    agree(assembly.losses(batch, r, prediction)[1], expected, r)


@pytest.mark.parametrize("treatments", [1, 2])
def test_the_giks_losses(treatments):
    options = "weight=3,delta=0.1,temperature=0.01,neighbours=200"
    giks, _, batch, r, prediction = under_way(f"vcnet+giks[{options}]", treatments)
    batch.training.phase = "giks"
    same_generator = giks.generator.clone_state()
    n = len(r)
    start, drawn, shift = (torch.rand(count, generator=same_generator) for count in (1, n, n))
    new = ((drawn * DRAWS).floor() + start) / DRAWS
    e = (2 * shift - 1) * 0.1

    # Gradient interpolation, with a finite difference for the slope.
    near = (new - batch.dose).abs() < 0.1
    at = (batch.dose - e).clamp(0, 1)
    slope = (batch.predict(r, (at + 1e-3).clamp(max=1)) - batch.predict(r, at - 1e-3)) / 2e-3
    interpolation = (batch.y - batch.predict(r, at) - (batch.dose - at) * slope)[near].square().mean()

    # Kernel smoothing, with scikit-learn's Gaussian process for each row's pseudo-outcome.
    z = normalize(r).detach().double().numpy()
    far = {}
    for row in np.flatnonzero(~near):
        similar_dose = (batch.dose - new[row]).abs() < 0.1
        neighbours = (similar_dose & (batch.treatment == batch.treatment[row])).numpy()
        if neighbours.any():
            y = batch.y.numpy()[neighbours]
            gp = GaussianProcessRegressor(DotProduct(0, "fixed"), alpha=1).fit(z[neighbours], y - y.mean())
            [mean], [sd] = gp.predict(z[[row]], return_std=True)
            far[row] = y.mean() + mean, sd**2
    m, v = torch.tensor(list(far.values())).float().T
    smoothing = (torch.softmax(-v / 0.01, 0) * (batch.predict(r, new)[list(far)] - m) ** 2).sum()

    if treatments > 1:
        assert len(far) < (~near).sum()
    agree(giks.penalty(batch, r, prediction), 3 * (interpolation + smoothing), r)


def test_large_products_have_second_derivatives(onednn):
    torch.manual_seed(0)
    bias, weights, inputs = (torch.randn(shape, requires_grad=True) for shape in ((50, 1), (50, 250), (250, 900)))

    def second_derivative(function):
        [first] = torch.autograd.grad(function(bias, weights, inputs / 20).sin().sum(), inputs, create_graph=True)
        return torch.autograd.grad(first.square().sum(), weights)[0]

    torch.testing.assert_close(second_derivative(affine), second_derivative(torch.addmm), rtol=1e-3, atol=1e-3)


def built(cls, **options):
    """Return a network in double precision, with the covariates and the doses of nine units."""
    torch.manual_seed(0)
    network = cls(**options)
    network.build(Sizes(4, 1, 9))
    return network.double(), torch.rand(9, 4).double(), torch.rand(9).double()


def test_transtee_is_a_transformer_of_torchs_own_attention():
    network, x, dose = built(TransTEE)

    def last_axis(layer, values):
        return layer(values.permute(2, 0, 1)).permute(1, 2, 0)

    def attend(ours, asking, tokens):
        theirs = nn.MultiheadAttention(10, 2, batch_first=True).double()
        theirs.in_proj_weight.data = torch.cat([ours.query.weight, ours.key.flatten(0, 1), ours.value.weight])
        theirs.in_proj_bias.data = torch.cat([ours.query.bias, torch.randn(10), ours.value.bias])
        theirs.out_proj.load_state_dict(ours.output.state_dict())
        return theirs(asking, tokens, tokens)[0]

    u = x[:, :, None] * network.a.T + network.b.T
    u = network.first_norm(u + attend(network.among_x, u, u))
    u = network.second_norm(u + last_axis(network.encoder_ff, u))
    q = last_axis(network.embed_dose, network.encode_dose(dose)[:, None])
    q = q + last_axis(network.among_doses, q)
    q = q + attend(network.across, q, u)
    expected = last_axis(network.output, q + last_axis(network.decoder_ff, q))[:, 0, 0]
    torch.testing.assert_close(network.head(network.represent(x), 0, network.encode_dose(dose)), expected)


def test_acfr_attends_within_a_unit_and_both_its_bases_have_one_span():
    network, x, dose = built(ACFR)
    r = network.represent(x)
    basis = network.encode_dose(dose)
    tokens = r.view(9, 10, 5)
    keys = torch.einsum("nte,tew->ntw", tokens, network.keys.view(10, 5, 50)) + network.key_bias
    values = torch.einsum("nte,tew->ntw", tokens, network.values.view(10, 5, 50)) + network.value_bias
    attention = torch.softmax(network.queries[0](basis)[:, None] @ keys.mT / math.sqrt(50), 2)
    expected = (r + (attention @ values)[:, 0]) @ network.output[0] + network.output_bias
    torch.testing.assert_close(network.head(r, 0, basis), expected)

    grid = torch.linspace(0, 1, 50).double()
    assert torch.linalg.matrix_rank(torch.cat([bspline_basis(grid, 2, 5), power_basis(grid, 2, 5)], 1)) == 8


def test_scigans_losses_and_the_symmetry_of_its_critics():
    scigan = make_estimator("scigan[alpha=0.7]")
    rows = next(scigan.prepare(probe(2).part("train")))
    game = scigan.game

    def with_one_noise(function):
        game.random.manual_seed(1)
        return function(rows)

    def entropy(target, belief):
        return -(target * belief.log() + (1 - target) * (1 - belief).log()).mean()

    generated = with_one_noise(game.generate)
    own = rows.mask.bool()
    assert torch.equal(rows.doses[own], rows.own_dose)
    assert torch.equal(rows.mask.sum(2), rows.own_type)

    pairs = torch.stack([rows.doses, generated.masked_scatter(own, rows.y)], 3)
    d = torch.stack([game.dose_critics[w](rows.x, pairs[:, w]) for w in range(2)], 1).sigmoid()
    t = game.type_critic(rows.x, pairs).sigmoid()
    factual = rows.own_type.bool()
    predicted = game.predictor(rows.x, rows.doses)
    expected = [
        entropy(rows.mask[factual], d[factual]) + entropy(rows.own_type, t),
        0.7 * (generated[own] - rows.y).square().mean().sqrt() - entropy(rows.mask, t[:, :, None] * d),
        (predicted - generated).square().mean().sqrt() + (predicted[own] - rows.y).square().mean().sqrt(),
    ]
    ours = [with_one_noise(loss) for loss in (game.critics_loss, game.generator_loss, game.predictor_loss)]
    torch.testing.assert_close(ours, expected, rtol=1e-4, atol=1e-4)

    # The order of the slots means nothing to either critic.
    torch.testing.assert_close(game.dose_critics[0](rows.x, pairs[:, 0].flip(1)).sigmoid().flip(1), d[:, 0])
    torch.testing.assert_close(game.type_critic(rows.x, pairs.flip(2)).sigmoid(), t)

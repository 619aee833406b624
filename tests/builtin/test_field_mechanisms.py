"""Each of the later methods does the job that it was made for, and all combine."""

import numpy as np
import pytest
import torch

from dosebench import Observations, make_estimator
from dosebench.authoring.conformance.networks import _OneDevice
from dosebench.authoring.conformance.probe import probe
from dosebench.registry.registry import Registry
from dosebench.training.step import Stepper
from dosebench_builtin.models.scigan import Descent
from support import drawn, fitted, partial_distance_correlation, score, u_correlation

NETWORKS = [e.name for e in Registry().entries("model") if getattr(e.cls, "takes_regularizers", False)]
REGULARIZERS = [entry.name for entry in Registry().entries("regularizer")]
SHORT = {"giks": "giks[epochs=2]"}
DOSES = np.linspace(0, 1, 9)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("regularizer", REGULARIZERS)
def test_every_regularizer_runs_on_every_network_with_several_types_and_on_meta(network, regularizer):
    method, data = f"{network}[max_epochs=2,batch_size=50]+{SHORT.get(regularizer, regularizer)}", probe(3)
    assert np.isfinite(fitted(method, data).predict(data.rows.x, 2, DOSES)).all()
    estimator = make_estimator(method, device="meta")
    [block, *_], _ = estimator.prepare(data.part("train"), data.part("validation"), np.random.default_rng(0))
    for phase in estimator.assembly.train().phases():
        estimator.progress.phase = phase.name
        with _OneDevice():
            assert Stepper(estimator.assembly, phase.lr)(block).is_meta


def test_all_regularizers_at_once_survive_tiny_batches_and_a_type_without_rows():
    data = probe(3)
    train, method = data.part("train"), "+".join(["vcnet[max_epochs=2,batch_size=3]", *REGULARIZERS])
    estimator = make_estimator(method.replace("giks", "giks[epochs=1,batch_rows=3]"))
    estimator.fit(train.take(np.flatnonzero(train.treatment != 1)[:20]), data.part("validation"))
    assert np.isfinite(estimator.predict(data.rows.x, 1, DOSES)).all()


@pytest.mark.parametrize("model", ["vcnet", "transtee"])
@pytest.mark.parametrize(
    "off", ["giks[weight=0]", "admit[gamma=0]", "adversary[gamma=0]", "clusters[gamma=0]", "contrastive[alpha=0]"]
)
def test_a_weight_of_zero_equals_the_plain_model(model, off):
    data, plain = drawn("synthetic", n=150), f"{model}[max_epochs=15,batch_size=50]"
    first, second = (fitted(method, data).predict(data.rows.x, 0, DOSES) for method in (plain, f"{plain}+{off}"))
    assert np.array_equal(first, second)


@pytest.mark.parametrize("regularizer", ["adversary[gamma=5,rate=0.03]", "clusters[gamma=0.3]"])
def test_balancing_lowers_the_dependence_on_held_out_rows(regularizer):
    data = drawn("ihdp3")
    test = data.part("test")
    plain, balanced = (
        u_correlation(fitted(f"vcnet[max_epochs=200]{extra}", data).represent(test.x), test.dose[:, None])
        for extra in ("", f"+{regularizer}")
    )
    assert balanced < 0.8 * plain


def test_the_contrastive_penalty_lowers_the_held_out_dependence_of_dose_and_covariates_given_z():
    data = drawn("synthetic")
    test = data.part("test")

    def left(alpha):
        fit = fitted(f"vcnet+contrastive[alpha={alpha}]", data)
        z = fit.regularizers[0].projection(torch.tensor(fit.represent(test.x)).float()).detach().double().numpy()
        return abs(partial_distance_correlation(test.dose[:, None], test.x, z))

    assert left(1) < 0.5 * left(0)


def test_admit_does_not_cripple_its_network_among_many_covariates():
    data = drawn("colangelo", n=500)
    plain, weighted = (score("sqrt_mise", fitted(method, data), data) for method in ("vcnet", "vcnet+admit"))
    assert weighted < 1.25 * plain


def test_giks_pseudo_outcomes_approach_the_truth_as_rows_are_added():
    def error(n):
        rng = np.random.default_rng(0)
        x, dose = rng.uniform(size=(n, 2)), rng.uniform(size=n)
        rows = Observations(x, np.zeros(n, int), dose, x[:, 0] + 2 * dose + 0.2 * rng.normal(size=n))
        fit = make_estimator("vcnet[max_epochs=60]+giks[weight=0,neighbours=500]")
        fit.fit(rows, rows)
        fit.progress._train = lambda: fit._scaled(rows)
        batch, doses = fit.progress.rows, torch.tensor([0.2, 0.5, 0.8])
        mean, _, known = fit.regularizers[0].pseudo_outcomes(batch, doses, torch.arange(n) % 3)
        assert known.all()
        return np.sqrt(np.mean((mean.numpy() * fit.sd + fit.mean - x[:, 0] - 2 * doses.numpy()[np.arange(n) % 3]) ** 2))

    assert error(2000) < 0.07 < error(100)  # a neighbourhood's plain mean would be off by 0.29


def test_scigans_critics_start_out_able_to_find_the_factual_type_and_dose():
    scigan = make_estimator("scigan")
    batches, game = scigan.prepare(probe(2).part("train")), scigan.game
    step = Descent([*game.dose_critics.parameters(), *game.type_critic.parameters()], scigan)
    for _ in range(300):
        step(game.critics_loss(next(batches)))
    rows = next(batches)
    doses, types = game.judge(rows, game.generate(rows))
    own = rows.own_type.bool()
    assert (doses[own].argmax(1) == rows.mask[own].argmax(1)).float().mean() > 0.7  # chance is 0.2
    assert (types.argmax(1) == rows.own_type.argmax(1)).float().mean() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("method", ["transtee", "acfr", "cbrnet", "crnet", "curvenet", "scigan[rounds=400,steps=400]"])
def test_the_models_learn_two_treatment_types(method):
    data = probe(2)
    assert score("sqrt_mise", fitted(method, data), data) < 0.75  # types differ by 3

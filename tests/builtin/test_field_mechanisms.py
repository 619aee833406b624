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

NETWORKS = [entry.name for entry in Registry().entries("model") if getattr(entry.cls, "takes_regularizers", False)]
REGULARIZERS = [entry.name for entry in Registry().entries("regularizer")]
SHORT = {"giks": "giks[epochs=2]"}
DOSES = np.linspace(0, 1, 9)


@pytest.mark.slow
@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("regularizer", REGULARIZERS)
def test_every_regularizer_runs_on_every_network_with_several_types_and_on_meta(network, regularizer):
    method = f"{network}[max_epochs=2,batch_size=50]+{SHORT.get(regularizer, regularizer)}"
    data = probe(3)
    assert np.isfinite(fitted(method, data).predict(data.rows.x, 2, DOSES)).all()
    estimator = make_estimator(method, device="meta")
    [block, *_], _ = estimator.prepare(data.part("train"), data.part("validation"), np.random.default_rng(0))
    for phase in estimator.assembly.train().phases():
        estimator.progress.phase = phase.name
        with _OneDevice():
            assert Stepper(estimator.assembly, phase.lr)(block).is_meta


def test_all_regularizers_at_once_survive_tiny_batches_and_a_type_without_rows():
    data = probe(3)
    train = data.part("train")
    method = "+".join(["vcnet[max_epochs=2,batch_size=3]", *REGULARIZERS])
    estimator = make_estimator(method.replace("giks", "giks[epochs=1,batch_rows=3]"))
    estimator.fit(train.take(np.flatnonzero(train.treatment != 1)[:20]), data.part("validation"))
    assert np.isfinite(estimator.predict(data.rows.x, 1, DOSES)).all()


@pytest.mark.parametrize("model", ["vcnet", "transtee"])
@pytest.mark.parametrize(
    "off", ["giks[weight=0]", "admit[gamma=0]", "adversary[gamma=0]", "clusters[gamma=0]", "contrastive[alpha=0]"]
)
def test_a_weight_of_zero_equals_the_plain_model(model, off):
    data = drawn("synthetic", n=150)
    plain = f"{model}[max_epochs=15,batch_size=50]"
    without = fitted(plain, data).predict(data.rows.x, 0, DOSES)
    turned_off = fitted(f"{plain}+{off}", data).predict(data.rows.x, 0, DOSES)
    assert np.array_equal(without, turned_off)


@pytest.mark.parametrize("regularizer", ["adversary[gamma=5,rate=0.03]", "clusters[gamma=0.3]"])
def test_balancing_lowers_the_dependence_on_held_out_rows(regularizer):
    data = drawn("ihdp3")
    test = data.part("test")

    def dependence(method):
        return u_correlation(fitted(method, data).represent(test.x), test.dose[:, None])

    plain = dependence("vcnet[max_epochs=200]")
    balanced = dependence(f"vcnet[max_epochs=200]+{regularizer}")
    assert balanced < 0.8 * plain


def test_the_contrastive_penalty_lowers_the_held_out_dependence_of_dose_and_covariates_given_z():
    data = drawn("synthetic")
    test = data.part("test")

    def dependence(alpha):
        fit = fitted(f"vcnet+contrastive[alpha={alpha}]", data)
        representation = torch.tensor(fit.represent(test.x)).float()
        z = fit.regularizers[0].projection(representation).detach().double().numpy()
        return abs(partial_distance_correlation(test.dose[:, None], test.x, z))

    assert dependence(1) < 0.5 * dependence(0)


def test_admit_does_not_cripple_its_network_among_many_covariates():
    data = drawn("colangelo", n=500)
    plain = score("sqrt_mise", fitted("vcnet", data), data)
    weighted = score("sqrt_mise", fitted("vcnet+admit", data), data)
    assert weighted < 1.25 * plain


def test_giks_pseudo_outcomes_approach_the_truth_as_rows_are_added():
    def error(n):
        rng = np.random.default_rng(0)
        x = rng.uniform(size=(n, 2))
        dose = rng.uniform(size=n)
        rows = Observations(x, np.zeros(n, int), dose, x[:, 0] + 2 * dose + 0.2 * rng.normal(size=n))
        fit = make_estimator("vcnet[max_epochs=60]+giks[weight=0,neighbours=500]")
        fit.fit(rows, rows)

        fit.progress._train = lambda: fit._scaled(rows)
        batch = fit.progress.rows
        doses = torch.tensor([0.2, 0.5, 0.8])
        chosen = torch.arange(n) % 3
        mean, _, known = fit.regularizers[0].pseudo_outcomes(batch, doses, chosen)
        assert known.all()
        errors = mean.numpy() * fit.sd + fit.mean - x[:, 0] - 2 * doses[chosen].numpy()
        return np.sqrt(np.mean(errors**2))

    assert error(2000) < 0.07  # a neighbourhood's plain mean would be off by 0.29
    assert error(100) > 0.07


def test_scigans_critics_start_out_able_to_find_the_factual_type_and_dose():
    scigan = make_estimator("scigan")
    batches = scigan.prepare(probe(2).part("train"))
    game = scigan.game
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

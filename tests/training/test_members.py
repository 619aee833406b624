"""Members, averaged weights, and the other hooks that a network has over its own weights."""

import re

import numpy as np
import pytest
import torch
from torch import nn

from dosebench import Network, Regularizer
from dosebench.api.estimator import recorded_epochs
from dosebench.authoring.conformance.host import Host
from dosebench.authoring.conformance.probe import probe
from dosebench.training.averaging import RunningAverage
from dosebench.training.returns import BadHook
from networks import curves, made, trained


class Levels(Network):
    """A network in which each member is one number."""

    name = "levels"

    def build(self, sizes):
        self.levels = nn.Parameter(torch.tensor([[-2.0], [2.0]]))

    def represent(self, x):
        return x

    def heads_of_members(self, representation, treatment, dose):
        return self.levels.expand(-1, len(dose))


@pytest.mark.parametrize("hooks", [{}, {"weigh_rows": lambda s, b, r: torch.ones_like(b.y)}], ids=["plain", "weighed"])
def test_each_member_descends_its_own_loss_and_their_mean_is_scored(hooks):
    """Their mean starts at the optimum, so its loss would move neither. Their own has the gradient 2·level/2."""
    seen = []

    def penalty(self, batch, representation, prediction):
        seen.append(prediction.detach())
        return 0.0

    watcher = made(Regularizer, penalty=penalty)
    network = made(Levels, choose_optimizer=lambda s, groups: torch.optim.SGD(groups), **hooks)
    fit = trained(network, watcher, treatments=2, lr=0.25, max_epochs=1)
    torch.testing.assert_close(fit.network.levels.detach(), torch.tensor([[-1.5], [1.5]]))
    torch.testing.assert_close(seen, [torch.zeros(120)])
    np.testing.assert_allclose(curves(fit), fit.mean, atol=1e-5)


def test_the_running_average_is_the_mean_at_first_and_then_exponential():
    values = np.random.default_rng(0).normal(size=9)
    weight = torch.tensor([99.0], dtype=torch.float64)
    average = RunningAverage([weight], 4)
    for value in values:
        weight.fill_(value)
        average.update()

    of_first_four = 0.75**5 * values[:4].mean()
    of_last_five = 0.25 * 0.75 ** np.array([4, 3, 2, 1, 0]) @ values[4:]
    with average.in_place_of_weights():
        assert weight.item() == pytest.approx(of_first_four + of_last_five)
    assert weight.item() == values[-1]


def losses_of(estimator):
    """Return the training losses and the validation losses of all epochs."""
    return np.array([epoch[:2] for epoch in recorded_epochs(estimator)]).T


def test_averaged_weights_are_scored_and_kept_but_never_trained_from():
    settings = {"lr": 0.1, "batch_size": 30, "max_epochs": 20}
    plain = trained(**settings)
    averaged = trained(averaged_epochs=3, **settings)
    plain_training, plain_validation = losses_of(plain)
    averaged_training, averaged_validation = losses_of(averaged)
    assert np.array_equal(plain_training, averaged_training)
    assert np.abs(np.diff(averaged_validation[8:])).mean() < np.abs(np.diff(plain_validation[8:])).mean() / 2

    rows = probe().part("validation")
    error = np.mean((averaged.predict_each(rows.x, 0, rows.dose) - rows.y) ** 2) / averaged.sd**2
    assert error == pytest.approx(averaged_validation.min(), rel=1e-4)


def test_decay_by_parameter_equals_the_same_penalty_in_the_loss():
    def penalty(self, batch):
        return 0.05 * 3 * sum(p.square().sum() for name, p in self.named_parameters() if name.endswith("weight"))

    decayed = made(Host, decay_multiplier=lambda self, name: 3.0 * name.endswith("weight"))
    ours = curves(trained(decayed, weight_decay=0.1))
    np.testing.assert_allclose(ours, curves(trained(made(Host, penalise_weights=penalty), weight_decay=0)), atol=1e-5)
    assert not np.allclose(ours, curves(trained(weight_decay=0.1)), atol=1e-3)


def test_a_network_studies_the_scaled_training_rows_and_is_told_the_last_validation_loss():
    seen = []
    losses = []
    network = made(
        Host,
        study_inputs=lambda self, x, dose: seen.extend([x, dose]),
        penalise_weights=lambda self, batch: losses.append(batch.training.validation_loss),
    )
    fit = trained(network, max_epochs=3)
    train = probe().part("train")
    np.testing.assert_allclose(seen[0] * torch.tensor(fit.span) + torch.tensor(fit.low), train.x, atol=1e-6)
    np.testing.assert_allclose(seen[1], train.dose, atol=1e-6)
    assert losses == pytest.approx([1, *(epoch[1] for epoch in recorded_epochs(fit)[:2])], rel=1e-3)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        (made(Levels, heads_of_members=lambda s, r, w, dose: s.levels.T.expand(len(dose), -1)), "(members, 120)"),
        (made(Host, penalise_weights=lambda s, batch: batch.y), "penalise_weights returned shape (120,)"),
    ],
)
def test_a_wrong_shape_gets_one_clear_message(network, words):
    with pytest.raises(BadHook, match=re.escape(words)):
        trained(network)

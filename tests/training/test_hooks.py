"""The contract between the loop and plugins."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import dosebench
from dosebench import Phase, Regularizer
from dosebench.api.estimator import recorded_epochs
from dosebench.authoring.check import _checks
from dosebench.authoring.conformance.declaration import declaration
from dosebench.authoring.conformance.host import Host
from dosebench.authoring.conformance.kit import Subject
from dosebench.authoring.conformance.probe import probe
from dosebench.registry.registry import Registry
from dosebench.training.optimizers import AdamW, Nesterov
from dosebench.training.returns import BadHook
from networks import curves, made, trained
from support import ROOT, SMALL, write


def test_a_query_agrees_with_the_prediction_and_its_slope_with_a_difference():
    seen = []

    def penalty(self, batch, representation, prediction):
        dose = batch.dose.clone().requires_grad_()
        outcome = batch.predict(representation, dose)
        [slope] = torch.autograd.grad(outcome.sum(), dose, retain_graph=True)
        torch.testing.assert_close(outcome, prediction)
        rise = batch.predict(representation, dose + 0.01) - batch.predict(representation, dose - 0.01)
        torch.testing.assert_close(slope, rise / 0.02, atol=1e-4, rtol=1e-3)

        rows = batch.training.rows
        torch.testing.assert_close(batch.training.represent(rows.x)[batch.positions], representation)
        assert torch.equal(rows.y[batch.positions], batch.y)
        assert len(rows.y) == 120
        seen.append(batch.training.epoch)
        return 0.0

    trained(Host, made(Regularizer, penalty=penalty), treatments=3, batch_size=60, max_epochs=2)
    assert seen == [0, 0, 1, 1]


def test_a_query_without_gradients_leaves_batch_statistics_alone():
    def penalty(self, batch, representation, prediction):
        with torch.no_grad():
            batch.training.represent(batch.x + 100)
        return 0.0

    def build(self, sizes):
        Host.build(self, sizes)
        self.encoder.append(nn.BatchNorm1d(9))

    network = made(Host, build=build)
    assert np.array_equal(curves(trained(network)), curves(trained(network, made(Regularizer, penalty=penalty))))


class Tug(Regularizer):
    """Its own loss pulls `value` up to 1, and the network's would pull it down."""

    name = "tug"

    def build(self, sizes):
        self.value = nn.Parameter(torch.zeros(()))

    def learning_rates(self):
        return {"value": 0.05}

    def alternating_parameters(self):
        return [self.value]

    def alternating_loss(self, batch, representation, prediction):
        assert not representation.requires_grad
        assert not prediction.requires_grad
        return (self.value - 1) ** 2

    def penalty(self, batch, representation, prediction):
        return 1000 * self.value


def test_alternating_parameters_train_on_their_own_loss_alone():
    fitted = trained(Host, Tug)
    reference = torch.zeros((), requires_grad=True)
    adam = torch.optim.Adam([reference], 0.05)
    for _ in range(12):
        adam.zero_grad()
        ((reference - 1) ** 2).backward()
        adam.step()
    torch.testing.assert_close(fitted.regularizers[0].value, reference)
    assert np.array_equal(curves(fitted), curves(trained()))


def test_rows_of_weight_zero_teach_nothing():
    def weigh_low_doses(self, batch, representation):
        return (batch.dose < 0.5).float()

    def true_loss(self, batch, prediction):
        return (prediction - batch.y).square()

    def loss_that_is_wrong_at_high_doses(self, batch, prediction):
        return (prediction - batch.y.where(batch.dose < 0.5, 99)).square()

    def last_training_loss(estimator):
        return recorded_epochs(estimator)[-1][0]

    low = made(Regularizer, weigh_rows=weigh_low_doses)
    seeing = trained(made(Host, loss_per_row=true_loss), low, patience=99)
    blind = made(Host, loss_per_row=loss_that_is_wrong_at_high_doses)
    inheriting_blind = trained(made(blind), low, patience=99)
    assert last_training_loss(seeing) == last_training_loss(inheriting_blind)
    assert last_training_loss(seeing) != last_training_loss(trained())


def test_a_phase_starts_from_the_best_weights_with_its_own_settings():
    sizes = {}

    def penalty(self, batch, representation, prediction):
        sizes[batch.training.phase] = len(batch.y)
        return 0.0

    phases = [Phase("still", lr=1e-12, batch_size=30, patience=2)]
    still = made(Regularizer, penalty=penalty, extra_phases=lambda _: phases)
    settings = {"lr": 0.3, "max_epochs": 500, "patience": 10}
    plain = trained(**settings)
    longer = trained(Host, still, **settings)

    validation_losses = [validation for _, validation, _ in recorded_epochs(plain)]
    assert validation_losses[-1] > min(validation_losses)
    np.testing.assert_allclose(curves(longer), curves(plain), atol=1e-6)
    assert sizes == {"main": 120, "still": 30}
    assert longer.epochs == plain.epochs + 3


def test_a_phase_without_a_batch_size_gets_the_one_that_the_network_chose():
    sizes = {}

    def penalty(self, batch, representation, prediction):
        sizes[batch.training.phase] = len(batch.y)
        return 0.0

    phases = [Phase("as_the_option", batch_size=20), Phase("usual")]
    watcher = made(Regularizer, penalty=penalty, extra_phases=lambda _: phases)
    trained(made(Host, rows_per_batch=lambda _, rows: rows // 2), watcher, batch_size=20, max_epochs=1)
    assert sizes == {"main": 60, "as_the_option": 20, "usual": 60}


@pytest.mark.parametrize(
    ("option", "theirs"),
    [
        ("adam", torch.optim.Adam),
        ("adamw", torch.optim.AdamW),
        ("sgd", lambda groups, **decay: torch.optim.SGD(groups, momentum=0.9, nesterov=True, **decay)),
    ],
)
def test_the_options_agree_with_torchs_optimizers_and_cosine_schedule(option, theirs):
    dummy = torch.optim.SGD([torch.zeros(1, requires_grad=True)], 1.0)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(dummy, 12)
    rates = []
    for _ in range(12):
        rates.append(schedule.get_last_lr()[0])
        dummy.step()
        schedule.step()

    own = made(
        Host,
        choose_optimizer=lambda self, groups: theirs(groups, weight_decay=0.1),
        lr_multiplier=lambda self, epoch, epochs: rates[epoch],
    )
    ours = curves(trained(optimizer=option, schedule="cosine", weight_decay=0.1))
    np.testing.assert_allclose(ours, curves(trained(own)), atol=1e-5)
    assert not np.allclose(ours, curves(trained(optimizer=option, weight_decay=0.1)), atol=1e-3)


def test_a_networks_loss_is_what_it_learns():
    def quantile(level):
        def pinball_loss(self, batch, prediction):
            error = batch.y - prediction
            return torch.maximum(level * error, (level - 1) * error)

        return made(Host, loss_per_row=pinball_loss)

    rows = probe().part("train")
    for level in (0.1, 0.9):
        fit = trained(quantile(level), lr=0.02, max_epochs=400, weight_decay=0, schedule="cosine", patience=400)
        assert np.mean(rows.y < fit.predict_each(rows.x, 0, rows.dose)) == pytest.approx(level, abs=0.07)


def test_names_that_plugins_use_for_their_own_things_stay_theirs():
    def refuse(*_):
        raise AssertionError("The loop called a plugin's own member.")

    def own_things(self):
        self.model = nn.Identity()
        self.network = "mine"
        self.loss = nn.L1Loss()
        self.optimizer = None

    def build_network(self, sizes):
        own_things(self)
        Host.build(self, sizes)

    def build_regularizer(self, sizes):
        own_things(self)

    def penalty(self, batch, representation, prediction):
        return 0 * self.loss(prediction, batch.y)

    network = made(Host, build=build_network, schedule=refuse)
    regularizer = made(Regularizer, build=build_regularizer, penalty=penalty)
    assert np.array_equal(curves(trained(network, regularizer)), curves(trained()))
    assert np.array_equal(curves(trained(made(Host, loss=refuse, optimizer=refuse))), curves(trained()))


@pytest.mark.parametrize(("name", "default"), [("optimizer", "sgd"), ("schedule", 0.5)])
def test_an_option_that_clashes_with_the_loops_is_refused(name, default):
    options = type("Options", (), {"__annotations__": {name: type(default)}, name: default})
    with pytest.raises(dosebench.InputError, match=f"option {name} of made clashes.*dosebench.{name.title()}Name"):
        dosebench.make_estimator(made(Host, Options=options))


def test_a_suites_schedule_still_means_the_regularizers_own(cli):
    plugin = """
        import dosebench

        class R(dosebench.Regularizer):
            name = "r"

            class Options(dosebench.Options):
                schedule: int = 0
    """
    suite = """
        datasets: [ihdp]
        methods: [vcnet+r]
        options: {ihdp: {vcnet+r: {schedule: 3}}}
    """
    write("m.py", plugin)
    write("s.yaml", suite)
    assert "schedule=3" in cli("run", "--plugin", "m.py", "--suite", "s.yaml", "--dry-run").out


NO_PENALTY = {"penalty": lambda *_: 0.0}


@pytest.mark.parametrize(
    ("base", "members", "words"),
    [
        (Regularizer, {"penalty": lambda s, b, r, p: p}, "made: penalty returned shape (120,), not a scalar"),
        (Regularizer, {"penalty": lambda *_: None}, "penalty returned NoneType"),
        (Regularizer, {"weigh_rows": lambda s, b, r: b.y[:, None]}, "(120, 1), not one value a row, (120,)"),
        (Regularizer, NO_PENALTY | {"alternating_loss": lambda *_: None}, "defines only alternating_loss"),
        (Tug, {"alternating_loss": lambda s, b, r, p: p * s.value}, "alternating_loss returned shape (120,)"),
        (Tug, {"alternating_loss": lambda s, b, r, p: p.sum()}, "does not depend on alternating_parameters"),
        (Tug, {"alternating_parameters": lambda s: [torch.zeros(1)]}, "should give its own"),
        (Regularizer, NO_PENALTY | {"extra_phases": lambda _: ["more"]}, "not a dosebench.Phase"),
        (Regularizer, NO_PENALTY | {"extra_phases": lambda _: [Phase("main")]}, "already a phase named 'main'"),
        (
            Regularizer,
            NO_PENALTY | {"extra_phases": lambda _: [Phase("a", max_epochs=0)]},
            "max_epochs of the phase 'a'",
        ),
        (Host, {"loss_per_row": lambda s, b, p: p.mean()}, "loss_per_row returned shape (), not one value a row"),
        (Host, {"lr_multiplier": lambda *_: -1}, "lr_multiplier returned -1"),
        (Host, {"choose_optimizer": lambda *_: "sgd"}, "returned str, not a torch optimizer"),
        (Host, {"choose_optimizer": lambda s, g: torch.optim.LBFGS(g)}, "LBFGS repeats"),
        (Host, {"choose_optimizer": lambda s, g: torch.optim.SGD(s.heads.parameters())}, "exactly the groups"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_hook_gets_one_clear_message(base, members, words):
    plugin = made(base, **members)
    parts = [plugin] if base is Host else [Host, plugin]
    with pytest.raises(BadHook, match=re.escape(words)):
        trained(*parts)


def test_combinations_that_cannot_work_say_why():
    from dosebench_builtin.regularizers.giks import GIKS

    through_numpy = made(Host, encode_dose=lambda self, dose: torch.tensor(dose.numpy()))
    with pytest.raises(BadHook, match="differentiates by the dose"):
        trained(through_numpy, GIKS)
    fixed = made(Host, choose_optimizer=lambda self, groups: torch.optim.SGD(groups))
    with pytest.raises(dosebench.InputError, match="chooses its own optimizer"):
        dosebench.run(models="made[optimizer=adamw]", plugins=[fixed], store=None)


def test_fused_kernels_leave_unreached_parameters_alone():
    for cls in (AdamW, Nesterov):
        used = torch.ones(2, requires_grad=True)
        unused = torch.ones(2, requires_grad=True)
        cls([used, unused], [0.1, 0.1], [0.1, 0.1]).minimise(used.sum())
        assert (used < 1).all()
        assert (unused == 1).all()


def own_adversary(self, batch, representation, prediction):
    """Train an adversary inside the penalty, as an author would without the hooks."""
    with torch.no_grad():
        self.value += 0.1
    return -self.value * representation.mean()


@pytest.mark.parametrize(
    ("base", "members", "check", "status"),
    [
        (Regularizer, {"build": Tug.build, "penalty": own_adversary}, "each parameter trains on one loss", "FAIL"),
        (Tug, {"alternating_loss": lambda s, *_: 0 * s.value}, "each parameter trains on one loss", "FAIL"),
        (Regularizer, {"weigh_rows": lambda s, b, r: b.y}, "the factual loss rewards fit", "FAIL"),
        (Host, {"loss_per_row": lambda s, b, p: -(p - b.y).square()}, "the factual loss rewards fit", "FAIL"),
        (Tug, {"alternating_loss": lambda s, b, r, p: s.value * (p @ torch.ones(120))}, "tensors stay on", "FAIL"),
        (Tug, {"penalty": lambda s, b, r, p: b.training.rows.y.mul_(2).sum()}, "batches left unchanged", "FAIL"),
        (Host, {"encode_dose": lambda s, dose: dose.detach()}, "the head can be differentiated", "warn"),
        (Host, {"loss": lambda *_: 0}, "declaration", "warn"),
        (Tug, {"weight_rows": lambda *_: 0}, "declaration", "warn"),
        (Host, {"loss": lambda *_: 0, "helper": lambda self: self.loss()}, "declaration", "ok"),
    ],
)
def test_the_kit_checks_the_hooks(base, members, check, status):
    [one] = [one for one in (declaration, *_checks(base)) if one.name.startswith(check)]
    assert one(Subject(made(base, **members), {})).status == status


def test_learning_curves_are_kept_thinned_for_replicate_0_and_plotted(cli):
    models = "vcnet[patience=200,max_epochs=200]+giks[epochs=3],mlp[lr=1e3],gps"
    done = cli(
        "run", "--models", models, "--datasets", SMALL, "--replicates", 2, "--jobs", 1, "--debug", "--out", "r.json"
    )
    fits = json.loads(Path("r.json").read_text())["fits"]
    traced = {fit["method"][:3]: fit for fit in fits if "learning" in fit}
    assert done.code == 1
    assert {fit["replicate"] for fit in traced.values()} == {0}
    assert traced.keys() == {"vcn", "mlp"}

    main, second = traced["vcn"]["learning"]
    assert main["epochs"][0] == 1
    assert main["epochs"][-1] == 200
    assert second["epochs"] == [201, 202, 203]
    assert len(main["epochs"]) <= 31
    assert main["training"][-1] < main["training"][0]
    assert traced["mlp"]["status"] == "failed"
    assert "Learning curves" in dosebench.report("r.json", format="html")


@pytest.mark.slow
def test_the_recipes_of_the_docs_conform_and_run(cli):
    page = (ROOT / "docs" / "training.md").read_text()
    write("recipes.py", "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    [command] = re.findall(r"^dosebench (run .*)$", page, re.MULTILINE)
    robust, trio = (fit["metrics"]["sqrt_mise"] for fit in cli(*shlex.split(command), "--format", "json").fits)
    assert max(robust, trio) < 1.3  # a constant has 1.5
    for entry in Registry(["recipes.py"]).packages[-2].entries:
        findings = [check(Subject(entry.cls, {})) for check in (declaration, *_checks(entry.cls))]
        assert {finding.status for finding in findings} == {"ok"}, findings

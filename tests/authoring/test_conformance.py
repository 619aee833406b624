"""Every built-in passes the kit, and each check catches a plugin that is broken in its way."""

import threading

import numpy as np
import pytest
import torch

import dosebench
from dosebench.authoring.check import _checks
from dosebench.authoring.conformance.declaration import declaration
from dosebench.authoring.conformance.host import Host
from dosebench.authoring.conformance.kit import Subject
from dosebench.authoring.conformance.probe import Probe
from dosebench.registry.registry import Registry
from dosebench_builtin.datasets import il2
from support import estimator_file, write

QUICK_MEMBERS = {"members": ["gps", "linear[folds=0]"]}
# Options that make a built-in quick, or that give it the file which it needs.
QUICK = {
    "bart": {"trees": 10, "draws": 10},
    "boosting": {"max_trees": 30},
    "dml": QUICK_MEMBERS,
    "dr": QUICK_MEMBERS,
    "ensemble": {"folds": 2, "members": ["gp[steps=3]", "vcnet[max_epochs=3]"]},
    "files": {"path": "b"},
    "giks": {"epochs": 2},
    "gp": {"steps": 5},
    "kernel-dr": QUICK_MEMBERS,
    "measured": {"path": str(il2.TABLE)},
    "scigan": {"rounds": 5, "steps": 5},
    "table": {"path": "t.csv"},
    "tcga": {"path": "t.csv"},
    "trial": {"path": "trial.csv", "dose": "c", "outcome": "b"},
}
BUILT_INS = [entry for entry in Registry().entries() if entry.package == "dosebench"]
ONE_TYPE = "It declares multi_treatment = False."


def fixed_table():
    """Make a sound table for the data set `files`, whose true curves are 5 x1 + dose."""
    table = dosebench.export("synthetic")
    return table.assign(
        y=5 * table.x1 + table.dose + table.y - table.mu, mu_at_0=5 * table.x1, mu_at_1=5 * table.x1 + 1
    )


def failures(cls, **given):
    """Run all checks but the slow travel to a worker, and return what each one saw that did not pass."""
    findings = [check(Subject(cls, given)) for check in (declaration, *_checks(cls))]
    return {finding.check: finding.seen for finding in findings if finding.status != "ok"}


@pytest.mark.slow
@pytest.mark.parametrize("entry", BUILT_INS, ids=lambda entry: entry.name)
def test_every_built_in_conforms_and_skips_nothing(entry):
    np.savetxt("t.csv", np.random.default_rng(0).normal(size=(60, 3)), delimiter=",", header="a,b,c", comments="")
    np.savetxt("trial.csv", np.random.default_rng(0).normal(size=(150, 3)), delimiter=",", header="a,b,c", comments="")
    if entry.name == "files":
        write("b/0.csv", fixed_table().to_csv())
    found = failures(entry.cls, **QUICK.get(entry.name, {}))
    assert found == ({} if getattr(entry.cls, "multi_treatment", True) else {"several treatment types": ONE_TYPE})


class Line(dosebench.Estimator):
    """A sound estimator."""

    def fit(self, train, validation):
        self.level = train.y.mean()

    def predict(self, x, treatment, doses):
        return self.level + x[:, :1] + doses + treatment


class Pull(dosebench.Regularizer):
    """A sound regularizer."""

    def penalty(self, batch, representation, prediction):
        return representation.square().mean()


class Size(dosebench.Metric):
    """A sound metric."""

    def score(self, curves):
        return float(np.abs(curves.errors(curves.uniform_doses)).mean())


def unseeded():
    return np.random.default_rng().normal()


# Each case is a sound plugin, the check that must fail, and the attributes that break the plugin.
BROKEN = [
    (Line, "declaration", {"grid": {"absent": [1]}}),
    (Line, "shapes", {"predict": lambda *a: Line.predict(*a).T}),
    (Line, "shapes", {"predict": lambda *a: Line.predict(*a).squeeze()}),
    (Line, "finite output", {"predict": lambda self, x, w, s: Line.predict(self, x, w, np.log(s))}),
    (Line, "units are predicted alone", {"predict": lambda self, x, w, s: Line.predict(self, x - x.mean(0), w, s)}),
    (Line, "determinism", {"fit": lambda self, train, _: setattr(self, "level", unseeded())}),
    (Line, "inputs left unchanged", {"fit": lambda self, train, _: train.y.sort() or Line.fit(self, train, _)}),
    (Line, "several treatment types", {"predict": lambda self, x, w, s: Line.predict(self, x, 0, s)}),
    (Host, "shapes", {"head": lambda *a: Host.head(*a)[:, None]}),
    (Host, "gradients reach the representation", {"head": lambda self, r, w, s: Host.head(self, r.detach(), w, s)}),
    (Host, "tensors stay on their device", {"head": lambda self, r, w, s: Host.head(self, r @ torch.eye(9), w, s)}),
    (Pull, "gradients reach the representation", {"penalty": lambda *a: Pull.penalty(*a).detach()}),
    (Pull, "batches left unchanged", {"penalty": lambda self, b, r, p: r.mean() + b.dose.mul_(0.5).sum()}),
    (Pull, "tensors stay on their device", {"penalty": lambda self, b, r, p: (r * torch.ones(9)).mean()}),
    (Probe, "shapes", {"assign": lambda self, x, rng: (0, x[:, 0])}),
    (Probe, "finite output", {"response": lambda self, x, w, s: np.log(s)}),
    (Probe, "determinism", {"covariates": lambda self, rng: Probe.covariates(self, np.random.default_rng())}),
    (Probe, "inputs left unchanged", {"response": lambda self, x, w, s: np.multiply(s, 0.5, out=s)}),
    (Probe, "outcomes agree with μ", {"response": lambda *a: Probe.response(*a) + unseeded()}),
    (Probe, "outcomes agree with μ", {"response": lambda self, x, w, s: (x[:, 0] - x[:, 0].mean()) * s}),
    (Probe, "outcomes average to μ", {"draw_outcomes": lambda self, x, w, s, mu, rng: mu > rng.normal(size=200)}),
    (Probe, "several treatment types", {"treatments": 2, "assign": lambda *a: (0, Probe.assign(*a)[1])}),
    (Size, "shapes", {"score": lambda self, curves: curves.dose}),
    (Size, "finite output", {"score": lambda *a: np.log(Size.score(*a))}),
    (Size, "determinism", {"score": lambda *a: Size.score(*a) + unseeded()}),
    (Size, "direction", {"better": "higher"}),
    (Size, "several treatment types", {"score": lambda self, curves: curves.errors(np.zeros(1))[:, 0].item()}),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("sound", "check", "flaw"), BROKEN, ids=[f"{c.__name__}: {name}" for c, name, _ in BROKEN])
def test_each_check_catches_its_flaw(sound, check, flaw):
    namespace = {"name": "subject", "__doc__": "A summary."}
    assert failures(type("Sound", (sound,), namespace)) == {}
    broken = Subject(type("Broken", (sound,), namespace | flaw), {})
    [finding] = [one(broken) for one in (declaration, *_checks(sound)) if one.name == check]
    assert finding.status == "FAIL"
    assert finding.seen
    assert finding.mend


def test_a_model_of_the_population_alone_may_not_change_its_inputs_either():
    class Zeroing(dosebench.Estimator):
        """A summary."""

        name = "zeroing"

        def fit(self, train, validation):
            train.y[:] = 0

        def estimate_population(self, treatment, doses):
            return dosebench.PopulationCurve(doses + treatment)

    assert failures(Zeroing) == {"inputs left unchanged": "It changed train.y."}


def test_a_generator_with_a_hidden_confounder_or_without_an_effect_is_caught():
    class Hidden(Probe):
        """A summary."""

        name = "hidden"

        def assign(self, x, rng):
            self.frailty = rng.uniform(-1, 1, size=len(x))
            return 0, (self.frailty + 1) / 2

        def response(self, x, treatment, dose):
            return x[:, 0]

        def draw_outcomes(self, x, treatment, dose, mu, rng):
            return mu + getattr(self, "frailty", 0) + rng.normal(0, 0.3, size=len(x))

    assert failures(Hidden).keys() >= {"no hidden confounding", "the dose matters"}


@pytest.mark.parametrize(
    ("spoil", "check"),
    [
        (lambda t: t.assign(mu_at_0=t.mu_at_0.to_numpy()[::-1], mu_at_1=t.mu_at_1.to_numpy()[::-1]), "the truth fits"),
        (lambda t: t.assign(x2=t.x2 + 0.5 * (t.split == "test")), "training and test rows are alike"),
    ],
)
def test_files_whose_truth_is_of_other_rows_or_whose_test_rows_differ_are_caught(spoil, check):
    write("b/0.csv", spoil(fixed_table()).to_csv(index=False))
    [name] = failures(Registry().find("dataset", "files").cls, path="b")
    assert name.startswith(check)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.assign(y_factual=t.y), "'y_factual' gives 'y' away"),
        (lambda t: t.assign(mu_at_1=t.mu_at_1.mask(t.index == t.index[t.split == "test"][0], -999)), "has -999"),
        (lambda t: t.assign(dose=10 * t.dose), "the true curves only from 0 to 1"),
    ],
)
def test_files_with_a_copy_of_the_outcome_a_code_or_a_grid_in_other_units_are_not_scored(spoil, message):
    write("b/0.csv", spoil(fixed_table()).to_csv(index=False))
    with pytest.raises(dosebench.InputError, match=message):
        dosebench.export("files[path=b]")


class Pooling(dosebench.Estimator):
    """It keeps the outcomes of every fit on its class."""

    name = "pooling"
    multi_treatment = False
    outcomes = []

    def fit(self, train, validation):
        self.outcomes.extend(train.y)

    def predict(self, x, treatment, doses):
        return np.full((len(x), len(doses)), np.mean(self.outcomes))


def test_a_model_that_keeps_data_between_fits_is_caught():
    assert "predict differently" in failures(Pooling)["determinism"]


@pytest.mark.slow
def test_a_model_that_skips_every_check_does_not_conform():
    class Skipping(Pooling):
        """It never fits."""

        name = "skipping"

        def fit(self, train, validation):
            raise dosebench.Skip("Not today.")

    with pytest.raises(AssertionError, match="It skipped every check"):
        dosebench.check_plugin(Skipping)


@pytest.mark.parametrize("sound", [True, False])
def test_a_trial_must_be_randomised_and_a_measured_tables_chances_must_follow_its_covariates(sound):
    x, hidden, chance = np.random.default_rng(0).normal(size=(3, 400, 1))

    class Trial(dosebench.TrialDataset):
        """A summary."""

        name = "own-trial"

        def load(self):
            return dosebench.TrialRows(x=x, dose=(chance + (0 if sound else x))[:, 0], y=(x + hidden)[:, 0])

    class Screen(dosebench.MeasuredDataset):
        """A summary."""

        name = "screen"

        def load(self):
            doses = np.arange(3.0)
            log_chances = (x if sound else hidden) * doses
            return dosebench.MeasuredCurves(x=x, doses=doses, curves=x + hidden + doses, log_chances=log_chances)

    assert list(failures(Trial)) == ([] if sound else ["doses were randomised"])
    assert list(failures(Screen)) == ([] if sound else ["no hidden confounding"])


def test_a_class_that_cannot_travel_is_caught():
    locked = type("Locked", (Line,), {"name": "locked", "__doc__": "A summary.", "lock": threading.Lock()})
    with pytest.raises(AssertionError, match="travel to a worker"):
        dosebench.check_plugin(locked)


@pytest.mark.slow
def test_the_command_reports_what_fails_only_in_a_worker_and_a_declared_skip(cli):
    path = estimator_file("m.py", "sys.modules['pytest']", top="import sys")
    with path.open("a") as file:
        print("Mine.multi_treatment = False", file=file)
    done = cli("plugin", "check", "mine", "--plugin", "m.py")
    assert done.code == 1
    assert "FAIL  travel to a worker" in done.out
    assert "To mend it" in done.out
    assert "skip  several treatment types" in done.out
    assert "1 of 8 checks failed" in done.out


def test_an_error_in_fit_is_not_blamed_on_shapes(cli):
    estimator_file("m.py", "np.linalg.inv(np.zeros((2, 2)))")
    done = cli("plugin", "check", "mine", "--plugin", "m.py")
    assert "FAIL  runs without an error" in done.out
    assert "Singular matrix (in fit, m.py line 14)" in done.out
    assert "squeeze" not in done.out

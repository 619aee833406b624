"""Checks of anything that can be fitted: an estimator, a network, or a regularizer on a small network."""

from dataclasses import replace

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, checked_band, has_individual_curves
from dosebench.authoring.conformance.kit import FIRST, CheckWarning, ConformanceCheck, Subject, check, close, require
from dosebench.authoring.conformance.probe import probe
from dosebench.benchmark.fit.curves import checked_population
from dosebench.errors import Skip
from dosebench.global_state import seed_globally
from dosebench.registry.building import assemble

DOSES = np.linspace(0, 1, 5)
EPOCHS = 15
SEED = 7


def unfitted(subject: Subject, device: str = "cpu") -> Estimator:
    """Make an estimator of the subject. A regularizer is put on the network `Host`."""
    if issubclass(subject.cls, Estimator):
        return assemble([subject.make()], SEED, device)
    if subject.cls.kind == "model":
        return assemble([subject.make(max_epochs=EPOCHS)], SEED, device)
    from dosebench.authoring.conformance.host import Host

    return assemble([Host(max_epochs=EPOCHS), subject.make()], SEED, device)


def _fit(estimator: Estimator, train: Observations, validation: Observations) -> None:
    seed_globally(estimator.seed)
    estimator.fit(train, validation)


def fitted(subject: Subject, treatments: int = 1) -> tuple[Estimator, Floats]:
    """Fit the subject to the probe, and return the estimator with the covariates of a few test units."""
    estimator = unfitted(subject)
    data = probe(treatments)
    _fit(estimator, data.part("train"), data.part("validation"))
    return estimator, data.part("test").x[:7]


@check(
    "shapes",
    "`predict(x, treatment, doses)` returns units × doses, even for one unit or one dose. A network's `head` returns "
    "(n,), so squeeze its last axis. So do `weigh_rows` and `loss_per_row`. A `penalty` and an `alternating_loss` are "
    "scalars. --debug shows where an error came from.",
)
def shapes(subject: Subject) -> None:
    estimator, x = fitted(subject)
    for units, doses in ((7, 5), (1, 5), (7, 1)):
        shape = np.shape(estimator.predict(x[:units].copy(), 0, DOSES[:doses].copy()))
        require(shape == (units, doses), f"For {units} units and {doses} doses, the prediction has shape {shape}.")


@check(
    "finite output",
    "Guard divisions and logarithms: a covariate may be constant or outside its training range, and a dose may be "
    "exactly 0 or 1.",
)
def finite(subject: Subject) -> None:
    estimator, x = fitted(subject)
    curves = estimator.predict(np.vstack([x, 2 * x]), 0, DOSES.copy())
    require(np.isfinite(curves).all(), "It predicts NaN or infinity.")


@check(
    "units are predicted alone",
    "Learn scales in `fit`, never from the rows given to `predict`. `predict_each` and `sweep`, if you override them, "
    "must agree with `predict` and `head`. So must `predict_band`, whose low and high ends lie around the curves.",
)
def consistent(subject: Subject) -> None:
    estimator, x = fitted(subject)
    whole = np.array(estimator.predict(x.copy(), 0, DOSES.copy()))
    part = estimator.predict(x[2:5].copy(), 0, DOSES[1:3].copy())
    require(close(whole[2:5, 1:3], part), "A prediction changes with the other units or doses in the call.")

    each = estimator.predict_each(x[:5].copy(), 0, DOSES.copy())
    require(close(whole.diagonal(), each), "Predictions at each unit's own dose disagree with the curves.")

    band = checked_band(estimator, x, 0, DOSES)
    if band:
        expected = np.array(band)[:, 2:5, 1:3]
        part_of_band = np.array(checked_band(estimator, x[2:5], 0, DOSES[1:3]))
        require(close(expected, part_of_band), "A band changes with the other units or doses in the call.")
        require(close(whole, np.clip(whole, *band)), "A unit's curve leaves its own band.")


@check(
    "determinism",
    "Take randomness from `self.seed`, as in np.random.default_rng(self.seed), or in a regularizer from "
    "`self.generator`. Keep nothing on the class between fits.",
)
def deterministic(subject: Subject) -> None:
    """Compare two equal fits. A fit to other outcomes comes between them, to show up what one keeps for the next."""
    first = _curves_after_fit(subject, shift=0.0)
    shifted = _curves_after_fit(subject, shift=10.0)
    second = _curves_after_fit(subject, shift=0.0)
    require(close(first, second, 1e-9), "Two fits with one seed predict differently.")
    if close(first, shifted, 1e-9):
        raise CheckWarning("It predicts the same after a fit to other outcomes. Does it keep an earlier fit?")


def _curves_after_fit(subject: Subject, shift: float) -> Floats:
    """Fit the subject to outcomes that are shifted by this much, and predict the curves of a few test units."""
    estimator = unfitted(subject)
    data = probe()
    train = data.part("train")
    validation = data.part("validation")
    _fit(estimator, replace(train, y=train.y + shift), replace(validation, y=validation.y + shift))
    return estimator.predict(data.part("test").x[:7], 0, DOSES.copy())


@check("inputs left unchanged", "Copy an array before changing it: write `x = x - mean`, not `x -= mean`.")
def unchanged(subject: Subject) -> None:
    estimator = unfitted(subject)
    data = probe()
    given = {name: data.part(name) for name in ("train", "validation", "test")}
    doses = DOSES.copy()

    _fit(estimator, given["train"], given["validation"])
    if has_individual_curves(estimator):
        estimator.predict(given["test"].x, 0, doses)
    estimator.estimate_population(0, doses)

    for name, rows in given.items():
        original = data.part(name)
        for field in ("x", "treatment", "dose", "y"):
            require(np.array_equal(getattr(rows, field), getattr(original, field)), f"It changed {name}.{field}.")
    require(np.array_equal(doses, DOSES), "It changed the doses that it was asked about.")


@check(
    "several treatment types",
    "Use `treatment` both to fit and to predict, or declare `multi_treatment = False` so that such data is skipped.",
)
def treatments(subject: Subject) -> None:
    if not getattr(subject.cls, "multi_treatment", True):
        raise Skip("It declares multi_treatment = False.")
    estimator, x = fitted(subject, 3)

    def curves(treatment: int) -> Floats:
        if has_individual_curves(estimator):
            return np.array(estimator.predict(x.copy(), treatment, DOSES.copy()))
        return checked_population(estimator.estimate_population(treatment, DOSES.copy()), len(DOSES)).mean

    first, *others = map(curves, range(3))
    for other in others:
        require(other.shape == first.shape and np.isfinite(other).all(), "Some type gets no finite curves.")
    require(not any(close(first, other, 1e-9) for other in others), "It predicts the same for different types.")


CHECKS = (shapes, finite, consistent, deterministic, unchanged, treatments)


def population(subject: Subject) -> None:
    """Check that the population's curve is the same for any set of doses and in a second fit, and is in its band."""
    estimator, _ = fitted(subject)
    refitted, _ = fitted(subject)
    whole = estimator.estimate_population(0, DOSES.copy())
    again = refitted.estimate_population(0, DOSES.copy())

    whole = checked_population(whole, len(DOSES))
    part = checked_population(estimator.estimate_population(0, DOSES[1:2].copy()), 1)
    require(close(whole.mean[1:2], part.mean), "The curve changes with the other doses in the call.")

    again = checked_population(again, len(DOSES))
    require(close(whole.mean, again.mean, 1e-9), "Two fits with one seed give different curves.")
    if whole.low is not None and whole.high is not None:
        require(((whole.low <= whole.mean) & (whole.mean <= whole.high)).all(), "The curve leaves its own band.")


_POPULATION = (
    "`estimate_population(treatment, doses)` returns a PopulationCurve with one finite value a dose, and low ≤ mean ≤ "
    "high. Take randomness from `self.seed`."
)


def checks_of(cls: type[Estimator]) -> tuple[ConformanceCheck, ...]:
    """Choose an estimator's checks by whether it predicts units' curves, the population's curve, or both."""
    if not has_individual_curves(cls):
        return (ConformanceCheck(FIRST, _POPULATION, population), unchanged, treatments)
    if cls.estimate_population is Estimator.estimate_population:
        return CHECKS
    return (*CHECKS, ConformanceCheck("the population's curve", _POPULATION, population))

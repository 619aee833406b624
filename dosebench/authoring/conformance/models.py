"""Checks of anything that can be fitted: an estimator, a network, or a regularizer on a small network."""

from dataclasses import replace

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, checked_band, has_individual_curves
from dosebench.authoring.conformance.kit import FIRST, Check, CheckWarning, Subject, check, close, require
from dosebench.authoring.conformance.probe import probe
from dosebench.benchmark.fit.curves import checked_population
from dosebench.errors import Skip
from dosebench.global_state import seed_globally
from dosebench.registry.building import assemble

DOSES = np.linspace(0, 1, 5)
EPOCHS = 15


def unfitted(subject: Subject, device: str = "cpu") -> Estimator:
    if issubclass(subject.cls, Estimator):
        return assemble([subject.make()], 7, device)
    if subject.cls.kind == "model":
        return assemble([subject.make(max_epochs=EPOCHS)], 7, device)
    from dosebench.authoring.conformance.host import Host

    return assemble([Host(max_epochs=EPOCHS), subject.make()], 7, device)


def _fit(estimator: Estimator, train: Observations, validation: Observations) -> None:
    seed_globally(estimator.seed)
    estimator.fit(train, validation)


def fitted(subject: Subject, treatments: int = 1) -> tuple[Estimator, Floats]:
    """The estimator, and the covariates of a few test units."""
    estimator, data = unfitted(subject), probe(treatments)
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
    require(
        np.isfinite(estimator.predict(np.vstack([x, 2 * x]), 0, DOSES.copy())).all(), "It predicts NaN or infinity."
    )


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
    if band := checked_band(estimator, x, 0, DOSES):
        some = np.array(checked_band(estimator, x[2:5], 0, DOSES[1:3]))
        require(close(np.array(band)[:, 2:5, 1:3], some), "A band changes with the other units or doses in the call.")
        require(close(whole, np.clip(whole, *band)), "A unit's curve leaves its own band.")


@check(
    "determinism",
    "Take randomness from `self.seed`, as in np.random.default_rng(self.seed), or in a regularizer from "
    "`self.generator`. Keep nothing on the class between fits.",
)
def deterministic(subject: Subject) -> None:
    """A fit to other outcomes comes between the two, to show up what is kept from one fit to the next."""
    first, moved, second = (_curves_after_fit(subject, shift) for shift in (0.0, 10.0, 0.0))
    require(close(first, second, 1e-9), "Two fits with one seed predict differently.")
    if close(first, moved, 1e-9):
        raise CheckWarning("It predicts the same after a fit to other outcomes. Does it keep an earlier fit?")


def _curves_after_fit(subject: Subject, shift: float) -> Floats:
    estimator = unfitted(subject)
    data = probe()
    train, validation = (replace(rows, y=rows.y + shift) for rows in map(data.part, ("train", "validation")))
    _fit(estimator, train, validation)
    return estimator.predict(data.part("test").x[:7], 0, DOSES.copy())


@check("inputs left unchanged", "Copy an array before changing it: write `x = x - mean`, not `x -= mean`.")
def unchanged(subject: Subject) -> None:
    def compare(name: str, given: Observations) -> None:
        for field in ("x", "treatment", "dose", "y"):
            require(
                np.array_equal(getattr(given, field), getattr(data.part(name), field)), f"It changed {name}.{field}."
            )

    estimator, data = unfitted(subject), probe()
    train, validation, test, doses = data.part("train"), data.part("validation"), data.part("test"), DOSES.copy()
    _fit(estimator, train, validation)
    if has_individual_curves(estimator):
        estimator.predict(test.x, 0, doses)
    estimator.estimate_population(0, doses)
    for name, given in (("train", train), ("validation", validation), ("test", test)):
        compare(name, given)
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
    require(all(o.shape == first.shape and np.isfinite(o).all() for o in others), "Some type gets no finite curves.")
    require(not any(close(first, other, 1e-9) for other in others), "It predicts the same for different types.")


CHECKS = (shapes, finite, consistent, deterministic, unchanged, treatments)


def population(subject: Subject) -> None:
    estimator, _ = fitted(subject)
    whole, again = (estimator.estimate_population(0, DOSES.copy()) for estimator in (estimator, fitted(subject)[0]))
    whole, part = (
        checked_population(whole, 5),
        checked_population(estimator.estimate_population(0, DOSES[1:2].copy()), 1),
    )
    require(close(whole.mean[1:2], part.mean), "The curve changes with the other doses in the call.")
    require(close(whole.mean, checked_population(again, 5).mean, 1e-9), "Two fits with one seed give different curves.")
    if whole.low is not None and whole.high is not None:
        require(((whole.low <= whole.mean) & (whole.mean <= whole.high)).all(), "The curve leaves its own band.")


_POPULATION = (
    "`estimate_population(treatment, doses)` returns a PopulationCurve with one finite value a dose, and low ≤ mean ≤ "
    "high. Take randomness from `self.seed`."
)


def checks_of(cls: type[Estimator]) -> tuple[Check, ...]:
    if not has_individual_curves(cls):
        return (Check(FIRST, _POPULATION, population), unchanged, treatments)
    if cls.estimate_population is Estimator.estimate_population:
        return CHECKS
    return (*CHECKS, Check("the population's curve", _POPULATION, population))

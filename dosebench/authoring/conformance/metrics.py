"""Checks of a metric."""

import math
from numbers import Real

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, PopulationCurve
from dosebench.authoring.conformance.kit import CheckWarning, Subject, check, require
from dosebench.authoring.conformance.probe import probe
from dosebench.benchmark.data.replicate import Replicate
from dosebench.benchmark.fit.curves import FitCurves, Truth


class _Distorted(Estimator):
    """An estimator that predicts μ plus an error of a known size. It stands in for a fit, and is never benchmarked."""

    def __init__(self, data: Replicate, size: float) -> None:
        super().__init__()
        self.generator = data.generator
        self.x = data.rows.x
        self.size = size

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        true = np.column_stack([self.generator.response(x, treatment, np.full(len(x), dose)) for dose in doses])
        return true + self.size * (1 + np.sin(x[:, :1] + 9 * doses + treatment) + 2 * doses)

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats]:
        curves = self.predict(x, treatment, doses)
        return curves - 0.1 * self.size - 1e-9, curves + 0.1 * self.size + 1e-9

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve:
        mean = self.predict(self.x, treatment, doses).mean(0)
        return PopulationCurve(mean, mean - 0.1 * self.size - 1e-9, mean + 0.1 * self.size + 1e-9)

    def represent(self, x: Floats) -> Floats:
        return x


def _score(subject: Subject, size: float = 1.0, treatments: int = 1) -> float:
    """Score curves whose error has this size. At 0, they are the true ones."""
    data = probe(treatments)
    return subject.make().score(FitCurves(Truth(data), _Distorted(data, size)))


@check(
    "shapes",
    "`score` returns one float. The arrays of `curves` are shared and read-only: copy one before changing it. "
    "--debug shows where an error came from.",
)
def shapes(subject: Subject) -> None:
    value = _score(subject)
    require(isinstance(value, Real), f"It returned {type(value).__name__} of shape {np.shape(value)}, not a float.")


@check("finite output", "Guard divisions and logarithms: an error may be exactly 0.")
def finite(subject: Subject) -> None:
    for size, what in ((1.0, "a poor"), (0.0, "a perfect")):
        with np.errstate(all="ignore"):
            require(math.isfinite(_score(subject, size)), f"It is NaN or infinite for {what} estimate.")


@check("determinism", "If it needs random numbers, give their generator a fixed seed.")
def deterministic(subject: Subject) -> None:
    require(_score(subject) == _score(subject), "It scores the same curves differently.")


@check("direction", 'Declare `better = "lower"`, "higher", or "neither" for a diagnostic.')
def direction(subject: Subject) -> None:
    better = subject.cls.better
    require(better in ("lower", "higher", "neither"), f"`better` is {better!r}.")
    if better == "neither":
        return

    perfect = _score(subject, size=0.0)
    poor = _score(subject)
    truth_wins = perfect <= poor if better == "lower" else perfect >= poor
    require(
        truth_wins, f"It says {better} is better, but gives the truth {perfect:.3g} and a poor estimate {poor:.3g}."
    )
    if perfect == poor:
        raise CheckWarning("It gives the truth and a poor estimate the same score.")


@check("several treatment types", "Average over `range(curves.treatments)`, or raise `dosebench.Skip` with the reason.")
def treatments(subject: Subject) -> None:
    require(math.isfinite(_score(subject, treatments=3)), "It is NaN or infinite with three treatment types.")


CHECKS = (shapes, finite, deterministic, direction, treatments)

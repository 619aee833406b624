"""The job that trains and scores one fit."""

import bdb
import contextlib
import os
import platform
import random
import re
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from dosebench.api.estimator import Estimator, Observations, has_individual_curves
from dosebench.api.predictions import predict_observed
from dosebench.execution.curves import FitCurves, Truth
from dosebench.execution.learning import learning_curve
from dosebench.execution.scoring import finite, picture, score_all
from dosebench.execution.worker import Failure, Worker, failure_of
from dosebench.plan.drawing import draw
from dosebench.plan.fits import Fit, Labelled
from dosebench.plan.replicate import Replicate
from dosebench.provenance.fingerprint import Code
from dosebench.provenance.grounds import Grounds
from dosebench.seeds import derive_seed


@dataclass
class Outcome:
    """A finished fit, as the store keeps it. Predictions from elsewhere come without times, errors or devices."""

    seconds: float | None
    epochs: int | None
    validation_error: float | None
    data: list[float]
    device: str | None
    scores: dict[str, float | None] = field(default_factory=dict)
    """By the metric's key. None where the metric does not apply."""
    curves: dict[str, Any] | None = None
    learning: list[dict[str, Any]] | None = None
    skips: dict[str, str] = field(default_factory=dict)
    """Why a metric does not apply, by its key."""
    environment: dict[str, str] = field(default_factory=dict)
    """The versions and the machine that it ran on."""
    grounds: Grounds = field(default_factory=dict)


@dataclass(frozen=True)
class FitJob:
    fit: Fit
    harness: Code
    metrics: Sequence[Labelled]
    extra_metrics: Sequence[Labelled] = ()
    shipped: bytes | None = None
    """The replicate itself, for a worker that cannot read the data set's files."""

    def __call__(self, worker: Worker) -> Outcome | Failure:
        worker.verify(self.harness, "dosebench")
        parts = [*self.fit.parts, *(metric.part for metric in (*self.metrics, *self.extra_metrics))]
        codes = [self.harness, *(code for part in parts for code in part.codes)]
        worker.testimony.begin(codes, (text for part in parts for text in part.texts))
        outcome = self._fit(worker)
        if isinstance(outcome, Outcome):
            outcome.grounds = worker.testimony.end(codes)
            outcome.environment = environment()
        return outcome

    def _fit(self, worker: Worker) -> Outcome | Failure:
        fit, truth = self.fit, self._truth(worker)
        names = (fit.dataset.part.name, fit.method.parts[0].name)
        seed = derive_seed(fit.seed, *names, fit.replicate, fit.stream, fit.training_seed)
        estimator = worker.estimator(fit.method, truth.replicate.rows.treatments, seed)
        result: Outcome | Failure
        try:
            result = self._train_and_score(worker, estimator, truth)
        except bdb.BdbQuit:
            raise
        except Exception as error:
            result = failure_of(error)
        return replace(result, learning=learning_curve(estimator)) if self._shown else result

    @property
    def _shown(self) -> bool:
        """Whether the report draws this fit."""
        return self.fit.replicate == 0 and self.fit.stream == "evaluation"

    def _train_and_score(self, worker: Worker, estimator: Estimator, truth: Truth) -> Outcome:
        replicate, device = truth.replicate, estimator.device
        seconds = timed_fit(estimator, replicate.part("train"), replicate.part("validation"))
        held_out, error = replicate.part("validation"), None
        if has_individual_curves(estimator):
            residuals = predict_observed(estimator, held_out.x, held_out.treatment, held_out.dose) - held_out.y
            error = finite("the validation error", np.sqrt(np.mean(residuals**2)))
        epochs = None if estimator.epochs is None else int(estimator.epochs)
        outcome = Outcome(round(seconds, 4), epochs, error, replicate.sketch, str(device))
        curves = FitCurves(truth, estimator)
        if self._shown and curves.individual:
            outcome.curves = picture(curves, replicate)
        outcome.scores, outcome.skips = score_all(curves, self.metrics, self.extra_metrics, worker.build)
        return outcome

    def _truth(self, worker: Worker) -> Truth:
        fit = self.fit
        if worker.kept.get("data") != fit.data_key:
            worker.kept.clear()
            if self.shipped is not None:
                replicate = cloudpickle.loads(zlib.decompress(self.shipped))
            else:
                replicate = draw(worker.build(fit.dataset.part), fit.seed, fit.replicate, fit.stream)
            worker.kept.update(truth=Truth(replicate), data=fit.data_key)
        return worker.kept["truth"]


@cache
def environment() -> dict[str, str]:
    import torch

    versions = {"python": platform.python_version(), "torch": str(torch.__version__), "numpy": np.__version__}
    return versions | {"platform": f"{platform.system()} {platform.machine()}", "machine": _machine()}


def _machine() -> str:
    """What a fit's time depends on. The host's name stays private."""
    processor = platform.processor() if platform.system() != "Linux" else ""
    with contextlib.suppress(OSError):
        if named := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(errors="replace"), re.M):
            processor = named[1].strip()
    return f"{processor or platform.machine()}, {os.cpu_count()} cores"


def ship(replicate: Replicate) -> bytes:
    return zlib.compress(cloudpickle.dumps(replicate), 1)


def timed_fit(estimator: Estimator, train: Observations, validation: Observations) -> float:
    """Seconds spent training. Global generators are seeded too, for plugins that forget `self.seed`."""
    import torch

    random.seed(estimator.seed)
    np.random.seed(estimator.seed)  # noqa: NPY002
    torch.manual_seed(estimator.seed)
    start = time.perf_counter()
    estimator.fit(train, validation)
    return time.perf_counter() - start

"""The job that trains and scores one fit."""

import bdb
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cloudpickle
import numpy as np

from dosebench.api.estimator import Estimator, has_individual_curves, predict_observed
from dosebench.benchmark.data.drawing import draw
from dosebench.benchmark.data.replicate import Replicate
from dosebench.benchmark.fit.curves import FitCurves, Truth
from dosebench.benchmark.fit.learning import learning_curve
from dosebench.benchmark.fit.result import FailedTraining, FitResult, environment
from dosebench.benchmark.fit.scoring import finite, picture, score_all, unit_curves
from dosebench.benchmark.fit.stopwatch import Stopwatch
from dosebench.benchmark.plan.fits import Fit
from dosebench.global_state import seed_globally
from dosebench.registry.building import build_method, build_part, load_classes, using, verify
from dosebench.registry.parts import Labelled, Part, third_parties, with_members
from dosebench.registry.registry import Registry
from dosebench.seeds import derive_seed
from dosebench.sources.code import Code
from dosebench.sources.libraries import imported_libraries
from dosebench.sources.locations import roots
from dosebench.sources.opened import OpenedFiles
from dosebench.workers.jobs import Failure, Worker, failure_of


@dataclass(frozen=True)
class FitJob:
    """A job that trains and scores one fit, on a worker whose state is the run's registry."""

    fit: Fit
    metrics: Sequence[Labelled]
    extra_metrics: Sequence[Labelled]
    plugins: frozenset[str]
    """The plugins of third parties, among all that make and score the fit."""
    harness: Code
    shipped: bytes | None = None
    """The replicate itself, for a worker on another machine."""
    keeps_curves: bool = False

    @property
    def cpu_only(self) -> bool:
        return self.fit.method.cpu_only

    def warm_up(self, worker: Worker) -> None:
        """Check the worker's code and import the plugins, noting which files they open meanwhile."""
        # Watching slows a process a little, and files on another machine could not be looked at again.
        watches = self.plugins and self.shipped is None and not worker.is_callers
        if watches and "opened" not in worker.kept:
            worker.kept.update(opened=OpenedFiles(), opened_on_import={})
        verify(worker.state, self.harness, "dosebench")
        load_classes(worker.state, self._parts)
        if watches:
            worker.kept["opened_on_import"] |= self._opened(worker)

    def __call__(self, worker: Worker) -> FitResult | Failure:
        with using(worker.state):
            result = self._fit(worker)
        opened = worker.kept["opened_on_import"] | self._opened(worker) if "opened" in worker.kept else {}
        if isinstance(result, FitResult):
            result.libraries = imported_libraries()
            result.opened = opened
        return result

    @property
    def _parts(self) -> list[Part]:
        """The data set, the parts of the method, and the metrics."""
        return [*self.fit.parts, *(metric.part for metric in (*self.metrics, *self.extra_metrics))]

    def _opened(self, worker: Worker) -> dict[Path, str]:
        """Take the digests of the files that the worker has opened.

        They leave out dosebench's own files, and the code and the data whose digests the plan has.
        """
        packages = [top for part in with_members(self._parts) if part.code for top in part.code.packages]
        modules = [root for top in packages for root in roots(top) if root.is_file()]
        own_packages = (*self.harness.packages, *worker.state.built_ins.packages)
        own = [root for top in own_packages for root in roots(top)]
        return worker.kept["opened"].take(but_below=[*own, *modules, *self.fit.dataset.part.files])

    def _fit(self, worker: Worker) -> FitResult | Failure:
        fit = self.fit
        truth = self._truth(worker)
        names = (fit.dataset.part.name, fit.method.parts[0].name)
        seed = derive_seed(fit.seed, *names, fit.replicate, fit.stream, fit.training_seed)
        device = "cpu" if self.cpu_only else worker.device
        estimator = build_method(worker.state, fit.method, truth.replicate.rows.treatments, seed, device)

        result: FitResult | FailedTraining
        try:
            result = self._train_and_score(worker.state, estimator, truth)
        except bdb.BdbQuit:
            raise
        except Exception as error:
            result = FailedTraining(**vars(failure_of(error)))
        return replace(result, learning=learning_curve(estimator)) if self._shown else result

    @property
    def _shown(self) -> bool:
        """Whether the report draws this fit."""
        return self.fit.replicate == 0 and self.fit.stream == "evaluation"

    def _train_and_score(self, registry: Registry, estimator: Estimator, truth: Truth) -> FitResult:
        replicate = truth.replicate
        device = estimator.device
        stopwatch = Stopwatch(resets_torch=not third_parties(self.fit.method.parts))
        # A method may learn from its validation rows, so a setting is judged on others.
        is_tuning = self.fit.stream == "tuning"
        held_out = replicate.part("test" if is_tuning else "validation")

        error = None
        seed_globally(estimator.seed, device)
        with stopwatch.running():
            estimator.fit(replicate.part("train"), replicate.part("validation"))
            if has_individual_curves(estimator) and (is_tuning or estimator.holds_out_validation):
                residuals = predict_observed(estimator, held_out.x, held_out.treatment, held_out.dose) - held_out.y
                error = finite("the validation error", np.sqrt(np.mean(residuals**2)))
        epochs = None if estimator.epochs is None else int(estimator.epochs)
        result = FitResult(
            seconds=None,
            epochs=epochs,
            validation_error=error,
            data=replicate.fingerprint,
            device=str(device),
            environment=environment(),
        )

        curves = FitCurves(truth, estimator, stopwatch)
        if self._shown and curves.individual:
            result.curves = picture(curves, replicate, self.fit.dataset.part)
        result.scores, result.skips = score_all(curves, self.metrics, self.extra_metrics, registry)
        result.seconds = round(stopwatch.seconds, 4)
        if self.keeps_curves and curves.individual:
            result.unit_curves = unit_curves(curves, replicate)
        return result

    def _truth(self, worker: Worker) -> Truth:
        """Get the fit's replicate with its truth. A worker keeps its last, which the next fit may share."""
        fit = self.fit
        if worker.kept.get("data") != fit.data_key:
            worker.kept.update(truth=None, data=None)
            if self.shipped is not None:
                replicate = cloudpickle.loads(zlib.decompress(self.shipped))
            else:
                replicate = draw(build_part(worker.state, fit.dataset.part), fit.seed, fit.replicate, fit.stream)
            worker.kept.update(truth=Truth(replicate), data=fit.data_key)
        return worker.kept["truth"]


def ship(replicate: Replicate) -> bytes:
    """Pack a replicate for a worker on another machine."""
    return zlib.compress(cloudpickle.dumps(replicate), 1)

"""The cross-fits behind an estimate, on the workers."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import has_individual_curves
from dosebench.errors import FitFailed, InputError
from dosebench.estimation.predictions import FoldCurves, NaiveCurves, Predictions, PredictionTargets, fold_curves
from dosebench.estimation.study.study import Study, Units
from dosebench.global_state import IN_A_WORKER, seed_globally, under_torch_settings
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import FOLDS, Cases
from dosebench.inference.estimator import DoublyRobustEstimator
from dosebench.inference.outcome_models import FoldRows, OutcomeModel, cross_fit_outcomes, outcome_models
from dosebench.names import label
from dosebench.registry.building import build_method, load_classes, using
from dosebench.registry.options import PREPARE, own_options, with_default_preparation
from dosebench.registry.parts import Method, third_parties
from dosebench.registry.resolver import Resolver, read_names
from dosebench.workers.jobs import Failure, Job, Worker
from dosebench.workers.pools import Workers

log = logging.getLogger("dosebench")

DEFAULT_METHOD = "dosebench:dr"
# Past this many units, their bands would take longer than all the fits.
BANDED_UNITS = 50_000


@dataclass
class Fitted:
    shares: dict[str, float]
    """The weight of each outcome model in the mixture, by its label."""
    model: Predictions
    naive: NaiveCurves
    assignment: Assignment
    sample: Integers
    """The rows that rules are learnt from."""


def outcome_methods(resolver: Resolver, name: str | type | None, prepare: bool = True) -> list[Method]:
    """Give the method itself or, if it is a doubly robust one, those that it would choose among."""
    names = read_names(DEFAULT_METHOD if name is None else name, resolver.registry, "--method")
    choices, entries = resolver.one_method(names or [])
    model: Any = entries[0].cls
    model_options = with_default_preparation(model, choices[0].options, prepare)
    options = [model_options, *(choice.options for choice in choices[1:])]
    parts = tuple(map(resolver.part, entries, options))
    if issubclass(model, DoublyRobustEstimator):
        members = model(**own_options(model, model_options)).uses()
        prepare = parts[0].options.get(PREPARE, prepare)
        return [method for member in members for method in outcome_methods(resolver, member, prepare)]
    if hasattr(model, "predict") and not has_individual_curves(model):
        raise InputError(f"{label(choices)} gives no individual curves, which estimate needs. Try another --method.")
    return [Method(label(choices), parts)]


def fit(study: Study, methods: Sequence[Method], units: Units, workers: Workers) -> Fitted:
    """Cross-fit the models of the outcome and of the dose, and predict for the units."""
    cases = study.cases
    grids = study.unit_grids
    targets = PredictionTargets(study, units)
    models = outcome_models(len(methods), cases)
    labels = [model.label(methods[model.method].label) for model in models]
    with_bands = study.request.band and len(units.x) <= BANDED_UNITS
    if study.request.band and not with_bands:
        log.info("Units get no band past %s of them. Give --units a table of those that need one.", f"{BANDED_UNITS:,}")

    # The jobs of a fold share these arrays, since all jobs are held in memory until they start.
    rows = [FoldRows.of(cases, fold) for fold in range(FOLDS)]
    banded = [units.x[(targets.band_fold == fold) & with_bands] for fold in range(FOLDS)]

    def job(fold: int, model: OutcomeModel) -> FoldJob:
        return FoldJob(rows[fold], model, methods[model.method], grids, targets.x, banded[fold])

    on_workers = _WorkersMap(workers, cases, labels * FOLDS)
    mixture = cross_fit_outcomes(cases, job, models, map=on_workers)
    return Fitted(
        shares=dict(zip(labels, mixture.weights.tolist(), strict=True)),
        model=Predictions(study, mixture, targets),
        naive=NaiveCurves(cases, grids),
        assignment=on_workers.assignment,
        sample=targets.sample,
    )


@dataclass(frozen=True)
class FoldJob:
    """Fits one outcome model without one fold. The model stays in the worker, and its predictions come back."""

    fold: FoldRows
    model: OutcomeModel
    method: Method
    grids: list[Floats]
    targets: Floats
    """The covariates of the units to give curves for."""
    banded: Floats
    """Those of the units to give bands for."""

    @property
    def cpu_only(self) -> bool:
        return self.method.cpu_only

    @property
    def plugins(self) -> frozenset[str]:
        return third_parties(self.method.parts)

    def warm_up(self, worker: Worker) -> None:
        load_classes(worker.state, self.method.parts)

    def __call__(self, worker: Worker) -> tuple[FoldCurves, Floats]:
        fold = self.fold
        device = "cpu" if self.cpu_only else worker.device
        with using(worker.state), nullcontext() if self.plugins else under_torch_settings(IN_A_WORKER):
            seed_globally(fold.seed, device)
            make = partial(build_method, worker.state, self.method, fold.train.treatments, fold.seed, device)
            model, predicted = fold.fit(self.model.build(make))
            return fold_curves(model, self.grids, fold.held_out.x, self.targets, self.banded), predicted


@dataclass(frozen=True)
class AssignmentJob:
    cases: Cases
    cpu_only = True

    def __call__(self, worker: Worker) -> Assignment:
        return Assignment(self.cases)


@dataclass
class _WorkersMap:
    """A `map` for a function that makes jobs. The model of the dose runs beside them, so that no worker waits."""

    workers: Workers
    cases: Cases
    names: Sequence[str]
    """What an error calls each job."""

    def __call__(self, make_job: Callable[..., Job], *arguments: Iterable[Any]) -> list[Any]:
        jobs: Iterable[Job] = chain([AssignmentJob(self.cases)], map(make_job, *arguments))
        self.assignment, *answers = _run(self.workers, jobs, ["The model of the dose", *self.names])
        return answers


def _run(workers: Workers, jobs: Iterable[Job], names: Sequence[str]) -> list[Any]:
    """Give the jobs' answers in their order. The first failure ends the run."""
    answers: list[Any] = [None] * len(names)
    with workers.progress("Fitting", len(names)) as advance, closing(workers.map(jobs)) as finished:
        for index, answer in finished:
            if isinstance(answer, Failure):
                log.debug("%s", answer.trace)
                error = InputError if answer.skipped else FitFailed
                raise error(f"{names[index]} could not be fitted: {answer.message}. Try another --method.")
            answers[index] = answer
            advance()
    return answers

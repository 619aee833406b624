"""The cross-fits behind an estimate, on the workers."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Estimator, checked_band, has_individual_curves
from dosebench.errors import FitFailed, InputError
from dosebench.estimation.study.study import Study, Units
from dosebench.global_state import IN_A_WORKER, seed_globally, under_torch_settings
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import FOLDS, Cases
from dosebench.inference.crossfit import Fold, FoldFit, Mixture, OutcomeModel, candidates, folds
from dosebench.inference.estimator import DoublyRobustEstimator
from dosebench.inference.glm import LinkRegression
from dosebench.names import label
from dosebench.registry.building import build_method, load_classes, using
from dosebench.registry.options import PREPARE, own_options, with_default_preparation
from dosebench.registry.parts import Method, third_parties
from dosebench.registry.resolver import Resolver, read_names
from dosebench.seeds import derive_seed
from dosebench.workers.jobs import Failure, Job, Worker
from dosebench.workers.pools import Workers

log = logging.getLogger("dosebench")

DEFAULT_METHOD = "dosebench:dr"
# Up to this many rows, each unit's curve is the mean of all folds' fits. Past it, that of the fit that held it out.
AVERAGED_UNITS = 20_000
# Past this many units, their bands would take longer than all the fits.
BANDED_UNITS = 50_000
# Rules are learnt from the curves of this many rows.
SAMPLE_ROWS = 2000


def outcome_methods(resolver: Resolver, name: str | type | None, prepare: bool = True) -> list[Method]:
    """The method itself or, if it is a doubly robust one, those that it would choose among."""
    chain, entries = resolver.one_method(
        read_names(DEFAULT_METHOD if name is None else name, resolver.registry, "--method") or []
    )
    model: Any = entries[0].cls
    given = [with_default_preparation(model, chain[0].options, prepare), *(choice.options for choice in chain[1:])]
    parts = tuple(resolver.part(entry, options) for entry, options in zip(entries, given, strict=True))
    if issubclass(model, DoublyRobustEstimator):
        members = model(**own_options(model, given[0])).uses()
        prepare = parts[0].options.get(PREPARE, prepare)
        return [method for member in members for method in outcome_methods(resolver, member, prepare)]
    if hasattr(model, "predict") and not has_individual_curves(model):
        raise InputError(f"{label(chain)} gives no individual curves, which estimate needs. Try another --method.")
    return [Method(label(chain), parts)]


class FoldCurves(NamedTuple):
    """What one fit predicts. Each list is by treatment type, on its grid."""

    held_out: list[Floats]
    asked: list[Floats]
    band_offsets: list[Floats]
    """From its curves to the low and the high ends of their bands, if it has any: 2 × units × doses."""


@dataclass(frozen=True)
class FoldJob:
    fold: Fold
    candidate: OutcomeModel
    method: Method
    grids: list[Floats]
    asked: Floats
    banded: Floats
    """The covariates of the units to give curves for, and of those to give bands for."""

    @property
    def cpu_only(self) -> bool:
        return self.method.cpu_only

    @property
    def plugins(self) -> frozenset[str]:
        return third_parties(self.method.parts)

    def warm_up(self, worker: Worker) -> None:
        load_classes(worker.state, self.method.parts)

    def __call__(self, worker: Worker) -> FoldFit[FoldCurves]:
        fold, device = self.fold, "cpu" if self.cpu_only else worker.device

        def curves(x: Floats) -> list[Floats]:
            return [model.predict(x, w, grid) for w, grid in enumerate(self.grids)]

        with using(worker.state), nullcontext() if self.plugins else under_torch_settings(IN_A_WORKER):
            seed_globally(fold.seed, device)
            make = partial(build_method, worker.state, self.method, fold.train.treatments, fold.seed, device)
            model, own = fold.fit(self.candidate.build(make))
            return FoldFit(FoldCurves(curves(fold.held_out.x), curves(self.asked), self._band_offsets(model)), own)

    def _band_offsets(self, model: Estimator) -> list[Floats]:
        x, band_offsets = self.banded, []
        for w, grid in enumerate(self.grids if len(x) else ()):
            if (band := checked_band(model, x, w, grid)) is None:
                return []
            band_offsets.append(np.array(band) - model.predict(x, w, grid))
        return band_offsets


@dataclass(frozen=True)
class AssignmentJob:
    cases: Cases
    cpu_only = True

    def __call__(self, worker: Worker) -> Assignment:
        return Assignment(self.cases)


class PredictionTargets:
    """The units that every fit predicts for: any whose curves are averaged over the folds, and then the sample."""

    def __init__(self, study: Study, units: Units) -> None:
        cases, is_own = study.cases, units is study.own
        rng = np.random.default_rng(derive_seed(cases.seed, "sample"))
        self.sample = np.sort(rng.permutation(len(cases.rows))[:SAMPLE_ROWS])
        self.units = 0 if is_own and len(units.x) > AVERAGED_UNITS else len(units.x)
        among_units = is_own and self.units
        self.x = units.x if among_units else np.vstack([units.x[: self.units], cases.rows.x[self.sample]])
        self.places_of_sample = self.sample if among_units else self.units + np.arange(len(self.sample))
        self.band_fold = cases.fold if is_own else np.arange(len(units.x)) % FOLDS
        """For each unit, the fold whose fits give its band."""


class Predictions:
    """A mixture's predictions. Each list is by treatment type, on its grid."""

    def __init__(self, cases: Cases, fits: Sequence[Sequence[FoldFit[FoldCurves]]], asked: PredictionTargets) -> None:
        mixture, types = Mixture(cases, fits), range(cases.rows.treatments)
        self.shares, self.own = mixture.shares, mixture.own
        self.curves = [_held_out_curves(mixture, w) for w in types]
        """For each row, from the fits that never saw it."""
        by_fold = [_asked_curves(mixture, w) for w in types]
        self.units = [np.mean(curves, axis=0)[: asked.units] for curves in by_fold if asked.units]
        """For the units that were asked for, unless they are too many: means over the folds' fits."""
        self.samples = [[curves[fold][asked.places_of_sample] for curves in by_fold] for fold in range(FOLDS)]
        """By fold, for the rows that rules are learnt from."""
        self.band_offsets = _band_offsets(
            [[fit.model.band_offsets for fit in of_fold] for of_fold in fits], self.shares, asked
        )
        """From the units' curves to the ends of their bands, 2 × units × doses, if some method has a band."""


def _held_out_curves(mixture: Mixture[FoldCurves], treatment: int) -> Floats:
    return mixture.held_out(lambda curves, _: curves.held_out[treatment])


def _asked_curves(mixture: Mixture[FoldCurves], treatment: int) -> list[Floats]:
    return mixture.by_fold(lambda curves: curves.asked[treatment])


def _band_offsets(by_fold: Sequence[Sequence[list[Floats]]], shares: Floats, asked: PredictionTargets) -> list[Floats]:
    """Those of the candidate with the largest share, among the ones that have a band."""
    if not (banded := [place for place, own in enumerate(by_fold[0]) if own]):
        return []
    chosen, order = max(banded, key=shares.__getitem__), np.argsort(np.argsort(asked.band_fold, kind="stable"))
    parts = [of_fold[chosen] for of_fold in by_fold if of_fold[chosen]]
    return [np.concatenate(of_type, axis=1)[:, order] for of_type in zip(*parts, strict=True)]


class Naive:
    """The outcome smoothed over the dose alone."""

    def __init__(self, cases: Cases, grids: list[Floats]) -> None:
        fits = [[fold.fit(LinkRegression(cases.bounds, use_covariates=False))] for fold in folds(cases)]
        mixture, anyone = Mixture(cases, fits), cases.rows.x[:1]
        self.own = mixture.own
        self.curves = [mixture.averaged(methodcaller("predict", anyone, w, grid))[0] for w, grid in enumerate(grids)]


@dataclass
class Fitted:
    shares: dict[str, float]
    """Of each outcome model in the mixture."""
    model: Predictions
    naive: Naive
    assignment: Assignment
    sample: Integers
    """The rows that rules are learnt from."""


def fit(study: Study, methods: Sequence[Method], units: Units, workers: Workers) -> Fitted:
    cases, grids, asked = study.cases, study.unit_grids, PredictionTargets(study, units)
    chosen = candidates(len(methods), cases)
    labels = [candidate.label(methods[candidate.method].label) for candidate in chosen]
    with_bands = study.request.band and len(units.x) <= BANDED_UNITS
    if study.request.band and not with_bands:
        log.info("Units get no band past %s of them. Give --units a table of those that need one.", f"{BANDED_UNITS:,}")

    def jobs() -> Iterator[Job]:
        yield AssignmentJob(cases)
        for place, fold in enumerate(folds(cases)):
            banded = units.x[(asked.band_fold == place) & with_bands]
            for candidate in chosen:
                yield FoldJob(fold, candidate, methods[candidate.method], grids, asked.x, banded)

    names = ["The model of the dose", *labels * FOLDS]
    assignment, *answers = _run(workers, jobs(), names)
    fits = [answers[start : start + len(chosen)] for start in range(0, len(answers), len(chosen))]
    model = Predictions(cases, fits, asked)
    _match_rows_set_aside(study, model)
    shares = dict(zip(labels, model.shares.tolist(), strict=True))
    return Fitted(shares, model, Naive(cases, grids), assignment, asked.sample)


def _match_rows_set_aside(study: Study, model: Predictions) -> None:
    """They may differ in more than the value that they lack, so their own outcomes set the level of their curves."""
    cases, rows = study.cases, study.gaps.set_aside
    if rows.any():
        expected, seen = np.average([model.own[rows], study.y[rows]], axis=1, weights=cases.weight[rows])
        for curves in model.curves:
            curves[rows] = cases.scale.with_average(curves[rows], expected, seen)


def _run(workers: Workers, jobs: Iterator[Job], names: Sequence[str]) -> list[Any]:
    """The jobs' answers in their order. The first failure ends the run."""
    answers: list[Any] = [None] * len(names)
    with (
        workers.progress("Fitting", len(names)) as advance,
        closing(workers.map(jobs)) as finished,
    ):
        for index, answer in finished:
            if isinstance(answer, Failure):
                log.debug("%s", answer.trace)
                problem = f"{names[index]} could not be fitted: {answer.message}. Try another --method."
                raise (InputError if answer.skipped else FitFailed)(problem)
            answers[index] = answer
            advance()
    return answers

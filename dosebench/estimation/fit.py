"""The cross-fits behind an estimate, on the workers."""

import contextlib
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations, has_individual_curves
from dosebench.api.predictions import predict_observed
from dosebench.errors import FitFailed, InputError
from dosebench.estimation.design.design import Design
from dosebench.execution.fitting import timed_fit
from dosebench.execution.worker import Failure, Job, Worker
from dosebench.inference.assignment import Assignment
from dosebench.inference.cases import FOLDS, Cases
from dosebench.inference.estimator import DoublyRobustEstimator
from dosebench.inference.outcomes import Standardised, TwoPart, outcome_shares, variants
from dosebench.plan.fits import Method
from dosebench.plan.overrides import read_names
from dosebench.plan.resolver import Resolver
from dosebench.plan.selectors import label
from dosebench.seeds import derive_seed
from dosebench.workflows.dispatch import Dispatcher

log = logging.getLogger("dosebench")

DEFAULT_METHOD = "dosebench:dr"
BASELINE = "dosebench:mean"


def outcome_methods(resolver: Resolver, name: str | type | None) -> list[Method]:
    """The method itself or, if it is a doubly robust one, those that it would choose among."""
    chain, entries = resolver.one_method(
        read_names(DEFAULT_METHOD if name is None else name, resolver.registry, "--method") or []
    )
    parts = tuple(resolver.part(entry, choice.options) for entry, choice in zip(entries, chain, strict=True))
    model: Any = entries[0].cls
    if issubclass(model, DoublyRobustEstimator):
        return [method for used in model(**chain[0].options).uses() for method in outcome_methods(resolver, used)]
    if hasattr(model, "predict") and not has_individual_curves(model):
        raise InputError(f"{label(chain)} gives no individual curves, which estimate needs. Try another --method.")
    return [Method(label(chain), parts)]


class Candidate(NamedTuple):
    method: Method
    kind: type[Standardised | TwoPart]

    @property
    def label(self) -> str:
        return self.method.label + " on logarithms" * (self.kind is TwoPart)


@dataclass
class Predictions:
    """Lists are by treatment type, on its grid."""

    own: Floats
    """At each row's own dose."""
    curves: list[Floats]
    units: list[Floats] = field(default_factory=list)


@dataclass(frozen=True)
class FoldJob:
    candidate: Candidate
    seed: int
    train: Observations
    validation: Observations
    held_out: Observations
    grids: list[Floats]
    units: Floats | None

    def __call__(self, worker: Worker) -> Predictions:
        method, kind = self.candidate
        model = kind(lambda: worker.estimator(method, self.train.treatments, self.seed))
        model.seed = self.seed
        timed_fit(model, self.train, self.validation)

        def curves(x: Floats) -> list[Floats]:
            return [model.predict(x, w, grid) for w, grid in enumerate(self.grids)]

        rows = self.held_out
        own = predict_observed(model, rows.x, rows.treatment, rows.dose)
        return Predictions(own, curves(rows.x), [] if self.units is None else curves(self.units))


@dataclass(frozen=True)
class AssignmentJob:
    cases: Cases

    def __call__(self, worker: Worker) -> Assignment:
        return Assignment(self.cases)


@dataclass
class Fitted:
    shares: dict[str, float]
    """Of each outcome model in the mixture."""
    model: Predictions
    """Held out for each row. `units` are means over the folds' fits."""
    baseline: Predictions
    assignment: Assignment


def fit(
    design: Design, methods: Sequence[Method], baseline: Method, units: Floats | None, dispatcher: Dispatcher
) -> Fitted:
    cases = design.cases
    candidates = [Candidate(methods[index], kind) for index, kind in variants(len(methods), cases)]
    everyone = [*candidates, Candidate(baseline, Standardised)]
    tasks = [(number, fold) for fold in range(FOLDS) for number in range(len(everyone))]

    def jobs() -> Iterator[Job]:
        yield AssignmentJob(cases)
        for number, fold in tasks:
            seed, held_out = derive_seed(cases.seed, "fold", fold), cases.rows.take(cases.fold == fold)
            targets = units if number < len(candidates) else None
            yield FoldJob(
                everyone[number], seed, *cases.training_and_validation(fold), held_out, design.unit_grids, targets
            )

    answers = {}
    with (
        dispatcher.progress("Fitting", 1 + len(tasks)) as advance,
        contextlib.closing(dispatcher.map(jobs(), all(method.cpu_only for method in methods))) as finished,
    ):
        for index, answer in finished:
            if isinstance(answer, Failure):
                log.debug("%s", answer.trace)
                name = everyone[tasks[index - 1][0]].label if index else "The model of the dose"
                problem = f"{name} could not be fitted: {answer.message}. Try another --method."
                raise (InputError if answer.skipped else FitFailed)(problem)
            answers[index] = answer
            advance()
    by_candidate: dict[int, list[Predictions]] = defaultdict(list)
    for index, (number, _) in enumerate(tasks, 1):
        by_candidate[number].append(answers.pop(index))
    *models, naive = (_joined(by_candidate.pop(number), cases) for number in range(len(everyone)))
    shares = outcome_shares(cases, np.column_stack([model.own for model in models]))
    named = {candidate.label: float(share) for candidate, share in zip(candidates, shares, strict=True)}
    return Fitted(named, _mixed(models, shares), naive, answers[0])


def _joined(folds: list[Predictions], cases: Cases) -> Predictions:
    """The folds' held-out rows back in the table's order."""
    order = np.argsort(np.argsort(cases.fold, kind="stable"))
    return Predictions(
        np.concatenate([fold.own for fold in folds])[order],
        [np.concatenate(parts)[order] for parts in zip(*(fold.curves for fold in folds), strict=True)],
        [np.mean(parts, axis=0) for parts in zip(*(fold.units for fold in folds), strict=True)],
    )


def _mixed(models: list[Predictions], shares: Floats) -> Predictions:
    def mix(parts: Sequence[Floats]) -> Floats:
        return sum((share * part for share, part in zip(shares, parts, strict=True) if share), np.zeros_like(parts[0]))

    return Predictions(
        mix([model.own for model in models]),
        [mix(parts) for parts in zip(*(model.curves for model in models), strict=True)],
        [mix(parts) for parts in zip(*(model.units for model in models), strict=True)],
    )

"""Runs the fits behind an estimate, and puts their curves together."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from dosebench.errors import FitFailed, InputError
from dosebench.execution.worker import Failure
from dosebench.plan.fits import Method
from dosebench.seeds import derive_seed
from dosebench.study.findings import Arm, half_width
from dosebench.study.overlap import Overlap
from dosebench.study.refits import FOLDS, Refit, shuffled_by_stratum
from dosebench.study.sample import Sample, Units
from dosebench.workflows.dispatch import Dispatcher

log = logging.getLogger("dosebench")


class Crossfit:
    """Curves are the mean of the folds' fits, so that every row helps, and every row is also held out once."""

    def __init__(
        self, sample: Sample, targets: Units, method: Method, baseline: Method, bootstrap: int, seed: int
    ) -> None:
        self.sample, self.targets, self.seed = sample, targets, seed
        self.methods = {"method": method, "baseline": baseline, "half": method}
        self.grids = [scale.to_unit(scale.grid) for scale in sample.scales]
        self.tasks = [(role, k) for role in self.methods for k in range(bootstrap if role == "half" else FOLDS)]
        self.order = shuffled_by_stratum(sample.rows, np.random.default_rng(derive_seed(seed, "folds")))
        self.populations: dict[tuple[str, int], list[Any]] = {}
        self.predicted = {role: np.empty(len(sample.rows)) for role in ("method", "baseline")}
        self.units: list[Any] = []

    def _jobs(self) -> Iterator[Refit]:
        rows = self.sample.rows
        for role, k in self.tasks:
            seed = derive_seed(self.seed, role, k)
            if role == "half":
                half = rows.take(shuffled_by_stratum(rows, np.random.default_rng(seed))[::2])
                yield Refit(self.methods[role], half, None, seed, self.grids, half.x)
            else:
                rest, held_out = np.delete(self.order, slice(k, None, FOLDS)), self.order[k::FOLDS]
                x, units = (rows.x, self.targets.x) if role == "method" else (rows.x[:1], None)
                yield Refit(self.methods[role], rows.take(rest), rows.take(held_out), seed, self.grids, x, units)

    def carry_out(self, dispatcher: Dispatcher) -> None:
        units = {}
        with (
            dispatcher.progress("Fitting", len(self.tasks)) as advance,
            contextlib.closing(dispatcher.map(self._jobs(), self.methods["method"].cpu_only)) as finished,
        ):
            for index, result in finished:
                role, k = self.tasks[index]
                if isinstance(result, Failure):
                    log.debug("%s", result.trace)
                    problem = f"{self.methods[role].label} could not be fitted: {result.message}. Try another --method."
                    raise (InputError if result.skipped else FitFailed)(problem)
                self.populations[role, k] = result.population
                if role != "half":
                    self.predicted[role][self.order[k::FOLDS]] = result.held_out
                if role == "method":
                    units[k] = result.units
                advance()
        self.units = [sum(units[k][w].astype(float) for k in range(FOLDS)) / FOLDS for w in range(len(self.grids))]

    def outcome(self, standardised: Any, bounded: bool = False) -> Any:
        values = self.sample.mean + self.sample.sd * standardised
        return np.clip(values, 0, 1) if bounded and self.sample.binary else values

    def errors(self) -> tuple[float, float]:
        own, baseline = (self.outcome(values, True) - self.sample.outcomes for values in self.predicted.values())
        return float(np.sqrt(np.mean(own**2))), float(np.sqrt(np.mean(baseline**2)))

    def arms(self) -> list[Arm]:
        sample, arms = self.sample, []
        for w, (name, scale) in enumerate(zip(sample.names, sample.scales, strict=True)):
            own, naive, halves = ([self.populations[t][w] for t in self.tasks if t[0] == role] for role in self.methods)
            mean = np.mean(own, axis=0)
            width = half_width(mean, halves)
            curves = (mean, mean - width, mean + width, np.mean(naive, axis=0))
            middle, low, high, plain = (self.outcome(values, True) for values in curves)
            overlap = Overlap(sample.rows, w, self.grids[w], derive_seed(self.seed, "overlap"))
            observed = sample.doses[sample.rows.treatment == w]
            arms.append(Arm(name, scale.grid, middle, low, high, plain, overlap, observed))
        return arms

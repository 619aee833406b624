"""Gets each fit's result: from the store where it still holds, and else from a worker."""

import itertools
import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

from dosebench.benchmark.curve_files import CurveFiles
from dosebench.benchmark.data.datasets import drawn
from dosebench.benchmark.fit.result import FitResult
from dosebench.benchmark.job import FitJob, ship
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.store.answers import save_answers
from dosebench.benchmark.store.database import Store
from dosebench.benchmark.store.inputs import Inputs, libraries_now
from dosebench.benchmark.store.reuse import Refit, Reuse
from dosebench.errors import InputError, describe
from dosebench.files import PathLike
from dosebench.registry.building import load_classes, verify
from dosebench.registry.bundle import Bundle
from dosebench.registry.parts import Part, third_parties
from dosebench.registry.registry import Registry
from dosebench.sources.code import Code
from dosebench.workers.jobs import Failure, Job, Worker
from dosebench.workers.pools import Workers
from dosebench.workers.settings import Execution

log = logging.getLogger("dosebench")


class Dispatcher:
    """Owns the store and the workers."""

    def __init__(
        self, registry: Registry, execution: Execution, store: PathLike | None, read_only: bool = False
    ) -> None:
        self.registry, self.read_only = registry, read_only
        self.workers = Workers(execution, registry, partial(Bundle.setup, registry))
        if store is not None and self.workers.execution.in_process:
            log.info("Fits that run in this process are not stored or reused, because a debugger may change them.")
            store = None
        self.store = None if store is None else Store(store, read_only)
        self.reuse = self.store and Reuse(self.store, registry)
        self._library_sets: dict[object, dict[str, str]] = {}
        self.fits = self.reused = self.checked = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.workers.close()
        self.registry.sources.session.settle()
        if self.store:
            self.store.close()
            if not self.read_only:
                save_answers(self.store.path.parent, self.registry)

    @property
    def files(self) -> list[Path]:
        """What no output may overwrite."""
        return [self.store.path] if self.store else []

    def sum_up(self) -> None:
        checks = f" To check those, {self.checked} of them ran again." if self.checked else ""
        log.info("%d fits: %d computed, %d reused.%s", self.fits, self.fits - self.reused, self.reused, checks)

    def stored(self, plan: Plan, refit: Refit | None = None) -> dict[str, FitResult]:
        """The results that the store has, with every metric that the plan asks for, by their fits' keys."""
        if not self.reuse:
            return {}
        return self.reuse.find(plan, refit, self._libraries, self._device_kinds)

    def results(
        self, plan: Plan, title: str = "Fitting", files: CurveFiles | None = None
    ) -> dict[str, FitResult | Failure]:
        """Each fit's result, by its key. The store has no curves, so `files` for them have every fit made again."""
        plan = replace(plan, keeps_curves=True) if files else plan
        checks: list[tuple[Fit, FitResult | Failure]] = []

        def refit(fits: list[Fit]) -> list[tuple[Fit, FitResult | Failure]]:
            checks.extend(self._compute(plan, fits, "Checking stored fits"))
            return checks

        done: dict[str, FitResult | Failure] = {} if files else {**self.stored(plan, refit)}
        self.fits += len(plan.fits)
        self.reused += sum(fit.key in done for fit in plan.fits)
        self.checked += sum(fit.key in done for fit, _ in checks)
        differing = [(fit, result) for fit, result in checks if fit.key not in done]
        known = {*done, *(fit.key for fit, _ in differing)}
        missing = list({fit.key: fit for fit in plan.fits if fit.key not in known}.values())
        for fit, result in itertools.chain(differing, self._compute(plan, missing, title)):
            if files and isinstance(result, FitResult) and result.unit_curves:
                files.keep(fit.key, result.unit_curves)
            done[fit.key] = result = replace(result, unit_curves=None) if isinstance(result, FitResult) else result
            if isinstance(result, Failure):
                log.debug("%s on %s: %s", fit.method.label, fit.dataset.label, result.trace or result.message)
                continue
            # Thousands of copies would be most of a large run's memory.
            result.libraries = self._library_sets.setdefault(tuple(result.libraries.items()), result.libraries)
            if self.reuse:
                self.reuse.keep(fit, plan, result)
        return done

    def _compute(self, plan: Plan, fits: list[Fit], title: str) -> Iterator[tuple[Fit, FitResult | Failure]]:
        if not fits:
            return
        # Those that can share a process stay together. Then replicate by replicate: workers reuse the data, and the
        # time remaining is estimated from a fair mix.
        fits = sorted(fits, key=lambda fit: (sorted(plan.third_parties(fit)), fit.replicate, fit.dataset.label))
        self._check_before_training(plan, fits)
        with self.workers.progress(title, len(fits)) as advance:
            for index, result in self.workers.map(self._jobs(plan, fits)):
                yield fits[index], result
                advance()

    def _libraries(self, names: Collection[str]) -> list[Inputs]:
        """Those among these inputs, on each machine that a stored fit may come from."""
        asks_cluster = self.workers.remote and not self.read_only
        return [libraries_now(names), *(self.workers.cluster.ask(_Libraries(names)).values() if asks_cluster else ())]

    def _device_kinds(self, cpu_only: bool) -> list[str]:
        """Those that a stored fit may come from. A plan that is only shown does not ask a cluster."""
        if cpu_only or self.workers.device_names == ["cpu"]:
            return ["cpu"]
        return ["cpu", "cuda"] if self.workers.remote and self.read_only else [self.workers.device_kind]

    def _check_before_training(self, plan: Plan, fits: Sequence[Fit]) -> None:
        if self.store:
            self.store.check_writable()
        # A fault in any table of a fixed benchmark is bad input, and no failed fit.
        for fit in {fit.data_key: fit for fit in fits if fit.dataset.replicates}.values():
            drawn(self.registry, fit.dataset, fit.seed, fit.replicate, fit.stream)
        if self.workers.remote:
            parts = [*(part for fit in fits for part in fit.parts), *plan.metric_parts]
            distinct = {(part.kind, part.qualified): part for part in parts}
            self.workers.cluster.ask(_CheckCode(self.registry.harness, list(distinct.values())))

    def _jobs(self, plan: Plan, fits: Sequence[Fit]) -> Iterator[Job]:
        """For a cluster, each replicate is drawn here."""
        key, shipped = None, None
        for fit in fits:
            if self.workers.remote and fit.data_key != key:
                try:
                    shipped, key = self._draw_for_cluster(fit), fit.data_key
                except InputError as error:
                    yield _Fail(str(error))
                    continue
            plugins, harness = plan.third_parties(fit), self.registry.harness
            yield FitJob(fit, plan.metrics, plan.extra_metrics, plugins, harness, shipped, plan.keeps_curves)

    def _draw_for_cluster(self, fit: Fit) -> bytes:
        replicate = drawn(self.registry, fit.dataset, fit.seed, fit.replicate, fit.stream)
        try:
            return ship(replicate)
        except Exception as error:
            raise InputError(f"{fit.dataset.label} cannot be sent to the cluster: {describe(error)}") from error


@dataclass(frozen=True)
class _Libraries:
    names: Collection[str]
    cpu_only = True

    def __call__(self, worker: Worker) -> Inputs:
        return libraries_now(self.names)


@dataclass(frozen=True)
class _CheckCode:
    harness: Code
    parts: Sequence[Part]
    cpu_only = True

    @property
    def plugins(self) -> frozenset[str]:
        return third_parties(self.parts)

    def __call__(self, worker: Worker) -> None:
        verify(worker.state, self.harness, "dosebench")
        load_classes(worker.state, self.parts)


@dataclass(frozen=True)
class _Fail:
    """Stands in for a fit whose replicate could not be drawn."""

    message: str
    cpu_only = True

    def __call__(self, worker: Worker) -> Failure:
        return Failure(self.message)

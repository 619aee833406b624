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
    """Gets the results of plans from the store and the workers, both of which it owns."""

    def __init__(
        self, registry: Registry, execution: Execution, store: PathLike | None, read_only: bool = False
    ) -> None:
        self.registry = registry
        self.read_only = read_only
        self.workers = Workers(execution, registry, partial(Bundle.setup, registry))
        if store is not None and self.workers.execution.in_process:
            log.info("Fits that run in this process are not stored or reused, because a debugger may change them.")
            store = None
        self.store = None if store is None else Store(store, read_only)
        self.reuse = self.store and Reuse(self.store, registry)
        self._library_sets: dict[object, dict[str, str]] = {}
        self.fits = 0
        self.reused = 0
        self.checked = 0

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
        """The files that no output may overwrite."""
        return [self.store.path] if self.store else []

    def sum_up(self) -> None:
        """Log how many fits were computed, and how many reused."""
        checks = f" To check those, {self.checked} of them ran again." if self.checked else ""
        log.info("%d fits: %d computed, %d reused.%s", self.fits, self.fits - self.reused, self.reused, checks)

    def stored(self, plan: Plan, refit: Refit | None = None) -> dict[str, FitResult]:
        """Find the stored results that have every metric of the plan, by their fits' keys."""
        if not self.reuse:
            return {}
        return self.reuse.find(plan, refit, self._libraries, self._device_kinds)

    def results(
        self, plan: Plan, title: str = "Fitting", files: CurveFiles | None = None
    ) -> dict[str, FitResult | Failure]:
        """Get each fit's result, by its key.

        The store has no curves, so with `files` for them every fit is made again.
        """
        plan = replace(plan, keeps_curves=True) if files else plan
        checks: list[tuple[Fit, FitResult | Failure]] = []

        def refit(fits: list[Fit]) -> list[tuple[Fit, FitResult | Failure]]:
            checks.extend(self._compute(plan, fits, "Checking stored fits"))
            return checks

        done: dict[str, FitResult | Failure] = {} if files else {**self.stored(plan, refit)}
        self.fits += len(plan.fits)
        self.reused += sum(fit.key in done for fit in plan.fits)
        self.checked += sum(fit.key in done for fit, _ in checks)

        # A check that disagreed with the store is a new result, so its fit need not run once more.
        differing = [(fit, result) for fit, result in checks if fit.key not in done]
        known = {*done, *(fit.key for fit, _ in differing)}
        missing = list({fit.key: fit for fit in plan.fits if fit.key not in known}.values())
        for fit, result in itertools.chain(differing, self._compute(plan, missing, title)):
            if isinstance(result, Failure):
                log.debug("%s on %s: %s", fit.method.label, fit.dataset.label, result.trace or result.message)
                done[fit.key] = result
            else:
                done[fit.key] = self._keep(fit, plan, result, files)
        return done

    def _keep(self, fit: Fit, plan: Plan, result: FitResult, files: CurveFiles | None) -> FitResult:
        """Hand a new result's curves to the files, and store and return the rest of it."""
        if files and result.unit_curves:
            files.keep(fit.key, result.unit_curves)
        # Results share their dict of libraries. Thousands of copies would be most of a large run's memory.
        libraries = self._library_sets.setdefault(tuple(result.libraries.items()), result.libraries)
        result = replace(result, unit_curves=None, libraries=libraries)
        if self.reuse:
            self.reuse.keep(fit, plan, result)
        return result

    def _compute(self, plan: Plan, fits: list[Fit], title: str) -> Iterator[tuple[Fit, FitResult | Failure]]:
        """Run the fits on the workers, and yield each with its result."""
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
        """Get the versions of the libraries among these inputs, on each machine that a stored fit may come from."""
        machines = [libraries_now(names)]
        if self.workers.remote and not self.read_only:
            machines += self.workers.cluster.ask(_Libraries(names)).values()
        return machines

    def _device_kinds(self, cpu_only: bool) -> list[str]:
        """List the kinds of device that a stored fit may come from. A dry run asks no cluster."""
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
        """Yield a job for each fit. For a cluster, each replicate is drawn here and sent along."""
        key = None
        shipped = None
        for fit in fits:
            if self.workers.remote and fit.data_key != key:
                try:
                    shipped = self._draw_for_cluster(fit)
                    key = fit.data_key
                except InputError as error:
                    yield _Fail(str(error))
                    continue
            plugins = plan.third_parties(fit)
            harness = self.registry.harness
            yield FitJob(fit, plan.metrics, plan.extra_metrics, plugins, harness, shipped, plan.keeps_curves)

    def _draw_for_cluster(self, fit: Fit) -> bytes:
        replicate = drawn(self.registry, fit.dataset, fit.seed, fit.replicate, fit.stream)
        try:
            return ship(replicate)
        except Exception as error:
            raise InputError(f"{fit.dataset.label} cannot be sent to the cluster: {describe(error)}") from error


@dataclass(frozen=True)
class _Libraries:
    """A job that reports a worker's versions of some libraries."""

    names: Collection[str]
    cpu_only = True

    def __call__(self, worker: Worker) -> Inputs:
        return libraries_now(self.names)


@dataclass(frozen=True)
class _CheckCode:
    """A job that fails unless a worker has the same dosebench, and can load the plugins."""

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

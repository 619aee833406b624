"""Turns fits into outcomes: from the store where they still hold, and else from workers."""

import contextlib
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from dosebench.errors import InputError, describe
from dosebench.execution import devices
from dosebench.execution.bundle import Bundle
from dosebench.execution.fitting import FitJob, Outcome, ship
from dosebench.execution.pool import Finished, InProcess, LocalPool, Pool
from dosebench.execution.settings import Execution
from dosebench.execution.worker import Failure, Job, Worker
from dosebench.plan.drawing import draw
from dosebench.plan.fits import Fit, Part, Plan
from dosebench.provenance.fingerprint import Code, Fingerprints
from dosebench.provenance.grounds import READERS, Grounds, Observer, fact, kind_of
from dosebench.provenance.testimony import Testimony
from dosebench.reports.progress import progress_bar
from dosebench.results.reuse import Reuse
from dosebench.results.store import Store

if TYPE_CHECKING:
    from dosebench.execution.cluster import ClusterPool

log = logging.getLogger("dosebench")


class Dispatcher:
    """Owns the store and the workers, which start only if something has to be computed."""

    def __init__(self, fingerprints: Fingerprints, execution: Execution, read_only: bool = False) -> None:
        self.fingerprints, self.execution, self.read_only = fingerprints, execution, read_only
        self.device_names = devices.device_names(execution.devices)
        if execution.scheduler is None:
            # Bad settings are refused now. `auto` waits until a fit needs a device, since trying one takes seconds.
            self._seats(["cpu"] if self.device_names == ["auto"] else self.devices)
        elif self.device_names not in (["auto"], ["cpu"]):
            raise InputError("With --scheduler, --devices is auto or cpu: each worker uses the GPU that it sees.")
        elif execution.jobs is not None or execution.workers_per_device is not None:
            log.info("With --scheduler, the cluster's size decides how many fits run at once.")
        if execution.debug and execution.jobs == 1 and execution.timeout is not None:
            log.info("With --timeout, fits run in a worker process, where breakpoint() does not work.")
        self.store = None if execution.store is None else Store(execution.store, read_only)
        self.reuse = Reuse(self.store, fingerprints)
        self.fits = self.reused = 0
        self._pools: dict[tuple[str, ...], Pool] = {}
        self._open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()
        if self.store is not None:
            self.store.close()

    @property
    def files(self) -> list[Path]:
        """What no output may overwrite."""
        return [self.store.path] if self.store else []

    def sum_up(self) -> None:
        log.info("%d fits: %d computed, %d reused.", self.fits, self.fits - self.reused, self.reused)

    @cached_property
    def devices(self) -> list[str]:
        return devices.available(self.device_names)

    @cached_property
    def cluster(self) -> "ClusterPool":
        from dosebench.execution.cluster import ClusterPool

        bundle, address = Bundle.pack(self.fingerprints, remote=True), str(self.execution.scheduler)
        cluster = ClusterPool(address, bundle, self.device_names[0], self.execution.timeout)
        return self._open.enter_context(contextlib.closing(cluster))

    def map(self, jobs: Iterable[Job], cpu_only: bool) -> Finished:
        """Jobs that would leave a GPU idle get the cores instead."""
        if self.execution.scheduler is not None:
            return self.cluster.map(jobs)
        if cpu_only and self.execution.workers_per_device is not None and self.devices != ["cpu"]:
            seats = devices.seats(["cpu"], None, None)  # that number was meant for the GPUs
        else:
            seats = self._seats(["cpu"] if cpu_only else self.devices)
        if tuple(seats) not in self._pools:
            if self.execution.in_process:
                pool: Pool = InProcess(Worker(self.fingerprints, seats[0]))
            else:
                pool = LocalPool(Bundle.pack(self.fingerprints), seats, self.execution.timeout)
            self._pools[tuple(seats)] = self._open.enter_context(contextlib.closing(pool))
        return self._pools[tuple(seats)].map(jobs)

    def _seats(self, names: list[str]) -> list[str]:
        return devices.seats(names, self.execution.jobs, self.execution.workers_per_device)

    def progress(self, title: str, total: int) -> Any:
        """A live bar would draw over a debugger's prompt."""
        return progress_bar(title, total, self.execution.progress and not self.execution.in_process)

    def stored(self, plan: Plan) -> dict[str, Outcome]:
        """The fits that the store has, with every metric that the plan asks for."""
        remote = self.execution.scheduler is not None and not self.read_only
        return self.reuse.find(plan, (lambda facts: self.cluster.ask(_Observe(facts)).values()) if remote else None)

    def outcomes(self, plan: Plan, title: str = "Fitting") -> dict[str, Outcome | Failure]:
        """By the fits' keys."""
        done: dict[str, Outcome | Failure] = {**self.stored(plan)}
        self.fits += len(plan.fits)
        self.reused += sum(fit.key in done for fit in plan.fits)
        # Replicate by replicate: workers reuse the data, and the time remaining is estimated from a fair mix.
        missing = list({fit.key: fit for fit in plan.fits if fit.key not in done}.values())
        missing.sort(key=lambda fit: (fit.replicate, fit.dataset.label))
        if not missing:
            return done
        if self.store:
            self.store.check_writable()
        self._check_recorded(missing)
        if self.execution.scheduler is not None:
            parts = [*(part for fit in missing for part in fit.parts), *(metric.part for metric in plan.metrics)]
            distinct = {(part.kind, part.qualified): part for part in parts}
            self.cluster.ask(_Preflight(self.fingerprints.harness, list(distinct.values())))
        with self.progress(title, len(missing)) as advance:
            for cpu_only, fits in self._lanes(missing).items():
                drawn_here: dict[str, Grounds] = {}
                for index, outcome in self.map(self._jobs(plan, fits, drawn_here), cpu_only):
                    fit = fits[index]
                    done[fit.key] = outcome
                    if isinstance(outcome, Failure):
                        log.debug("%s on %s: %s", fit.method.label, fit.dataset.label, outcome.trace or outcome.message)
                    else:
                        outcome.grounds |= drawn_here.get(fit.data_key, {})
                        self.reuse.keep(fit, outcome)
                    advance()
        return done

    def _check_recorded(self, fits: Sequence[Fit]) -> None:
        """A fault in any table of a fixed benchmark is bad input, and no failed fit."""
        for fit in {fit.data_key: fit for fit in fits if fit.dataset.part.replicates}.values():
            try:
                draw(self._generator(fit), fit.seed, fit.replicate, fit.stream)
            except Exception as error:
                raise InputError(f"Replicate {fit.replicate} of {fit.dataset.label}: {describe(error)}") from error

    def _generator(self, fit: Fit) -> Any:
        part = fit.dataset.part
        return self.fingerprints.registry.find(part.kind, part.qualified).cls(**part.given)

    def _lanes(self, fits: list[Fit]) -> dict[bool, list[Fit]]:
        """By whether they need only the CPU. They part ways only where there are GPUs to keep for the others."""
        lanes = {only: [fit for fit in fits if fit.method.cpu_only == only] for only in (False, True)}
        if lanes[False] and (self.execution.scheduler is not None or self.devices == ["cpu"]):
            return {False: fits}
        return {only: some for only, some in lanes.items() if some}

    def _jobs(self, plan: Plan, fits: Sequence[Fit], drawn_here: dict[str, Grounds]) -> Iterator[Job]:
        key, shipped = None, None
        for fit in fits:
            if self.execution.scheduler is not None and fit.data_key != key:
                try:
                    shipped, drawn_here[fit.data_key] = self._draw(fit)
                    key = fit.data_key
                except Exception as error:
                    yield _Refusal(describe(error))
                    continue
            yield FitJob(fit, self.fingerprints.harness, plan.metrics, plan.extra_metrics, shipped)

    @cached_property
    def _testimony(self) -> Testimony:
        return Testimony(self.fingerprints)

    def _draw(self, fit: Fit) -> tuple[bytes, Grounds]:
        """The replicate for a worker elsewhere, and the files of this machine that it came from."""
        part = fit.dataset.part
        self._testimony.begin(part.codes, part.texts)
        shipped = ship(draw(self._generator(fit), fit.seed, fit.replicate, fit.stream))
        seen = self._testimony.end(part.codes)
        return shipped, {fact("client", name): value for name, value in seen.items() if kind_of(name) in READERS}


@dataclass(frozen=True)
class _Preflight:
    harness: Code
    parts: Sequence[Part]

    def __call__(self, worker: Worker) -> None:
        worker.verify(self.harness, "dosebench")
        for part in self.parts:
            worker.find(part)


@dataclass(frozen=True)
class _Observe:
    facts: Sequence[str]

    def __call__(self, worker: Worker) -> Grounds:
        observer = Observer(worker.fingerprints)
        return {name: observer(name) for name in self.facts}


@dataclass(frozen=True)
class _Refusal:
    """Stands in for a fit whose replicate could not be drawn."""

    message: str

    def __call__(self, worker: Worker) -> Failure:
        return Failure(self.message)

"""Turns fits into outcomes: from the store where they still hold, and else from workers."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Self

from dosebench.benchmark.data.datasets import drawn
from dosebench.benchmark.fit.outcome import Outcome
from dosebench.benchmark.job import FitJob, ship
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.store.collector import InputCollector
from dosebench.benchmark.store.database import Store
from dosebench.benchmark.store.inputs import READERS, CurrentInputs, Inputs, input_name, kind_of
from dosebench.benchmark.store.recorder import RECORDER
from dosebench.benchmark.store.reuse import Reuse
from dosebench.errors import InputError, describe
from dosebench.files import PathLike
from dosebench.registry.building import class_of, verify
from dosebench.registry.bundle import Bundle
from dosebench.registry.parts import Part
from dosebench.registry.registry import Registry
from dosebench.sources.code import Code
from dosebench.sources.files import Sources
from dosebench.workers.jobs import Failure, Job, Setup, Worker
from dosebench.workers.pools import Workers
from dosebench.workers.settings import Execution

log = logging.getLogger("dosebench")


def recording_for_cluster(execution: Execution) -> contextlib.AbstractContextManager[None]:
    """To be entered before plugins load. A cluster's workers need the files that those read here."""
    return contextlib.nullcontext() if execution.scheduler is None else RECORDER.recording(Sources())


class Dispatcher:
    """Owns the store and the workers."""

    def __init__(
        self, registry: Registry, execution: Execution, store: PathLike | None, read_only: bool = False
    ) -> None:
        self.registry, self.read_only = registry, read_only
        self.workers = Workers(execution, registry, self._setup)
        if store is not None and execution.in_process:
            log.info("Fits that run in this process are not stored or reused, because their inputs cannot be tracked.")
            store = None
        self.harness = registry.sources.code([FitJob.__module__])
        self.store = None if store is None else Store(store, read_only)
        self.reuse = self.store and Reuse(self.store, registry, self.harness)
        self.fits = self.reused = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.workers.close()
        if self.store:
            self.store.close()

    @property
    def files(self) -> list[Path]:
        """What no output may overwrite."""
        return [self.store.path] if self.store else []

    def sum_up(self) -> None:
        log.info("%d fits: %d computed, %d reused.", self.fits, self.fits - self.reused, self.reused)

    def stored(self, plan: Plan) -> dict[str, Outcome]:
        """The fits that the store has, with every metric that the plan asks for."""
        if not self.reuse:
            return {}
        if self.workers.remote and not self.read_only:
            return self.reuse.find(plan, lambda names: self.workers.cluster.ask(_LookUpInputs(names)).values())
        return self.reuse.find(plan)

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
        self._check_before_training(plan, missing)
        with self.workers.progress(title, len(missing)) as advance:
            for cpu_only, fits in self._by_device(missing).items():
                client_inputs: dict[str, Inputs] = {}
                for index, outcome in self.workers.map(self._jobs(plan, fits, client_inputs), cpu_only):
                    fit = fits[index]
                    done[fit.key] = outcome
                    if isinstance(outcome, Failure):
                        log.debug("%s on %s: %s", fit.method.label, fit.dataset.label, outcome.trace or outcome.message)
                    elif self.reuse:
                        outcome.inputs |= client_inputs.get(fit.data_key, {})
                        self.reuse.keep(fit, outcome)
                    advance()
        return done

    def _setup(self) -> Setup:
        if self.workers.remote:
            bundle = Bundle.pack_for_cluster(self.registry, RECORDER.files_read_by)
        else:
            bundle = Bundle.pack(self.registry)
        return partial(_unpack_while_recording, bundle) if self.store else bundle.unpack

    def _check_before_training(self, plan: Plan, fits: Sequence[Fit]) -> None:
        if self.store:
            self.store.check_writable()
        # A fault in any table of a fixed benchmark is bad input, and no failed fit.
        for fit in {fit.data_key: fit for fit in fits if fit.dataset.replicates}.values():
            drawn(self.registry, fit.dataset, fit.seed, fit.replicate, fit.stream)
        if self.workers.remote:
            parts = [*(part for fit in fits for part in fit.parts), *(metric.part for metric in plan.metrics)]
            distinct = {(part.kind, part.qualified): part for part in parts}
            self.workers.cluster.ask(_CheckCode(self.harness, list(distinct.values())))

    def _by_device(self, fits: list[Fit]) -> dict[bool, list[Fit]]:
        """By whether they need only the CPU. They are kept apart only where there are GPUs for the others."""
        on_cpu = [fit for fit in fits if fit.method.cpu_only]
        on_gpu = [fit for fit in fits if not fit.method.cpu_only]
        if on_gpu and (self.workers.remote or self.workers.devices == ["cpu"]):
            return {False: fits}
        return {cpu_only: some for cpu_only, some in ((False, on_gpu), (True, on_cpu)) if some}

    def _jobs(self, plan: Plan, fits: Sequence[Fit], client_inputs: dict[str, Inputs]) -> Iterator[Job]:
        """For a cluster, each replicate is drawn here, and `client_inputs` gains the files that it came from."""
        key, shipped = None, None
        for fit in fits:
            if self.workers.remote and fit.data_key != key:
                try:
                    shipped, client_inputs[fit.data_key] = self._draw_for_cluster(fit)
                    key = fit.data_key
                except InputError as error:
                    yield _Fail(str(error))
                    continue
            yield FitJob(fit, plan.metrics, plan.extra_metrics, self.harness, self.store is not None, shipped)

    @cached_property
    def _collector(self) -> InputCollector:
        return InputCollector(self.registry)

    def _draw_for_cluster(self, fit: Fit) -> tuple[bytes, Inputs]:
        draw = partial(drawn, self.registry, fit.dataset, fit.seed, fit.replicate, fit.stream)
        with RECORDER.recording(self.registry.sources):
            replicate, used = self._collector.run(draw, [fit.dataset.part])
        inputs = {input_name("client", name): value for name, value in used.items() if kind_of(name) in READERS}
        if "program" in used:
            inputs["program"] = used["program"]
        try:
            return ship(replicate), inputs
        except Exception as error:
            raise InputError(f"{fit.dataset.label} cannot be sent to the cluster: {describe(error)}") from error


def _unpack_while_recording(bundle: Bundle) -> Registry:
    RECORDER.start(Sources(bundle.packages))
    return bundle.unpack()


@dataclass(frozen=True)
class _CheckCode:
    harness: Code
    parts: Sequence[Part]

    def __call__(self, worker: Worker) -> None:
        verify(worker.state, self.harness, "dosebench")
        for part in self.parts:
            class_of(worker.state, part)


@dataclass(frozen=True)
class _LookUpInputs:
    names: Sequence[str]

    def __call__(self, worker: Worker) -> Inputs:
        current = CurrentInputs(worker.state)
        return {name: current[name] for name in self.names}


@dataclass(frozen=True)
class _Fail:
    """Stands in for a fit whose replicate could not be drawn."""

    message: str

    def __call__(self, worker: Worker) -> Failure:
        return Failure(self.message)

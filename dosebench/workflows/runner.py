"""Turns fits into outcomes: from the store where it has them, and else from workers."""

import contextlib
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

from dosebench.discovery.bundle import Bundle
from dosebench.discovery.registry import Registry
from dosebench.errors import InputError, describe
from dosebench.execution import devices as hardware
from dosebench.execution.fitting import FitJob, Outcome, ship
from dosebench.execution.worker import Failure
from dosebench.files import PathLike
from dosebench.plan.fits import Fit, Plan
from dosebench.plan.replicate import draw
from dosebench.reports.progress import progress_bar
from dosebench.results.store import Store

log = logging.getLogger("dosebench")

DEFAULT_STORE = ".dosebench"


class Runner:
    """Owns the store and the workers, which start only if something has to be computed."""

    def __init__(
        self,
        registry: Registry,
        *,
        store: PathLike | None,
        jobs: int | None = None,
        devices: str | Iterable[str] = "auto",
        workers_per_device: int | None = None,
        scheduler: str | None = None,
        timeout: float | None = None,
        progress: bool = False,
        read_only: bool = False,
    ) -> None:
        if timeout is not None and not (math.isfinite(timeout) and 0 < timeout < 1e9):
            raise InputError(f"--timeout should be a number of seconds above 0, not {timeout:g}.")
        self.registry, self.scheduler, self.timeout, self.progress = registry, scheduler, timeout, progress
        self.seats = hardware.device_names(devices)
        if scheduler is None:
            self.seats = hardware.seats(hardware.available(self.seats), jobs, workers_per_device)
        elif self.seats not in (["auto"], ["cpu"]):
            raise InputError("With --scheduler, --devices is auto or cpu: each worker uses the GPU that it sees.")
        elif jobs is not None or workers_per_device is not None:
            log.info("With --scheduler, the cluster's size decides how many fits run at once.")
        self.store = None if store is None else Store(store, read_only)
        self.reused = 0
        self._pool: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()
        if self.store is not None:
            self.store.close()

    @property
    def pool(self) -> Any:
        if self._pool is None:
            bundle = Bundle.pack(self.registry, remote=self.scheduler is not None)
            if self.scheduler is None:
                from dosebench.execution.pool import LocalPool

                self._pool = LocalPool(bundle, self.seats, self.timeout)
            else:
                from dosebench.execution.cluster import ClusterPool

                self._pool = ClusterPool(self.scheduler, bundle, self.seats[0], self.timeout)
        return self._pool

    def stored(self, plan: Plan) -> dict[str, Outcome]:
        """The fits that the store has, with every metric that the plan asks for."""
        found = self.store.get(list({fit.key for fit in plan.fits})) if self.store else {}
        wanted = {metric.part.key for metric in (*plan.metrics, *plan.extra_metrics)}
        return {key: outcome for key, outcome in found.items() if wanted <= outcome.scores.keys()}

    def outcomes(self, plan: Plan, title: str = "Fitting") -> dict[str, Outcome | Failure]:
        """By the fits' keys."""
        done: dict[str, Outcome | Failure] = {**self.stored(plan)}
        self.reused += sum(fit.key in done for fit in plan.fits)
        # Replicate by replicate: workers reuse the data, and the time remaining is estimated from a fair mix.
        missing = list({fit.key: fit for fit in plan.fits if fit.key not in done}.values())
        missing.sort(key=lambda fit: (fit.replicate, fit.dataset.label))
        if not missing:
            return done
        if self.store:
            self.store.check_writable()
        if self.pool.remote:
            parts = [part for fit in missing for part in (fit.dataset.part, *fit.method.parts)]
            self.pool.check(list({p.qualified + p.kind: p for p in (*parts, *(m.part for m in plan.metrics))}.values()))
        with (
            progress_bar(title, len(missing), self.progress) as advance,
            contextlib.closing(self.pool.map(self._jobs(plan, missing))) as finished,
        ):
            for index, outcome in finished:
                fit = missing[index]
                done[fit.key] = outcome
                if isinstance(outcome, Failure):
                    log.debug("%s on %s: %s", fit.method.label, fit.dataset.label, outcome.trace or outcome.message)
                elif self.store:
                    self.store.put(fit.key, outcome)
                advance()
        return done

    def _jobs(self, plan: Plan, fits: Sequence[Fit]) -> Iterator[Any]:
        key, shipped = None, None
        for fit in fits:
            if self.pool.remote and fit.data_key != key:
                part = fit.dataset.part
                try:
                    generator: Any = self.registry.find(part.kind, part.qualified).cls(**part.given)
                    key, shipped = fit.data_key, ship(draw(generator, fit.seed, fit.replicate, fit.stream))
                except Exception as error:
                    yield _Refusal(describe(error))
                    continue
            yield FitJob(fit, plan.metrics, plan.extra_metrics, shipped)


class _Refusal:
    """Stands in for a fit whose replicate could not be drawn."""

    def __init__(self, message: str) -> None:
        self.message = message

    def __call__(self, worker: object) -> Failure:
        return Failure(self.message)

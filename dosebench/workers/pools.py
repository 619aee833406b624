"""Chooses where jobs run, and starts workers only when there is work for them."""

import contextlib
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from dosebench.errors import InputError
from dosebench.global_state import torch_settings
from dosebench.names import device_kind
from dosebench.workers import devices
from dosebench.workers.joblib_config import joblib_config
from dosebench.workers.jobs import Finished, Job, Pool, Worker, WorkerSetup, is_cpu_only
from dosebench.workers.local import InProcess, LocalPool
from dosebench.workers.progress import progress_bar
from dosebench.workers.settings import Execution

if TYPE_CHECKING:
    from dosebench.workers.cluster import ClusterPool

log = logging.getLogger("dosebench")


class Workers:
    """Runs jobs where the settings say: in this process, in worker processes, or on a Dask cluster."""

    def __init__(self, execution: Execution, state: Any, make_setup: Callable[[bool], WorkerSetup]) -> None:
        """Jobs in this process are handed `state`. For other processes, `make_setup` gives what rebuilds it there.

        `make_setup` is told whether those may be on other machines.
        """
        self._state = state
        self._make_setup = make_setup
        self._config = joblib_config()
        if execution.jobs is None and execution.workers_per_device is None:
            execution = replace(execution, jobs=self._config.jobs)
        self.execution = execution
        self.device_names = devices.device_names(execution.devices)
        self._check_settings()
        self._pools: dict[tuple[str, ...], Pool] = {}
        self._open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._open.close()

    @property
    def remote(self) -> bool:
        """Whether the jobs go to a Dask cluster."""
        on_cluster = self.execution.scheduler is not None or self._config.dask is not None
        return on_cluster and not self.execution.in_process

    @cached_property
    def devices(self) -> list[str]:
        """The devices of this machine that may be used."""
        return devices.available(self.device_names)

    @property
    def device_kind(self) -> str:
        """The kind of device of all the fits that are not `cpu_only`."""
        return self.cluster.device_kind if self.remote else device_kind(self.devices[0])

    @cached_property
    def cluster(self) -> "ClusterPool":
        from dosebench.workers import connections
        from dosebench.workers.cluster import ClusterPool

        execution = self.execution
        if execution.scheduler is None:
            connecting = connections.from_joblib(self._config.dask, execution.jobs)
        else:
            connecting = connections.to_scheduler(execution.scheduler)
        connection = self._open.enter_context(connecting)
        cluster = ClusterPool(connection, self._make_setup(True), self.device_names[0], execution.timeout)
        return self._open.enter_context(contextlib.closing(cluster))

    def map(self, jobs: Iterable[Job]) -> Finished:
        if self.remote:
            return self.cluster.map(jobs)
        jobs = list(jobs)
        # GPUs are looked for only if a job could use one, or if a number of workers was given for each.
        needs_devices = self.execution.workers_per_device is not None or not all(map(is_cpu_only, jobs))
        assigned = self._assign(self.devices if needs_devices else ["cpu"])
        if assigned not in self._pools:
            self._pools[assigned] = self._open.enter_context(contextlib.closing(self._new_pool(assigned)))
        return self._pools[assigned].map(jobs)

    def progress(self, title: str, total: int) -> contextlib.AbstractContextManager[Callable[[], None]]:
        """Open a progress bar, except for jobs in this process, where it would draw over a debugger's prompt."""
        return progress_bar(title, total, self.execution.progress and not self.execution.in_process)

    def _check_settings(self) -> None:
        """Refuse settings that cannot hold together, and point out those that will not do as they seem."""
        execution = self.execution
        has_number = execution.jobs is not None or execution.workers_per_device is not None
        if not execution.in_process and execution.scheduler is None:
            self._config.refuse_obstacle()

        if not self.remote:
            # `auto` waits until a job needs a device, since trying one takes seconds.
            named = ["cpu"] if self.device_names == ["auto"] else self.devices
            if has_number:
                self._assign(named)
        elif self.device_names not in (["auto"], ["cpu"]):
            raise InputError("On a Dask cluster, --devices is auto or cpu: each worker uses the GPU that it sees.")
        elif execution.scheduler is None:
            if execution.workers_per_device is not None:
                raise InputError("On a Dask cluster, a worker's threads share its GPU. Leave out workers_per_device.")
            self._assign(["cpu"])
        elif has_number:
            log.warning("With --scheduler, the cluster's size decides how many fits run at once.")

        if execution.debug and execution.jobs == 1 and execution.timeout is not None:
            log.info("With --timeout, fits run in a worker process, where breakpoint() does not work.")

    def _new_pool(self, assigned: tuple[str, ...]) -> Pool:
        if self.execution.in_process:
            return InProcess(Worker(self._state, assigned[0], is_callers=True))
        changed = [name for name in torch_settings() if name != "threads"]
        if changed:
            log.info("This process has changed torch's %s. Fits start from torch's defaults.", " and ".join(changed))
        return LocalPool(self._make_setup(False), assigned, self.execution.timeout, self.execution.workers_per_device)

    def _assign(self, names: list[str]) -> tuple[str, ...]:
        """Return a device for each worker. It refuses a bad number of workers, so it also serves as a check."""
        execution = self.execution
        return tuple(devices.assign_devices(names, execution.jobs, execution.workers_per_device, self._config.jobs))

"""Chooses where jobs run, and starts workers only when there is work for them."""

import contextlib
import logging
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from dosebench.errors import InputError
from dosebench.workers import devices
from dosebench.workers.jobs import Finished, Job, Pool, Setup, Worker
from dosebench.workers.local import InProcess, LocalPool
from dosebench.workers.progress import progress_bar
from dosebench.workers.settings import Execution

if TYPE_CHECKING:
    from dosebench.workers.cluster import ClusterPool

log = logging.getLogger("dosebench")


class Workers:
    def __init__(self, execution: Execution, state: Any, make_setup: Callable[[], Setup]) -> None:
        """Jobs in this process are handed `state`. For other processes, `make_setup` gives what rebuilds it there."""
        self.execution, self._state, self._make_setup = execution, state, make_setup
        self._device_names = devices.device_names(execution.devices)
        if not self.remote:
            # Bad settings are refused now. `auto` waits until a job needs a device, since trying one takes seconds.
            self._assign(["cpu"] if self._device_names == ["auto"] else self.devices)
        elif self._device_names not in (["auto"], ["cpu"]):
            raise InputError("With --scheduler, --devices is auto or cpu: each worker uses the GPU that it sees.")
        elif execution.jobs is not None or execution.workers_per_device is not None:
            log.info("With --scheduler, the cluster's size decides how many fits run at once.")
        if execution.debug and execution.jobs == 1 and execution.timeout is not None:
            log.info("With --timeout, fits run in a worker process, where breakpoint() does not work.")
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
        return self.execution.scheduler is not None

    @cached_property
    def devices(self) -> list[str]:
        return devices.available(self._device_names)

    @cached_property
    def cluster(self) -> "ClusterPool":
        from dosebench.workers.cluster import ClusterPool

        address = str(self.execution.scheduler)
        cluster = ClusterPool(address, self._make_setup(), self._device_names[0], self.execution.timeout)
        return self._open.enter_context(contextlib.closing(cluster))

    def map(self, jobs: Iterable[Job], cpu_only: bool) -> Finished:
        """Jobs that would leave a GPU idle get the cores instead."""
        if self.remote:
            return self.cluster.map(jobs)
        if cpu_only and self.execution.workers_per_device is not None and self.devices != ["cpu"]:
            assigned = tuple(devices.assign_devices(["cpu"], None, None))  # that number was meant for the GPUs
        else:
            assigned = self._assign(["cpu"] if cpu_only else self.devices)
        if assigned not in self._pools:
            if self.execution.in_process:
                pool: Pool = InProcess(Worker(self._state, assigned[0]))
            else:
                pool = LocalPool(self._make_setup(), assigned, self.execution.timeout)
            self._pools[assigned] = self._open.enter_context(contextlib.closing(pool))
        return self._pools[assigned].map(jobs)

    def progress(self, title: str, total: int) -> contextlib.AbstractContextManager[Callable[[], None]]:
        """A live bar would draw over a debugger's prompt."""
        return progress_bar(title, total, self.execution.progress and not self.execution.in_process)

    def _assign(self, names: list[str]) -> tuple[str, ...]:
        return tuple(devices.assign_devices(names, self.execution.jobs, self.execution.workers_per_device))

"""A place for one job at a time: a device, and the worker process that is replaced whenever it is spent."""

import contextlib
import threading
from typing import Any

import cloudpickle

from dosebench.workers.jobs import Failure, Job, PackedJob, WorkerSetup, has_failed
from dosebench.workers.process import WorkerProcess, start_failure

ENDED = Failure("the run has ended")


class Slot:
    """Runs one job at a time on one device.

    Each set of third parties' plugins gets a process of its own, so that none can disturb another's fits.
    """

    def __init__(self, setup: bytes, device: str) -> None:
        self.device = device
        self.processes: dict[frozenset[str], WorkerProcess] = {}
        """The processes by their plugins, with the one that was used last at the end."""
        self._setup = setup
        self._on_gpu: WorkerProcess | None = None
        self._closed = False
        self._lock = threading.Lock()

    @property
    def holds_gpu(self) -> bool:
        """Whether one of its processes has used the GPU and still lives, and so keeps some of the GPU's memory."""
        return self._on_gpu is not None and self._on_gpu.is_alive

    def uses_gpu_for(self, job: PackedJob) -> bool:
        return self.device != "cpu" and not job.cpu_only

    def run(self, job: PackedJob, timeout: float | None) -> Any:
        """Run a job, and return its result or a Failure."""
        try:
            with self._lock:
                if self._closed:
                    return ENDED
                process = self._process_for(job.plugins)
            result = process.run(job.content, timeout)
        except Exception as error:
            return start_failure(error)
        if self.uses_gpu_for(job):
            self._on_gpu = process
            if has_failed(result):  # an error of the GPU could fail every later job in that process
                process.kill()
        return result

    def stop(self) -> None:
        """Kill the slot's processes. The next job starts a new one."""
        with self._lock:
            while self.processes:
                _, process = self.processes.popitem()
                process.kill()

    def close(self) -> None:
        self._closed = True
        self.stop()

    def _process_for(self, plugins: frozenset[str]) -> WorkerProcess:
        """Return a live process for this set of plugins, and kill the other processes that are not worth keeping."""
        own = self.processes.pop(plugins, None)
        # Tuning goes back and forth between methods, so the last of the others is kept, unless it holds the GPU.
        kept = list(self.processes)[-1:]
        for others, process in list(self.processes.items()):
            if others not in kept or process is self._on_gpu:
                self.processes.pop(others).kill()

        if own and not own.is_alive:
            own.kill()
            own = None
        self.processes[plugins] = own or WorkerProcess(self._setup, self.device)
        return self.processes[plugins]


def run_in_new_process(job: Job, setup: WorkerSetup = dict, timeout: float | None = None) -> Any:
    """Run one job on the CPU in a process of its own, and return its result or a Failure."""
    with contextlib.closing(Slot(cloudpickle.dumps(setup), "cpu")) as slot:
        return slot.run(PackedJob.of(job), timeout)

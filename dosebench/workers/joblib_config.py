"""What the caller has asked for with `joblib.parallel_config`."""

import sys
from dataclasses import dataclass
from typing import Any

from dosebench.errors import InputError, whole_number
from dosebench.workers.devices import MAX_WORKERS, cores


@dataclass(frozen=True)
class JoblibConfig:
    """The settings of `joblib.parallel_config` that matter to dosebench."""

    jobs: int | None = None
    """The default number of fits at once. None leaves it to the machine or the cluster."""
    dask: Any = None
    """joblib's Dask back end, if that is chosen."""
    obstacle: str = ""
    """The setting that worker processes cannot honour, if there is one, and why."""

    def refuse_obstacle(self) -> None:
        if self.obstacle:
            raise InputError(
                f"dosebench cannot honour joblib's {self.obstacle}. Call it outside that `parallel_config`, or inside "
                "one with backend='loky' or 'dask' and without that setting."
            )


def joblib_config() -> JoblibConfig:
    """Read the joblib settings of the calling thread."""
    if "joblib" not in sys.modules:
        return JoblibConfig()
    import joblib

    backend, n_jobs = joblib.parallel.get_active_backend()
    with joblib.parallel_config() as settings:
        obstacle = _obstacle(backend, settings)
    if _is_backend(backend, "DaskDistributedBackend"):
        return JoblibConfig(_job_count(n_jobs, backend), backend, obstacle)
    if _is_backend(backend, "SequentialBackend") and not backend.nesting_level:
        return JoblibConfig(1, obstacle=obstacle)
    return JoblibConfig(_job_count(n_jobs), obstacle=obstacle)


def _job_count(n_jobs: Any, dask: Any = None) -> int | None:
    """Turn joblib's `n_jobs` into a number of workers, or None for all. As in joblib, -2 stands for all but one."""
    if n_jobs in (None, -1):
        return None
    if isinstance(n_jobs, int) and n_jobs < 0:
        every = sum(dask.client.nthreads().values()) if dask else cores()
        return max(1, every + 1 + n_jobs)
    return whole_number(n_jobs, "joblib's n_jobs", 1, MAX_WORKERS)


def _obstacle(backend: Any, settings: dict[str, Any]) -> str:
    """Name a setting that worker processes cannot honour, with the reason, or return ""."""
    if isinstance(settings["max_nbytes"], int | float | str):
        return "max_nbytes, because it maps no arrays into its workers"
    if backend.nesting_level:  # inside a task, joblib itself chooses threads for whatever that task starts
        return ""
    if _is_backend(backend, "ThreadingBackend"):
        return "choice of threads or shared memory, because each fit needs a process"
    if not _is_backend(backend, "LokyBackend", "DaskDistributedBackend", "SequentialBackend"):
        return f"{type(backend).__name__}, because its fits run on loky or Dask"
    if backend.inner_max_num_threads not in (None, 1):
        return "inner_max_num_threads, because more than one thread would change a fit's figures"
    if backend.backend_kwargs:
        return f"{', '.join(backend.backend_kwargs)}, because it sets up its workers itself"
    return ""


def _is_backend(backend: Any, *names: str) -> bool:
    """Whether the back end's class has one of these names. Importing the class of Dask's would import Dask."""
    return type(backend).__name__ in names

"""The two ways to a Dask cluster: its scheduler's address, and the client of joblib's back end."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from dosebench.errors import InputError, describe

CONNECT_SECONDS = 5
WAIT_SECONDS = 600
# Failures are reported in one line. These would add tracebacks.
_DASKS_LOGGERS = ("distributed", "distributed.client")
_SHARED_LOGGERS = ("tornado.application", "asyncio")


@dataclass(frozen=True)
class Connection:
    """A Dask client, with the settings for a run on its cluster."""

    client: Any
    address: str
    wait_seconds: float = WAIT_SECONDS
    """How long the cluster may be without workers."""
    jobs: int | None = None
    """The most tasks to have there at once."""
    submit_options: dict[str, Any] = field(default_factory=dict)
    """Options for `Client.submit`, such as `resources`."""


@contextlib.contextmanager
def to_scheduler(address: str) -> Iterator[Connection]:
    """Connect to the scheduler at an address, and disconnect afterwards."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install dosebench with its [dask] extra.") from None
    with contextlib.ExitStack() as stack:
        # Only the shared loggers are restored. Dask's own stay silent afterwards, because its threads may still log.
        for logger in map(logging.getLogger, _SHARED_LOGGERS):
            stack.callback(logger.setLevel, logger.level)
        for name in (*_DASKS_LOGGERS, *_SHARED_LOGGERS):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)

        try:
            with warnings.catch_warnings(action="ignore"):  # Dask warns of versions that differ, which is allowed
                client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise InputError(
                f"No Dask scheduler answers at {address} ({describe(error)}). Start one with `dask scheduler`."
            ) from error
        try:
            yield Connection(client, address)
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=1)


@contextlib.contextmanager
def from_joblib(backend: Any, jobs: int | None) -> Iterator[Connection]:
    """Borrow the client of joblib's Dask back end. It is the caller's, and stays open."""
    client = backend.client
    if client.status != "running":
        raise InputError(f"The client of joblib's Dask back end is {client.status}. Give it one that is running.")
    wait_seconds = backend.wait_for_workers_timeout or WAIT_SECONDS
    most_jobs = None if jobs == -1 else jobs
    # If the caller is itself a task of this cluster, it lends its thread to the fits that it waits for.
    with backend.retrieval_context():
        yield Connection(client, client.scheduler.address, wait_seconds, most_jobs, backend.submit_kwargs)

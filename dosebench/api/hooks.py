"""The hook through which every plugin, built in or not, registers its classes."""

from collections.abc import Iterable

import pluggy

GROUP = "dosebench"

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)


@hookspec
def dosebench_plugins() -> Iterable[type]:
    """Return subclasses of Dataset, Estimator, Network, Regularizer and Metric."""
    raise NotImplementedError

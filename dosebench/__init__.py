"""Benchmark estimators of individual dose-response curves.

The names in `__all__` are the whole public API. Each is imported on first use, so that `import dosebench`
costs nothing and only networks and regularizers bring in torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dosebench.version import __version__

if TYPE_CHECKING:
    from dosebench.api.component import Floats, Integers, Options, option
    from dosebench.api.dataset import Dataset
    from dosebench.api.estimator import Estimator, Observations
    from dosebench.api.hooks import hookimpl
    from dosebench.api.metric import Curves, Metric
    from dosebench.api.network import Network, Sizes
    from dosebench.api.regularizer import Batch, Regularizer
    from dosebench.errors import InputError, Skip

_MODULES = {
    "api.component": ("Floats", "Integers", "Options", "option"),
    "api.dataset": ("Dataset",),
    "api.estimator": ("Estimator", "Observations"),
    "api.hooks": ("hookimpl",),
    "api.metric": ("Curves", "Metric"),
    "api.network": ("Network", "Sizes"),
    "api.regularizer": ("Batch", "Regularizer"),
    "errors": ("InputError", "Skip"),
}

__all__ = ["__version__"]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"dosebench.{module}"), name)
    raise AttributeError(f"module 'dosebench' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)

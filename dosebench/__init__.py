"""Benchmark estimators of individual dose-response curves.

The names in `__all__` are the whole public API. Each is imported on first use, so that `import dosebench`
costs nothing and only networks and regularizers bring in torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

from dosebench.version import __version__

if TYPE_CHECKING:
    from dosebench.api.batch import Batch, Training
    from dosebench.api.component import Floats, Integers, Options, option
    from dosebench.api.dataset import Dataset, DoseRange
    from dosebench.api.estimator import Estimator, Observations, PopulationCurve
    from dosebench.api.fixed import FixedDataset, FixedRows
    from dosebench.api.hooks import hookimpl
    from dosebench.api.metric import Curves, Metric
    from dosebench.api.network import Network, OptimizerName, ScheduleName, Sizes
    from dosebench.api.phase import Phase
    from dosebench.api.regressor import RegressorEstimator, from_sklearn
    from dosebench.api.regularizer import Regularizer
    from dosebench.errors import FitFailed, InputError, Skip
    from dosebench.estimation.estimating import Estimate, estimate
    from dosebench.inference.estimator import DoublyRobustEstimator
    from dosebench.results.collection import Results
    from dosebench.results.comparison import Comparison
    from dosebench.tables.covariates import read_covariates
    from dosebench.tables.frames import read_table
    from dosebench.training.building import make_estimator
    from dosebench.workflows.catalog import catalog
    from dosebench.workflows.checking import check_plugin
    from dosebench.workflows.exporting import export
    from dosebench.workflows.reporting import compare, report
    from dosebench.workflows.running import run
    from dosebench.workflows.scaffold import new_plugin
    from dosebench.workflows.scoring import score
    from dosebench.workflows.tuning import tune

_MODULES = {
    "api.batch": ("Batch", "Training"),
    "api.component": ("Floats", "Integers", "Options", "option"),
    "api.dataset": ("Dataset", "DoseRange"),
    "api.estimator": ("Estimator", "Observations", "PopulationCurve"),
    "api.fixed": ("FixedDataset", "FixedRows"),
    "api.hooks": ("hookimpl",),
    "api.metric": ("Curves", "Metric"),
    "api.network": ("Network", "OptimizerName", "ScheduleName", "Sizes"),
    "api.phase": ("Phase",),
    "api.regressor": ("RegressorEstimator", "from_sklearn"),
    "api.regularizer": ("Regularizer",),
    "errors": ("FitFailed", "InputError", "Skip"),
    "inference.estimator": ("DoublyRobustEstimator",),
    "results.collection": ("Results",),
    "results.comparison": ("Comparison",),
    "tables.covariates": ("read_covariates",),
    "tables.frames": ("read_table",),
    "training.building": ("make_estimator",),
    "workflows.catalog": ("catalog",),
    "workflows.checking": ("check_plugin",),
    "estimation.estimating": ("Estimate", "estimate"),
    "workflows.exporting": ("export",),
    "workflows.reporting": ("compare", "report"),
    "workflows.running": ("run",),
    "workflows.scaffold": ("new_plugin",),
    "workflows.scoring": ("score",),
    "workflows.tuning": ("tune",),
}

__all__ = [
    "Batch",
    "Comparison",
    "Curves",
    "Dataset",
    "DoseRange",
    "DoublyRobustEstimator",
    "Estimate",
    "Estimator",
    "FitFailed",
    "FixedDataset",
    "FixedRows",
    "Floats",
    "InputError",
    "Integers",
    "Metric",
    "Network",
    "Observations",
    "OptimizerName",
    "Options",
    "Phase",
    "PopulationCurve",
    "RegressorEstimator",
    "Regularizer",
    "Results",
    "ScheduleName",
    "Sizes",
    "Skip",
    "Training",
    "__version__",
    "catalog",
    "check_plugin",
    "compare",
    "estimate",
    "export",
    "from_sklearn",
    "hookimpl",
    "make_estimator",
    "new_plugin",
    "option",
    "read_covariates",
    "read_table",
    "report",
    "run",
    "score",
    "tune",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"dosebench.{module}"), name)
    raise AttributeError(f"module 'dosebench' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)

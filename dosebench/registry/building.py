"""From plugins, or from a method's name, to something with `fit` and `predict`."""

import importlib
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, cast

from dosebench.api.clashes import refuse_clashes_in_instance
from dosebench.api.component import Component
from dosebench.api.estimator import Estimator
from dosebench.errors import InputError, Skip
from dosebench.preparation.prepared import prepared
from dosebench.registry.options import is_prepared, own_options, with_default_preparation
from dosebench.registry.packages import RegisteredPlugin
from dosebench.registry.parts import Method, Part, with_members
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import PluginNames, Resolver, read_names
from dosebench.sources.code import Code

_in_use: dict[int, Registry] = {}
"""For each thread, the registry of the run that it is fitting for."""


@contextmanager
def using(registry: Registry) -> Iterator[None]:
    """Let `make_estimator` find the run's own plugins, which need not be installed."""
    thread = threading.get_ident()
    _in_use[thread] = registry
    try:
        yield
    finally:
        _in_use.pop(thread, None)


def make_estimator(
    method: PluginNames, *, seed: int = 0, device: str = "cpu", prepare: bool | None = None
) -> Estimator:
    """Build an unfitted estimator from its name. It takes doses in [0, 1].

    Parameters
    ----------
    method
        A name such as "vcnet[lr=0.01]+hsic", or a model's class.
    seed
        The seed of the training.
    device
        The torch device that it may use.
    prepare
        Whether to transform rough data, in place of the model's default.

    Returns
    -------
    Estimator
        A network comes wrapped with its regularizers and the training loop.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    >>> rows = dosebench.Observations(x[:, None], np.zeros(100, int), dose, x + 2 * dose)
    >>> estimator = dosebench.make_estimator("linear")
    >>> estimator.fit(rows.take(np.arange(75)), rows.take(np.arange(75, 100)))
    >>> estimator.predict(np.array([[0.5]]), 0, np.array([0.25, 0.75])).round(1)
    array([[1., 2.]])
    """
    return estimator_and_entries(method, seed, device, prepare)[0]


def estimator_and_entries(
    method: PluginNames, seed: int, device: str, prepare: bool | None = None
) -> tuple[Estimator, list[RegisteredPlugin]]:
    """Build the estimator as `make_estimator` does, and also return the entries of its model and regularizers."""
    registry = _current_registry()
    chains = read_names(method, registry, "The method") or []
    chain, entries = Resolver(registry).one_method(chains)
    given = [dict(choice.options) for choice in chain]
    if prepare is not None:
        given[0] = with_default_preparation(entries[0].cls, given[0], prepare)
    return _build([entry.cls for entry in entries], given, seed, device), entries


def _current_registry() -> Registry:
    """Return the registry of the run that this thread is fitting for, or a new one outside any run."""
    own = _in_use.get(threading.get_ident())
    if own is not None:
        return own
    # A thread that a plugin started has no registry of its own, and takes that of the latest run.
    registries = list(_in_use.values())
    return registries[-1] if registries else Registry()


def _build(classes: Sequence[Any], given: Sequence[Mapping[str, Any]], seed: int, device: str) -> Estimator:
    """Build an estimator from the classes of a model and its regularizers, and the options given for each."""
    parts = [cls(**own_options(cls, options)) for cls, options in zip(classes, given, strict=True)]
    estimator = assemble(parts, seed, device)
    return prepared(estimator) if is_prepared(classes[0], given[0]) else estimator


def assemble(parts: Sequence[Component], seed: int, device: str) -> Estimator:
    """Make one estimator of a model followed by its regularizers. A network is wrapped in the training loop."""
    for part in parts:
        refuse_clashes_in_instance(part)

    model, *regularizers = parts
    if not isinstance(model, Estimator):
        from dosebench.training.estimator import NetworkEstimator

        model = NetworkEstimator(cast(Any, model), cast(Any, regularizers))
    model.seed = seed
    model.device = device
    return model


def verify(registry: Registry, code: Code, name: str) -> None:
    """Make sure that this process has the code that the run was planned with."""
    for top, digest in code.packages.items():
        if registry.sources.package_digest(top) != digest:
            raise InputError(
                f"the worker's code for {name} differs from the code that the run started with: "
                "it was edited since, or another version is installed there"
            )


def class_of(registry: Registry, part: Part) -> Any:
    """Load a part's class in this process, and make sure that its code is what the run was planned with."""
    try:
        entry = registry.find(part.kind, part.qualified)
    except InputError:
        package = part.qualified.rpartition(":")[0]
        problem = next((one.problem for one in registry.packages if one.name == package), "")
        raise InputError(problem or f"the worker lacks the {part.kind} {part.name}: install {package} there") from None
    cls = entry.cls
    if part.code:
        verify(registry, part.code, part.name)
    return cls


def load_classes(registry: Registry, parts: Iterable[Part]) -> None:
    """Import all that the parts need. A worker does so as it warms up, so that imports add to no fit's time."""
    for part in with_members(parts):
        cls = class_of(registry, part)
        if cls.kind == "model" and not issubclass(cls, Estimator):
            importlib.import_module("dosebench.training.estimator")


def build_part(registry: Registry, part: Part) -> Any:
    """Create an instance of a part's class, with the options that were given."""
    plugin = class_of(registry, part)(**part.given)
    refuse_clashes_in_instance(plugin)
    return plugin


def build_method(registry: Registry, method: Method, treatments: int, seed: int, device: str) -> Estimator:
    """Build a method's unfitted estimator, or raise `Skip` if it cannot handle this many treatment types."""
    classes = [class_of(registry, part) for part in method.parts]
    model = classes[0]
    if treatments > 1 and not model.multi_treatment:
        raise Skip(f"{model.name} handles one treatment type, and the data has {treatments}")
    return _build(classes, [part.given for part in method.parts], seed, device)

"""From plugin instances, or from a method's name, to something with `fit` and `predict`."""

from collections.abc import Sequence
from typing import Any, cast

from dosebench.api.component import Component
from dosebench.api.estimator import Estimator
from dosebench.discovery.registry import Registry
from dosebench.plan.overrides import Names, read_names
from dosebench.plan.resolver import Resolver
from dosebench.provenance.witness import WITNESS

active_registry: Registry | None = None
"""In a worker: the run's registry, which also knows the plugins that are not installed."""


def assemble(parts: Sequence[Component], seed: int, device: str) -> Estimator:
    """`parts` is a model followed by its regularizers."""
    model, *regularizers = parts
    if not isinstance(model, Estimator):
        from dosebench.training.estimator import NetworkEstimator

        model = NetworkEstimator(cast(Any, model), cast(Any, regularizers))
    model.seed, model.device = seed, device
    return model


def make_estimator(method: Names, *, seed: int = 0, device: str = "cpu") -> Estimator:
    """An unfitted estimator for a method such as "vcnet[lr=0.01]+hsic", or for a model class."""
    resolver = Resolver(active_registry or Registry())
    chain, entries = resolver.one_method(read_names(method, resolver.registry, "The method") or [])
    WITNESS.episode.built.update(entries)
    parts = [entry.cls(**choice.options) for entry, choice in zip(entries, chain, strict=True)]
    return assemble(parts, seed, device)

"""From a record back to the fit that made it."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from dosebench.benchmark.data.datasets import ChosenDataset, choose_datasets
from dosebench.benchmark.plan.fits import Fit
from dosebench.errors import InputError
from dosebench.names import label, parse_label, spell
from dosebench.registry.parts import Labelled, Method
from dosebench.registry.resolver import Resolver
from dosebench.results.descriptions import untagged
from dosebench.results.record import Record


class Refits:
    """Rebuilds the fits and the metrics that records name. What cannot be found or made here is an InputError."""

    def __init__(self, resolver: Resolver) -> None:
        self.resolver = resolver
        self._dataset = cache(self._find_dataset)

    def fit(self, record: Record) -> Fit:
        """Rebuild a record's fit. The label's options win over the recorded ones, since a reader sees the label."""
        chain, entries = self.resolver.one_method([parse_label(untagged(record.method))])
        parts = []
        for place, (entry, choice) in enumerate(zip(entries, chain, strict=True)):
            recorded = _recorded(record, regularizer=entry.name if place > 0 else None)
            parts.append(self.resolver.part(entry, {**recorded, **choice.options}))
        method = Method(label(chain), tuple(parts))
        dataset = self._dataset(record.dataset)
        return Fit(dataset, method, record.replicate, record.seed, record.training_seed or 0)

    def metric(self, name: str) -> Labelled:
        return self.resolver.labelled("metric", [parse_label(name)])[0]

    def unlabelled_options(self, fit: Fit) -> list[str]:
        """List the options that are not the defaults, although the method's label does not show them."""
        chain = parse_label(fit.method.label)
        found = []
        for entry, choice, part in zip(self.resolver.entries("model", chain), chain, fit.method.parts, strict=True):
            usual = self.resolver.part(entry, choice.options).options
            found += [f"{name}={spell(value)}" for name, value in part.options.items() if value != usual.get(name)]
        return found

    def _find_dataset(self, name: str) -> ChosenDataset:
        first, *others = choose_datasets(self.resolver, [parse_label(name)])
        if others:
            raise InputError(f"{name} stands for several data sets.")
        return first


def _recorded(record: Record, regularizer: str | None) -> Mapping[str, Any]:
    """Give the options that a record has for a regularizer, or with None for its model."""
    options = record.options.get("regularizers" if regularizer else "model")
    if regularizer and isinstance(options, dict):
        options = options.get(regularizer)
    return {name.lower(): value for name, value in options.items()} if isinstance(options, dict) else {}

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
    """Whatever cannot be found or made here is an InputError."""

    def __init__(self, resolver: Resolver) -> None:
        self.resolver = resolver
        self._dataset = cache(self._find_dataset)

    def fit(self, record: Record) -> Fit:
        """The label's options count before the recorded ones, since the label is what a reader sees."""
        chain, entries = self.resolver.one_method([parse_label(untagged(record.method))])
        parts = tuple(
            self.resolver.part(entry, {**_recorded(record, None if place == 0 else entry.name), **choice.options})
            for place, (entry, choice) in enumerate(zip(entries, chain, strict=True))
        )
        dataset = self._dataset(record.dataset)
        return Fit(dataset, Method(label(chain), parts), record.replicate, record.seed, record.training_seed or 0)

    def metric(self, name: str) -> Labelled:
        return self.resolver.labelled("metric", [parse_label(name)])[0]

    def unlabelled_options(self, fit: Fit) -> list[str]:
        """Those that are not the defaults, although the method's label does not show them."""
        chain, found = parse_label(fit.method.label), []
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
    options = record.options.get("regularizers" if regularizer else "model")
    if regularizer and isinstance(options, dict):
        options = options.get(regularizer)
    return {name.lower(): value for name, value in options.items()} if isinstance(options, dict) else {}

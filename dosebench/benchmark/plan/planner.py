"""From a suite to its fits."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dosebench.benchmark.data.datasets import ChosenDataset, choose_datasets
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.plan.suite import MAX_FITS, Suite
from dosebench.benchmark.plan.yamlfile import Node
from dosebench.errors import InputError, located, suggest
from dosebench.names import Chain, in_order, label
from dosebench.registry.packages import RegisteredPlugin
from dosebench.registry.parts import Labelled, Method
from dosebench.registry.resolver import MAX_VARIANTS, Resolver

log = logging.getLogger("dosebench")


@dataclass(frozen=True)
class Pairing:
    """One method on one data set."""

    dataset: ChosenDataset
    chain: Chain
    method: Method


def make_plan(suite: Suite, resolver: Resolver, training_seed: int = 0) -> Plan:
    """List a fit for each method, data set and replicate of the suite."""
    metrics, extras = plan_metrics(suite, resolver)
    pairings = make_pairings(suite, resolver)
    datasets = {pairing.dataset.label: pairing.dataset for pairing in pairings}
    counts = {name: _replicates(suite, dataset) for name, dataset in datasets.items()}
    fits = [
        Fit(pairing.dataset, pairing.method, replicate, suite.seed, training_seed)
        for pairing in pairings
        for replicate in range(counts[pairing.dataset.label])
    ]
    return Plan(fits, metrics, extras)


def plan_metrics(suite: Suite, resolver: Resolver) -> tuple[list[Labelled], list[Labelled]]:
    """Find the metrics that are shown, and the extra ones that are only scored and stored."""
    metrics = resolver.labelled("metric", suite.metrics)
    return metrics, [extra for extra in resolver.labelled("metric", suite.extra_metrics) if extra not in metrics]


def _replicates(suite: Suite, dataset: ChosenDataset) -> int:
    """Count the replicates to run. A fixed benchmark may have fewer than the suite's number."""
    available = dataset.replicates or suite.replicates
    if available < suite.replicates:
        if suite.replicates_chosen:
            raise InputError(
                f"{dataset.label} has {available} replicates, not {suite.replicates}. Give --replicates {available}."
            )
        log.info("%s has only %d replicates, and all are used.", dataset.label, available)
    return min(available, suite.replicates)


def make_pairings(suite: Suite, resolver: Resolver) -> list[Pairing]:
    """Pair every data set of the suite with every method, after checking that the run is not too large."""
    chains = _distinct_methods(suite, resolver)
    count = 0
    for dataset_chain in suite.datasets:
        count += len(resolver.expand("dataset", dataset_chain)) * len(chains) * suite.replicates
        if count > MAX_FITS:
            with located(dataset_chain[0].where):
                raise InputError(f"Data sets × methods × replicates passes the limit of {MAX_FITS:,} fits a run.")
    entries = [resolver.entries("model", chain) for chain in chains]
    return [
        Pairing(dataset, chain, _method(suite, resolver, dataset, chain, found))
        for dataset in choose_datasets(resolver, suite.datasets)
        for chain, found in zip(chains, entries, strict=True)
    ]


def _distinct_methods(suite: Suite, resolver: Resolver) -> list[Chain]:
    """Expand the sweeps, and keep each method once. A model that takes no regularizer runs plain."""
    chains: dict[str, Chain] = {}
    plain: dict[str, None] = {}
    for written in suite.methods:
        model, *regs = resolver.entries("model", written)
        expanded = resolver.expand("model", written)
        if regs and not resolver.declaration(model)["takes_regularizers"]:
            for chain in expanded:  # a mistake in a regularizer's options is one even where they go unused
                for entry, choice in zip(regs, chain[1:], strict=True):
                    with located(choice.where):
                        resolver.part(entry, choice.options)
            plain[model.name] = None
            expanded = [chain[:1] for chain in expanded]
        for chain in expanded:
            chains.setdefault(label(in_order(chain)), chain)
        if len(chains) > MAX_VARIANTS:
            with located(written[0].where):
                raise InputError(f"A run may have {MAX_VARIANTS:,} methods at most.")
    for name in plain:
        log.info("%s takes no regularizer, so it runs once, plain.", name)
    return list(chains.values())


def _method(
    suite: Suite, resolver: Resolver, dataset: ChosenDataset, chain: Chain, entries: list[RegisteredPlugin]
) -> Method:
    """Resolve a method's options for one data set. Those in its brackets win over the suite's."""

    def declared() -> list[tuple[str, Collection[str]]]:
        return [(entry.name, resolver.declaration(entry)["options"]) for entry in entries]

    settings = suite.options_for(dataset.label, chain, declared)
    from_suite = _options_by_part(settings, resolver, chain, entries)

    parts = []
    for entry, choice, options in zip(entries, chain, from_suite, strict=True):
        try:
            parts.append(resolver.part(entry, {**options, **choice.options}))
        except InputError as error:
            blamed = [node.where for key, node in settings if f"Option {key.split('.')[-1]}=" in str(error)]
            with located(blamed[0] if blamed and not choice.options else choice.where):
                raise

    overridden = any(options.keys() & choice.options.keys() for options, choice in zip(from_suite, chain, strict=True))
    tuned = _how_tuned(suite, dataset.label, label(chain)) if settings and not overridden else None
    return Method(label(chain), tuple(parts), tuned)


def _options_by_part(
    settings: list[tuple[str, Node]], resolver: Resolver, chain: Chain, entries: list[RegisteredPlugin]
) -> list[dict[str, Any]]:
    """Share out a suite's options for a method among its parts."""
    by_part: list[dict[str, Any]] = [{} for _ in chain]
    for key, node in settings:
        with located(node.where):
            index, option = _owner(key, entries, resolver)
            value = node.plain()
            if isinstance(value, list) and option not in resolver.declaration(entries[index])["list_options"]:
                raise InputError(f"sweeps go in the method's brackets, as in {chain[index].name}[{option}=[1,2]].")
        by_part[index][option] = value
    return by_part


def _how_tuned(suite: Suite, dataset: str, method: str) -> dict[str, Any] | None:
    """Say how `tune` chose a method's options on a data set, or give None if it did not choose them."""
    tuning = dict(suite.tuning or {})
    seconds = tuning.pop("seconds", {}).get(dataset, {}).get(method)
    if seconds is not None:
        tuning["seconds"] = seconds
    if not tuning or method in tuning.pop("except", ()):
        return None
    return tuning


def _owner(key: str, entries: list[RegisteredPlugin], resolver: Resolver) -> tuple[int, str]:
    """Find the part of a method that the key `option` or `part.option` is for. Give its index, and the option."""
    part, _, option = key.rpartition(".")
    options = [resolver.declaration(entry)["options"] for entry in entries]
    owners = [i for i, entry in enumerate(entries) if option in options[i] and part in ("", entry.name)]
    if len(owners) > 1:
        spellings = " or ".join(f"{entries[i].name}.{option}" for i in owners)
        raise InputError(f"it is ambiguous. Write {spellings}.")
    if not owners:
        known = [
            f"{entry.name}.{name}" if part else name
            for entry, names in zip(entries, options, strict=True)
            for name in names
        ]
        method = "+".join(entry.name for entry in entries)
        raise InputError(f"{method} has no option '{key}'. {suggest(key, known)}")
    return owners[0], option


def with_settings(pairing: Pairing, resolver: Resolver, settings: Mapping[tuple[int, str], Any]) -> Method:
    """Give the pairing's method with some options replaced. Their keys are a part's index and a name."""
    parts = []
    for index, entry in enumerate(resolver.entries("model", pairing.chain)):
        own = {name: value for (place, name), value in settings.items() if place == index}
        parts.append(resolver.part(entry, {**pairing.method.parts[index].given, **own}))
    return replace(pairing.method, parts=tuple(parts), tuned=None)

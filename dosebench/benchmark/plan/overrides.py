"""Flags laid over a suite."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from dosebench.benchmark.plan.suite import MAX_FITS, Suite, with_regs
from dosebench.errors import MissingLibrary, whole_number
from dosebench.names import Chain, label, option_keys
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import PluginNames, Resolver, read_names

log = logging.getLogger("dosebench")


def override(
    suite: Suite,
    registry: Registry,
    *,
    models: PluginNames = None,
    regs: PluginNames = None,
    datasets: PluginNames = None,
    metrics: PluginNames = None,
    add: PluginNames = None,
    replicates: int | None = None,
    seed: int | None = None,
) -> Suite:
    """Lay the flags over a suite. The suite that is returned has all its methods under `methods`."""
    typed_datasets = read_names(datasets, registry, "--datasets")
    methods = _methods(suite, read_names(models, registry, "--models"), read_names(regs, registry, "--regs"))
    return replace(
        suite,
        datasets=suite.datasets if typed_datasets is None else _keeping_options(typed_datasets, suite.datasets),
        methods=methods + (read_names(add or None, registry, "--add") or []),
        models=[],
        regs=[],
        metrics=read_names(metrics, registry, "--metrics") or suite.metrics,
        replicates=suite.replicates if replicates is None else whole_number(replicates, "--replicates", 1, MAX_FITS),
        replicates_chosen=suite.replicates_chosen or replicates is not None,
        seed=suite.seed if seed is None else whole_number(seed, "--seed", 0),
    )


def without_missing_libraries(suite: Suite, resolver: Resolver) -> Suite:
    """Leave out the methods whose models need a library that is not installed.

    A shipped suite must run on a plain install, though some of its models need an extra.
    """
    methods = []
    for chain in suite.methods:
        try:
            resolver.part(resolver.entries("model", chain)[0], {})
        except MissingLibrary as error:
            log.warning("The suite runs without %s", error)
        else:
            methods.append(chain)
    return replace(suite, methods=methods)


def _methods(suite: Suite, models: list[Chain] | None, regs: list[Chain] | None) -> list[Chain]:
    """Combine the typed models and regularizers. Where either was not typed, the suite's are used."""
    listed = [*suite.methods, *(with_regs(model, extra) for model in suite.models for extra in suite.regs)]
    if models is None and regs is None:
        return listed

    listed_models = {label(method[:1]): method[:1] for method in listed}
    typed = []
    for model in models or listed_models.values():
        if regs is not None:
            combinations = regs
        elif len(model) > 1:  # it was typed with its regularizers
            combinations = [()]
        else:
            combinations = [method[1:] for method in listed if method[0].name == model[0].name] or suite.regs
        typed += [with_regs(model, extra) for extra in combinations]
    return _keeping_options(typed, listed)


def _keeping_options(typed: Sequence[Chain], listed: Sequence[Chain]) -> list[Chain]:
    """Replace each typed name by the suite's entries of that name. Typed options win over theirs."""
    by_names: dict[str, list[Chain]] = {}
    for chain in listed:
        by_names.setdefault(option_keys(chain)[0], []).append(chain)

    chains = []
    for chain in typed:
        namesakes = by_names.get(option_keys(chain)[0], [chain])
        if chain in namesakes and any(choice.options for choice in chain):  # it names one of them exactly
            namesakes = [chain]
        for other in namesakes:
            options = {choice.name: choice.options for choice in other}
            merged = (replace(choice, options={**options[choice.name], **choice.options}) for choice in chain)
            chains.append(tuple(merged))
    return chains

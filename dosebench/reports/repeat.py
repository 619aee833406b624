"""The suites that repeat a set of results."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dosebench.errors import InputError
from dosebench.files import yaml_text
from dosebench.names import parse, parse_label
from dosebench.results.collection import Results
from dosebench.results.descriptions import untagged
from dosebench.results.record import Record
from dosebench.version import SUITE_FORMAT


@dataclass
class Repetition:
    """The runs that repeat some results, and the labels that they cannot cover."""

    runs: list[tuple[str, int]] = field(default_factory=list)
    """The text of each suite, and its training seed."""
    unknown: list[str] = field(default_factory=list)
    """Labels that `run` cannot read, such as that of a row that was saved under a new name."""


class _RunSettings(NamedTuple):
    """What the rows of one suite have in common."""

    seed: int
    training_seed: int
    replicates: int
    tuning: str
    """The settings of the search, as JSON."""
    tag: str
    """What tells the rows from their namesakes, such as " (oracle)"."""


def repetition(results: Results) -> Repetition:
    """Write the suites that together have each fit of the results.

    A suite runs every method on every data set, so merged results may need several.
    """
    unknown = [name for name in (*results.datasets, *results.methods) if not _is_selector(untagged(name))]
    rows: dict[tuple[str, str, int, int], list[Record]] = defaultdict(list)
    for fit in results.fits:
        if fit.dataset not in unknown and fit.method not in unknown:
            rows[fit.method, fit.dataset, fit.seed, fit.training_seed or 0].append(fit)

    # The first fit of a row stands for the row from here on.
    by_method: dict[tuple[str, _RunSettings], list[Record]] = defaultdict(list)
    for (method, _, seed, training_seed), fits in rows.items():
        replicates = 1 + max(fit.replicate for fit in fits)
        tuning = {key: value for key, value in (fits[0].tuned or {}).items() if key != "seconds"}
        tag = method.removeprefix(untagged(method))
        settings = _RunSettings(seed, training_seed, replicates, json.dumps(tuning), tag)
        by_method[method, settings].append(fits[0])

    # Methods share a suite if they have the same settings and the same data sets.
    suites: dict[tuple[_RunSettings, tuple[str, ...]], list[Record]] = defaultdict(list)
    for (_, settings), fits in by_method.items():
        datasets = tuple(fit.dataset for fit in fits)
        suites[settings, datasets] += fits

    runs = [(_suite(fits, results.metrics, settings), settings.training_seed) for (settings, _), fits in suites.items()]
    return Repetition(runs, unknown)


def _suite(fits: list[Record], metrics: list[str], settings: _RunSettings) -> str:
    """Write a suite as YAML. It pins every recorded option of every method, whatever the defaults may become."""
    options: dict[str, dict[str, Any]] = {}
    for fit in fits:
        pinned = _recorded_options(fit)
        if pinned:
            options.setdefault(fit.dataset, {})[untagged(fit.method)] = pinned

    content: dict[str, Any] = {
        "format": SUITE_FORMAT,
        "datasets": list(dict.fromkeys(fit.dataset for fit in fits)),
        "methods": list(dict.fromkeys(untagged(fit.method) for fit in fits)),
        "metrics": metrics,
        "replicates": settings.replicates,
        "seed": settings.seed,
    }
    tuning = json.loads(settings.tuning)
    if tuning:
        content["tuning"] = tuning
    content["options"] = options
    return yaml_text(content)


def _recorded_options(fit: Record) -> dict[str, Any]:
    """Collect the options of the fit's model and regularizers by their names, leaving out those that have none."""
    model = parse_label(untagged(fit.method))[0].name.rpartition(":")[2]
    parts = {model: fit.options.get("model")}
    regularizers = fit.options.get("regularizers")
    if isinstance(regularizers, dict):
        parts |= regularizers
    return {name: values for name, values in parts.items() if values}


def _is_selector(text: str) -> bool:
    """Tell whether `run` would read the text as exactly one method or data set."""
    try:
        return len(parse(text)) == 1
    except InputError:
        return False

"""The suites that repeat a set of results."""

import json
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from dosebench.errors import InputError
from dosebench.files import yaml_text
from dosebench.names import parse, parse_label
from dosebench.results.collection import Results
from dosebench.results.descriptions import untagged
from dosebench.results.record import Record
from dosebench.version import SUITE_FORMAT


@dataclass
class Repetition:
    runs: list[tuple[str, int]] = field(default_factory=list)
    """The text of each suite, and its training seed."""
    unknown: list[str] = field(default_factory=list)
    """Labels that `run` cannot read, such as that of a row that was saved under a new name."""


def repetition(results: Results) -> Repetition:
    """A suite runs every method on every data set. So merged results may need several, which together have each fit."""
    unknown = [name for name in (*results.datasets, *results.methods) if not _is_selector(untagged(name))]
    rows: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for fit in results.fits:
        if fit.dataset not in unknown and fit.method not in unknown:
            rows[fit.method, fit.dataset, fit.seed, fit.training_seed or 0].append(fit)
    methods: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for (method, _, seed, training_seed), fits in rows.items():
        tuning = {key: value for key, value in (fits[0].tuned or {}).items() if key != "seconds"}
        tag, replicates = method.removeprefix(untagged(method)), 1 + max(fit.replicate for fit in fits)
        methods[method, (seed, training_seed, replicates, json.dumps(tuning), tag)].append(fits[0])
    suites: dict[tuple[Any, ...], list[Record]] = defaultdict(list)
    for (_, how), firsts in methods.items():
        suites[*how, *(fit.dataset for fit in firsts)] += firsts
    runs = [
        (_suite(firsts, results.metrics, seed, replicates, json.loads(tuning)), training_seed)
        for (seed, training_seed, replicates, tuning, *_), firsts in suites.items()
    ]
    return Repetition(runs, unknown)


def _suite(fits: list[Record], metrics: list[str], seed: int, replicates: int, tuning: dict[str, Any]) -> str:
    """It pins every recorded option of every method, whatever the defaults may become."""
    options: dict[str, dict[str, Any]] = {}
    for fit in fits:
        method, regularizers = untagged(fit.method), fit.options.get("regularizers")
        model = parse_label(method)[0].name.rpartition(":")[2]
        parts = {model: fit.options.get("model"), **(regularizers if isinstance(regularizers, dict) else {})}
        if pinned := {name: values for name, values in parts.items() if values}:
            options.setdefault(fit.dataset, {})[method] = pinned
    content = {
        "format": SUITE_FORMAT,
        "datasets": list(dict.fromkeys(fit.dataset for fit in fits)),
        "methods": list(dict.fromkeys(untagged(fit.method) for fit in fits)),
        "metrics": metrics,
        "replicates": replicates,
        "seed": seed,
    }
    return yaml_text(content | ({"tuning": tuning} if tuning else {}) | {"options": options})


def _is_selector(text: str) -> bool:
    try:
        return len(parse(text)) == 1
    except InputError:
        return False

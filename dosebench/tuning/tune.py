"""`dosebench.tune`."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from dosebench.benchmark.dispatch import Dispatcher
from dosebench.benchmark.plan.planner import Pairing
from dosebench.benchmark.plan.suite import MAX_FITS
from dosebench.benchmark.run import choose
from dosebench.benchmark.store import DEFAULT_STORE
from dosebench.files import PathLike, yaml_text
from dosebench.names import label
from dosebench.outputs import check_writable, write_atomically
from dosebench.registry.parts import Method
from dosebench.registry.registry import SESSION
from dosebench.registry.resolver import PluginNames
from dosebench.sharing import portable, relative, with_texts
from dosebench.tuning.search import Contest, Search
from dosebench.version import SUITE_FORMAT
from dosebench.workers.settings import Execution


@dataclass
class Tuned:
    """The setting chosen for one method on one data set."""

    dataset: str
    method: str
    options: dict[str, Any]
    score: float | None
    """The criterion's mean over the tuning replicates that it ran on. None if every setting failed."""
    tried: int
    failed: int
    problem: str = ""
    gain: float | None = None
    """The fraction by which it lowered the criterion from the defaults', on the replicates that chose it."""
    seconds: float = 0.0
    """The training time of all fits of its search, and of its plain model's search, on which a regularizer's builds."""


def tune(
    *,
    out: PathLike,
    select: str = "factual",
    budget: int | None = None,
    finalists: int | None = None,
    suite: PathLike | None = None,
    models: PluginNames = None,
    regs: PluginNames = None,
    datasets: PluginNames = None,
    metrics: PluginNames = None,
    add: PluginNames = None,
    replicates: int | None = None,
    seed: int | None = None,
    plugins: Iterable[PathLike | type] = (),
    jobs: int | None = None,
    devices: str | Iterable[str] = "auto",
    workers_per_device: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    store: PathLike | None = DEFAULT_STORE,
    progress: bool = False,
    debug: bool = False,
) -> list[Tuned]:
    """Search for each method's best settings, and write them as a suite for `run`.

    The search uses replicates that no leaderboard uses.

    Parameters
    ----------
    out
        The suite file to write.
    select
        "factual" chooses by the error on rows that the method was never given, and "oracle" by the true error.
    budget
        The most settings to try for each method.
    finalists
        The most settings that go on after the first replicate, beside the defaults.
    replicates
        The most replicates that a setting runs on. By default they are 10, and 20 more where a gain is still in
        doubt.
    suite, models, regs, datasets, metrics, add, seed, plugins
        What to tune, as for `run`.
    jobs, devices, workers_per_device, scheduler, timeout, store, progress, debug
        How to run the fits, as for `run`.

    Returns
    -------
    list[Tuned]
        For each `dataset` and `method`, the chosen `options`, their `score`, and their `gain` over the defaults.

    Examples
    --------
    >>> import dosebench
    >>> [tuned] = dosebench.tune(out="tuned.yaml", models="linear", datasets="il2", budget=3, replicates=2, jobs=1)
    >>> tuned.tried
    3
    """
    names = {"models": models, "regs": regs, "datasets": datasets, "metrics": metrics, "add": add}
    execution = Execution(jobs, devices, workers_per_device, scheduler, timeout, progress, debug)
    chosen, resolver = choose(suite, plugins, None, store, **names, seed=seed)
    search = Search(chosen, resolver, select, budget, finalists, replicates)
    with Dispatcher(resolver.registry, execution, store) as dispatcher:
        check_writable(out, [*resolver.inputs, *dispatcher.files])
        tuned = [_chosen(contest, search.seconds(contest)) for contest in search.run_searches(dispatcher)]
    write_atomically(out, _suite_text(search, tuned))
    dispatcher.sum_up()
    return tuned


def _chosen(contest: Contest, seconds: float) -> Tuned:
    """Sum up a race that has ended."""
    pairing = contest.pairing
    entrants = contest.race.entrants
    failures = [entrant.failure for entrant in entrants if entrant.failure]
    failed = sum(not failure.skipped for failure in failures)
    tuned = Tuned(
        pairing.dataset.label, pairing.method.label, {}, None, len(entrants), failed, seconds=round(seconds, 1)
    )
    winner = contest.race.winner()
    if winner:
        tuned.options = _flat(pairing, winner.method)
        tuned.score = fmean(winner.errors)
        defaults = contest.race.protected[-1]
        tuned.gain = None if defaults.failure else 0.0 - math.expm1(winner.gap(defaults).mean)
    else:
        tuned.problem = failures[0].message
    return tuned


def _suite_text(search: Search, tuned: list[Tuned]) -> str:
    """Give the YAML of a suite that runs each method with its chosen options."""
    suite = search.suite
    pairings = search.pairings
    found = {(row.dataset, row.method): row.options for row in tuned if row.options}
    options: dict[str, dict[str, Any]] = {}
    untuned: dict[str, None] = {}
    for pairing in pairings:
        dataset = pairing.dataset.label
        method = pairing.method.label
        settings = found.get((dataset, method)) or _flat(pairing, pairing.method)
        if settings:
            options.setdefault(portable(dataset), {})[portable(method)] = with_texts(settings, relative)
            if (dataset, method) not in found:
                untuned[portable(method)] = None

    seconds: dict[str, dict[str, float]] = {}
    for row in tuned:
        seconds.setdefault(portable(row.dataset), {})[portable(row.method)] = row.seconds
    tuning = dict(search.how)
    if untuned:
        tuning["except"] = list(untuned)
    tuning["seconds"] = seconds

    description = suite.description if suite.path and suite.path.stem != "default" else ""
    content = {
        "format": SUITE_FORMAT,
        "description": description or f"Settings chosen by {search.select} error",
        "datasets": list(dict.fromkeys(portable(pairing.dataset.label) for pairing in pairings)),
        "methods": list(dict.fromkeys(portable(pairing.method.label) for pairing in pairings)),
        "metrics": [portable(label(chain)).removeprefix(f"{SESSION}:") for chain in suite.metrics],
        "replicates": min(suite.replicates, *(pairing.dataset.replicates or MAX_FITS for pairing in pairings)),
        "seed": suite.seed,
        "tuning": tuning,
        "options": options,
    }
    return yaml_text(content)


def _flat(pairing: Pairing, method: Method) -> dict[str, Any]:
    """Give the options that the method's label does not show, each under its shortest unambiguous key."""
    flat = {}
    for part, choice in zip(method.parts, pairing.chain, strict=True):
        resolved = {name.lower(): value for name, value in part.options.items()}
        for name in sorted(part.given.keys() - choice.options.keys()):
            shared = sum(name in map(str.lower, other.options) for other in method.parts) > 1
            flat[f"{part.name}.{name}" if shared else name] = resolved[name]
    return flat

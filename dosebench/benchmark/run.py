"""`dosebench.run`."""

from collections.abc import Iterable
from typing import Any

from dosebench.benchmark.against import ExistingResults
from dosebench.benchmark.dispatch import Dispatcher, recording_for_cluster
from dosebench.benchmark.plan.fits import Plan
from dosebench.benchmark.plan.overrides import override
from dosebench.benchmark.plan.planner import make_plan
from dosebench.benchmark.plan.suite import Suite, load_suite
from dosebench.benchmark.records import check_results_path, collect
from dosebench.benchmark.store import DEFAULT_STORE
from dosebench.errors import InputError, whole_number
from dosebench.files import PathLike
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import Names, Resolver
from dosebench.results.collection import Results, Source
from dosebench.workers.settings import Execution


def run(
    *,
    suite: PathLike | None = None,
    models: Names = None,
    regs: Names = None,
    datasets: Names = None,
    metrics: Names = None,
    add: Names = None,
    replicates: int | None = None,
    seed: int | None = None,
    training_seed: int = 0,
    plugins: Iterable[PathLike | type] = (),
    jobs: int | None = None,
    devices: str | Iterable[str] = "auto",
    workers_per_device: int | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    store: PathLike | None = DEFAULT_STORE,
    out: PathLike | None = None,
    progress: bool = False,
    debug: bool = False,
    against: Source | None = None,
) -> Results:
    """Train and score every method on every data set. The arguments are the flags of `dosebench run`.

    Names are comma lists, plugin classes, or lists of either. `store=None` neither reads nor keeps fits. Bad input
    raises InputError before any training; a fit that fails is recorded, and is in `Results.failed`. With
    `against`, a published suite or other results, the methods run on its replicates and are returned among its rows.
    """
    names = {"models": models, "regs": regs, "datasets": datasets, "metrics": metrics, "add": add}
    execution = Execution(jobs, devices, workers_per_device, scheduler, timeout, progress, debug)
    with recording_for_cluster(execution):
        existing = None if against is None else ExistingResults(against)
        plan, resolver = plan_run(suite, plugins, existing, training_seed, **names, replicates=replicates, seed=seed)
        with Dispatcher(resolver.registry, execution, store) as dispatcher:
            if out is not None:
                check_results_path(out, [*resolver.inputs, *dispatcher.files])
            outcomes = dispatcher.outcomes(plan)
    results = collect(plan, outcomes, resolver.registry)
    dispatcher.sum_up()
    results = existing.join(results) if existing else results
    results.reused = dispatcher.reused
    if out is not None:
        try:
            results.save(out)
        except InputError as error:
            raise Unsaved(str(error), results) from error
    return results


class Unsaved(InputError):
    """The run finished but its file could not be written. `results` has what would have been lost."""

    def __init__(self, message: str, results: Results) -> None:
        super().__init__(message)
        self.results = results


def plan_run(
    suite: PathLike | None,
    plugins: Iterable[PathLike | type],
    existing: ExistingResults | None,
    training_seed: int,
    **flags: Any,
) -> tuple[Plan, Resolver]:
    chosen, resolver = choose(suite, plugins, existing, **flags)
    plan = make_plan(chosen, resolver, whole_number(training_seed, "--training-seed", 0))
    if existing:
        existing.check(plan, resolver)
    return plan, resolver


def choose(
    suite: PathLike | None, plugins: Iterable[PathLike | type], existing: ExistingResults | None = None, **flags: Any
) -> tuple[Suite, Resolver]:
    loaded = load_suite(suite)  # first, so that a bad file is refused before any plugin is imported
    if existing and suite is None:
        loaded = existing.suite(loaded, datasets_typed=flags.get("datasets") is not None)
    resolver = Resolver(Registry(plugins))
    resolver.inputs += [loaded.path] if loaded.path else []
    return override(loaded, resolver.registry, **flags), resolver

"""`dosebench.run`."""

from collections.abc import Iterable
from contextlib import ExitStack, closing
from typing import Any

from dosebench.benchmark.against import ExistingResults
from dosebench.benchmark.curve_files import CurveFiles
from dosebench.benchmark.dispatch import Dispatcher
from dosebench.benchmark.plan.fits import Plan
from dosebench.benchmark.plan.overrides import override, without_missing_libraries
from dosebench.benchmark.plan.planner import make_plan
from dosebench.benchmark.plan.suite import Suite, load_suite, shipped_suites
from dosebench.benchmark.records import check_results_path, collect
from dosebench.benchmark.store import DEFAULT_STORE
from dosebench.benchmark.store.answers import recall_answers
from dosebench.errors import InputError, whole_number
from dosebench.files import PathLike
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import PluginNames, Resolver
from dosebench.results.collection import Results, Source
from dosebench.workers.settings import Execution


def run(
    *,
    suite: PathLike | None = None,
    models: PluginNames = None,
    regs: PluginNames = None,
    datasets: PluginNames = None,
    metrics: PluginNames = None,
    add: PluginNames = None,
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
    curves: PathLike | None = None,
) -> Results:
    """Train and score every method on every data set, as `dosebench run` does.

    A fit that fails does not raise an error. It is recorded, and `Results.failed` lists it.

    Parameters
    ----------
    suite
        A shipped suite's name or a YAML file. The other arguments override it.
    models, regs, datasets, metrics
        Names with commas between them, plugin classes, or lists of either. Every model runs with every regularizer.
    add
        Methods to run beside the suite's.
    replicates
        The number of random draws of each data set.
    seed
        The seed of the data and of the training.
    training_seed
        Another value trains with other random numbers on the same data.
    plugins
        Python files or classes to load as plugins.
    jobs
        The number of fits to run at once. By default it is the `n_jobs` of `joblib.parallel_config`, and else one for
        each core.
    devices, workers_per_device
        Where to train, as "auto", "cpu" or a list such as "cuda:0,cuda:1", and how many fits each device runs at
        once.
    scheduler
        The address of a Dask cluster to run on.
    timeout
        The seconds after which a fit fails.
    store
        The directory in which finished fits are kept for reuse. None keeps nothing.
    out
        A results file to write.
    progress
        Whether to show progress on standard error.
    debug
        With `jobs=1`, fits run in the calling process, where `breakpoint()` works.
    against
        Results, a file or a published suite's name. The methods then run on its replicates, and are returned among
        its rows.
    curves
        A directory in which to save each fit's true and estimated curves, as an `.npz` file.

    Returns
    -------
    Results
        One record for each fit.

    Raises
    ------
    InputError
        For bad input, before any training.

    Examples
    --------
    >>> import dosebench
    >>> results = dosebench.run(models="mean,gps", datasets="synthetic", replicates=2, jobs=1)
    >>> len(results.fits), results.failed
    (4, [])
    """
    names = {"models": models, "regs": regs, "datasets": datasets, "metrics": metrics, "add": add}
    execution = Execution(jobs, devices, workers_per_device, scheduler, timeout, progress, debug)
    existing = None if against is None else ExistingResults(against)
    plan, resolver = plan_run(suite, plugins, existing, training_seed, store, **names, replicates=replicates, seed=seed)

    with Dispatcher(resolver.registry, execution, store) as dispatcher, ExitStack() as stack:
        if out is not None:
            check_results_path(out, [*resolver.inputs, *dispatcher.files])
        files = None if curves is None else stack.enter_context(closing(CurveFiles(curves, plan)))
        results = collect(plan, dispatcher.results(plan, files=files), resolver.registry)
        dispatcher.sum_up()
        results = existing.join(results) if existing else results
        results.reused = dispatcher.reused

        try:
            if out is not None:
                results.save(out)
            if files:
                files.save()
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
    store: PathLike | None,
    **flags: Any,
) -> tuple[Plan, Resolver]:
    """Plan a run's fits, and check them against the existing results if there are any."""
    chosen, resolver = choose(suite, plugins, existing, store, **flags)
    plan = make_plan(chosen, resolver, whole_number(training_seed, "--training-seed", 0))
    if existing:
        existing.check(plan, resolver)
    return plan, resolver


def choose(
    suite: PathLike | None,
    plugins: Iterable[PathLike | type],
    existing: ExistingResults | None = None,
    store: PathLike | None = None,
    **flags: Any,
) -> tuple[Suite, Resolver]:
    """Load the suite and the plugins, and lay the flags over the suite."""
    loaded = load_suite(suite)  # first, so that a bad file is refused before any plugin is imported
    if existing and suite is None:
        loaded = existing.suite(loaded, datasets_typed=flags.get("datasets") is not None)
    resolver = Resolver(Registry(plugins))
    if store is not None:
        recall_answers(store, resolver.registry)
    if loaded.path:
        resolver.inputs.append(loaded.path)
    if flags.get("models") is None and loaded.path in shipped_suites().values():
        loaded = without_missing_libraries(loaded, resolver)
    return override(loaded, resolver.registry, **flags), resolver

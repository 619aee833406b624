"""`dosebench.run`."""

import logging
from collections import Counter
from collections.abc import Iterable
from typing import Any

from dosebench.discovery.registry import Registry
from dosebench.errors import InputError, whole_number
from dosebench.execution.fitting import Outcome, environment
from dosebench.execution.settings import DEFAULT_STORE, Execution
from dosebench.execution.worker import Failure
from dosebench.files import PathLike, check_writable
from dosebench.plan.fits import Fit, Plan
from dosebench.plan.overrides import Names, override
from dosebench.plan.planner import make_plan
from dosebench.plan.resolver import Resolver
from dosebench.plan.suite import Suite, load_suite
from dosebench.results.collection import Results, refuse_newer
from dosebench.results.record import Losses, Picture, Record
from dosebench.version import __version__
from dosebench.workflows.dispatch import Dispatcher

log = logging.getLogger("dosebench")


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
) -> Results:
    """Train and score every method on every data set. The arguments are the flags of `dosebench run`.

    Names are comma lists, plugin classes, or lists of either. `store=None` neither reads nor keeps fits. Bad input
    raises InputError before any training; a fit that fails is recorded, and is in `Results.failed`.
    """
    names = {"models": models, "regs": regs, "datasets": datasets, "metrics": metrics, "add": add}
    execution = Execution(jobs, devices, workers_per_device, scheduler, timeout, store, progress, debug)
    with execution.witnessed():
        chosen, resolver = choose(suite, plugins, **names, replicates=replicates, seed=seed)
        plan = make_plan(chosen, resolver, whole_number(training_seed, "--training-seed", 0))
        with Dispatcher(resolver.fingerprints, execution) as dispatcher:
            if out is not None:
                _check_results_path(out, [*resolver.inputs, *dispatcher.files])
            outcomes = dispatcher.outcomes(plan)
    results = collect(plan, outcomes, resolver.registry)
    results.reused = dispatcher.reused
    dispatcher.sum_up()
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


def choose(suite: PathLike | None, plugins: Iterable[PathLike | type], **flags: Any) -> tuple[Suite, Resolver]:
    loaded = load_suite(suite)  # first, so that a bad file is refused before any plugin is imported
    resolver = Resolver(Registry(plugins))
    resolver.inputs += [loaded.path] if loaded.path else []
    return override(loaded, resolver.registry, **flags), resolver


def _check_results_path(out: PathLike, inputs: list[Any]) -> None:
    path = check_writable(out, inputs)
    if path.suffix.lower() in (".csv", ".md", ".tex", ".html", ".yaml", ".yml"):
        raise InputError(
            f"--out is the JSON results file, so {path.name} would mislead. "
            f"Write results.json, and make other formats from it with `dosebench report`."
        )
    refuse_newer(path)


def collect(plan: Plan, outcomes: dict[str, Outcome | Failure], registry: Registry) -> Results:
    ran_on = Counter(tuple(one.environment.items()) for one in outcomes.values() if isinstance(one, Outcome))
    usual = dict(ran_on.most_common(1)[0][0]) if ran_on else environment()
    if len(ran_on) > 1:
        log.info("The fits ran on %d different sets of versions. The results file has each fit's.", len(ran_on))
    classes: dict[str, Any] = {
        metric.label: registry.find("metric", metric.part.qualified).cls for metric in plan.metrics + plan.extra_metrics
    }
    records = [_record(fit, outcomes[fit.key], plan, usual) for fit in plan.fits]
    better = {name: cls.better for name, cls in classes.items()}
    versions = {"dosebench": __version__, **usual, "plugins": registry.versions()}
    return Results(records, [metric.label for metric in plan.metrics], better, versions)


def _record(fit: Fit, outcome: Outcome | Failure, plan: Plan, usual: dict[str, str]) -> Record:
    model, *regularizers = fit.method.parts
    common: dict[str, Any] = {
        "dataset": fit.dataset.label,
        "method": fit.method.label,
        "replicate": fit.replicate,
        "seed": fit.seed,
        "training_seed": fit.training_seed or None,
        "learning": [Losses(**phase) for phase in outcome.learning or ()] or None,
        "tuned": fit.method.tuned,
        "options": {
            "dataset": fit.dataset.part.options,
            "model": model.options,
            "regularizers": {part.name: part.options for part in regularizers},
        },
    }
    if isinstance(outcome, Failure):
        if outcome.skipped:
            return Record(**common, status="skipped", reason=outcome.message)
        return Record(**common, status="failed", error=outcome.message)
    shown, extra = (
        {metric.label: value for metric in metrics if (value := outcome.scores.get(metric.part.score_key)) is not None}
        for metrics in (plan.metrics, plan.extra_metrics)
    )
    labels = {metric.part.score_key: metric.label for metric in (*plan.extra_metrics, *plan.metrics)}
    return Record(
        **common,
        status="ok",
        metrics=shown,
        extra_metrics=extra or None,
        skipped_metrics={labels[key]: reason for key, reason in outcome.skips.items() if key in labels} or None,
        validation_error=outcome.validation_error,
        seconds=outcome.seconds,
        epochs=outcome.epochs,
        device=outcome.device,
        environment=None if outcome.environment == usual else outcome.environment,
        data=outcome.data,
        curves=Picture(**outcome.curves) if outcome.curves else None,
    )

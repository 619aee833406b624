"""From the fits' results to the records of a results file."""

import logging
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dosebench.api.component import Component, summary
from dosebench.api.trial import TrialDataset
from dosebench.benchmark.fit.result import FailedTraining, FitResult, environment
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.outputs import check_writable
from dosebench.registry.parts import Labelled, Method, with_members
from dosebench.registry.registry import Registry
from dosebench.results.collection import Results, refuse_newer
from dosebench.results.descriptions import ORIGINS, TRIAL, Description, Descriptions
from dosebench.results.record import CODE_RULE, Losses, Picture, Record
from dosebench.results.shared import shared_results
from dosebench.sources.code import syntax_digest
from dosebench.sources.digests import digest
from dosebench.version import __version__
from dosebench.workers.jobs import Failure

log = logging.getLogger("dosebench")


def check_results_path(out: PathLike, inputs: list[Any]) -> None:
    """Refuse a path that the results cannot be written to, or should not be."""
    path = check_writable(out, inputs)
    if path.suffix.lower() in (".csv", ".md", ".tex", ".html", ".yaml", ".yml"):
        raise InputError(
            f"--out is the JSON results file, so {path.name} would mislead. "
            f"Write results.json, and make other formats from it with `dosebench report`."
        )
    refuse_newer(path)
    _refuse_other_file(path)


def _refuse_other_file(path: Path) -> None:
    """Replace nothing but results. Any other file may be one that a plugin reads, such as its weights."""
    if not path.is_file() or path.stat().st_size == 0:
        return
    try:
        Results.load(path)
    except InputError:
        raise InputError(
            f"Cannot write {path}: it is there already, and is no results file. Delete it, or choose another name."
        ) from None


def collect(plan: Plan, finished: Mapping[str, FitResult | Failure], registry: Registry) -> Results:
    """Gather a record of each fit, with what a results file says of the metrics, the plugins and the machine."""
    usual = _usual_environment(finished)
    classes: dict[str, Any] = {
        metric.label: registry.find("metric", metric.part.qualified).cls for metric in plan.metrics + plan.extra_metrics
    }

    methods = {fit.method.key: fit.method for fit in plan.fits}
    codes = {key: _code_digest(method) for key, method in methods.items()}
    records = [_record(fit, finished[fit.key], plan, usual, codes[fit.method.key]) for fit in plan.fits]

    better = {name: cls.better for name, cls in classes.items()}
    versions = {"dosebench": __version__, **usual, "plugins": registry.versions(), "libraries": _libraries(finished)}
    shown = [metric.label for metric in plan.metrics]
    return shared_results(Results(records, shown, better, versions, descriptions=_descriptions(plan, registry)))


def _usual_environment(finished: Mapping[str, FitResult | Failure]) -> dict[str, str]:
    """Find the versions and the machine that most fits ran on, or else give this process's."""
    ran_on = Counter(
        tuple(one.environment.items()) for one in finished.values() if isinstance(one, FitResult) and one.environment
    )
    if not ran_on:
        return environment()
    if len(ran_on) > 1:
        log.info("The fits ran on %d different sets of versions. The results file has each fit's.", len(ran_on))
    [(commonest, _)] = ran_on.most_common(1)
    return dict(commonest)


def _libraries(finished: Mapping[str, FitResult | Failure]) -> dict[str, str]:
    """Give the version of each library that some fit's process had imported. A cluster may have several."""
    used = {pair for one in finished.values() if isinstance(one, FitResult) for pair in one.libraries.items()}
    versions: dict[str, list[str]] = {}
    for name, version in sorted(used):
        versions.setdefault(name, []).append(version)
    return {name: ", ".join(own) for name, own in versions.items()}


def _descriptions(plan: Plan, registry: Registry) -> Descriptions:
    """Describe each data set, model, regularizer and metric of the plan, for the reports."""
    parts = [*(part for fit in plan.fits if fit.replicate == 0 for part in fit.parts), *plan.metric_parts]
    found = {}
    # Predictions that were made elsewhere have no plugin.
    for kind, name in dict.fromkeys((part.kind, part.qualified) for part in parts if part.code):
        entry = registry.find(kind, name)
        found[f"{kind}:{registry.label(entry)}"] = registry.ask(entry, _description)
    return found


def _description(cls: type[Component]) -> Description:
    description = {"summary": summary(cls), "citation": str(cls.citation)}
    if cls.kind == "metric":
        if getattr(cls, "has_offset", False):
            description["offset"] = "true"
        ideal = getattr(cls, "ideal", None)
        if ideal is not None:
            description["ideal"] = str(float(ideal))
    if issubclass(cls, TrialDataset):
        description["design"] = TRIAL
    origin = getattr(cls, "origin", None)
    if cls.kind == "dataset" and origin in ORIGINS:
        description["origin"] = origin
    return description


def _code_digest(method: Method) -> str | None:
    """Give a short digest of a method's code, wherever its files lie. Predictions from elsewhere have none."""
    contents = set()
    for part in with_members(method.parts):
        if part.code:
            # A comment in a plugin makes no other method of it. dosebench's own source is too long to parse each time.
            contents |= {
                value if part.built_in else syntax_digest(top, value) for top, value in part.code.packages.items()
            }
            contents |= set(part.code.session.values())
    return f"{CODE_RULE}:{digest(sorted(contents))[:12]}" if contents else None


def _scores(result: FitResult, metrics: list[Labelled]) -> dict[str, float]:
    """Give the scores that a result has for these metrics, by their labels."""
    scores = {metric.label: result.scores.get(metric.part.score_key) for metric in metrics}
    return {label: score for label, score in scores.items() if score is not None}


def _record(fit: Fit, result: FitResult | Failure, plan: Plan, usual: dict[str, str], code: str | None) -> Record:
    model, *regularizers = fit.method.parts
    learning = result.learning if isinstance(result, FitResult | FailedTraining) else None
    common: dict[str, Any] = {
        "dataset": fit.dataset.label,
        "method": fit.method.label,
        "replicate": fit.replicate,
        "seed": fit.seed,
        "training_seed": fit.training_seed or None,
        "learning": [Losses(**phase) for phase in learning or ()] or None,
        "tuned": fit.method.tuned,
        "code": code,
        "options": {
            "dataset": fit.dataset.part.options,
            "model": model.options,
            "regularizers": {part.name: part.options for part in regularizers},
        },
    }
    if isinstance(result, Failure):
        if result.skipped:
            return Record(**common, status="skipped", reason=result.message)
        return Record(**common, status="failed", error=result.message)

    labels = {metric.part.score_key: metric.label for metric in (*plan.extra_metrics, *plan.metrics)}
    return Record(
        **common,
        status="ok",
        metrics=_scores(result, plan.metrics),
        extra_metrics=_scores(result, plan.extra_metrics) or None,
        skipped_metrics={labels[key]: reason for key, reason in result.skips.items() if key in labels} or None,
        validation_error=result.validation_error,
        seconds=result.seconds,
        epochs=result.epochs,
        device=result.device,
        environment=None if result.environment in ({}, usual) else result.environment,
        data=result.data,
        curves=Picture(**result.curves) if result.curves else None,
    )

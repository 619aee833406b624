"""`dosebench.verify`."""

import itertools
import logging
import math
import random
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dosebench.benchmark.dispatch import Dispatcher
from dosebench.benchmark.fit.result import FitResult, environment
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.verification.refits import Refits
from dosebench.benchmark.verification.verdict import FitCheck, FitFinding, Verification
from dosebench.errors import InputError, check_tolerance, first_few, whole_number
from dosebench.files import PathLike
from dosebench.names import device_kind
from dosebench.registry.parts import Labelled
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import Resolver
from dosebench.results.collection import Results, Source, load
from dosebench.results.descriptions import untagged
from dosebench.results.merging import same_fingerprint
from dosebench.results.published import is_published, published_files
from dosebench.results.record import Record
from dosebench.results.selection import Labels, find
from dosebench.workers.devices import device_names
from dosebench.workers.jobs import Failure
from dosebench.workers.settings import Execution

log = logging.getLogger("dosebench")


def verify(
    results: Source,
    *,
    methods: Labels | None = None,
    plugins: Iterable[PathLike | type] = (),
    fits: int = 50,
    tolerance: float = 0.001,
    jobs: int | None = None,
    devices: str | Iterable[str] = "auto",
    workers_per_device: int | None = None,
    timeout: float | None = None,
    progress: bool = False,
    debug: bool = False,
) -> Verification:
    """Fit a random sample of a results file again, and say whether its scores hold.

    The sample is drawn anew on each call, so whoever made the file cannot know it. No stored fit is used.

    Parameters
    ----------
    results
        `Results`, a results file or the name of a published suite.
    methods
        Check only these methods.
    plugins
        Python files or classes to load as plugins.
    fits
        The size of the sample. It grows if need be, to have every method on every data set.
    tolerance
        The fraction by which a score may differ.
    jobs, devices, workers_per_device, timeout, progress, debug
        How to run the fits, as for `run`. By default each fit gets the kind of device that made it.

    Returns
    -------
    Verification
        It has not `passed` if any fit of the sample differs, or could not be checked.

    Examples
    --------
    >>> import dosebench
    >>> dosebench.verify("ci", methods="gps", fits=3, jobs=1).passed
    True
    """
    execution = Execution(jobs, devices, workers_per_device, None, timeout, progress, debug)
    check_tolerance(tolerance)
    loaded = load(results)
    chosen = loaded.methods if methods is None else find(methods, loaded.methods, "method")
    every = [record for record in loaded.fits if record.method in chosen]
    _refuse_gaps(every)
    checks, others = _against_published(every, loaded)
    sample = _sample(others, whole_number(fits, "--fits", 1))

    refits = Refits(Resolver(Registry(plugins)))
    planned, unplanned = _plan_fits(sample, refits)
    metrics = _find_metrics(loaded.scored(), refits)
    _refuse_other_directions(loaded, metrics, refits.resolver.registry)
    finished = _fit_again(planned, metrics, refits.resolver.registry, execution)

    checks += unplanned
    for record, fit in planned:
        result = finished[_kind(record), fit.key]
        checks.append(_withheld(record, result, metrics, loaded) or _judge(record, result, metrics, tolerance))
    notes = _option_notes(planned, refits) + _machine_notes(checks, sample, loaded)
    return Verification(checks, len(every), tolerance, notes)


def _refuse_gaps(records: Sequence[Record]) -> None:
    """Refuse results that lack a replicate, or in which a method has no score at all.

    What is not in the file cannot be sampled, and leaving out a bad replicate would improve a mean.
    """
    if not records:
        raise InputError("These results have no score to verify.")
    scored = {record.method for record in records if _scores(record)}
    unscored = list(dict.fromkeys(record.method for record in records if record.method not in scored))
    if unscored:
        raise InputError(
            f"There is no score to verify for {first_few(unscored, 5)}: every fit failed or was skipped. "
            "--methods chooses the others."
        )

    rows: dict[tuple[str, str, int], set[int]] = {}
    for record in records:
        rows.setdefault((record.dataset, record.method, record.seed), set()).add(record.replicate)
    for (dataset, method, _), replicates in rows.items():
        if max(replicates) >= len(replicates):
            gap = next(number for number in itertools.count() if number not in replicates)
            raise InputError(
                f"{method} on {dataset} has replicate {max(replicates)} and lacks replicate {gap}. A run writes every "
                "replicate, so ask for its whole file."
            )


def _scores(record: Record) -> dict[str, float]:
    """Give a record's scores by their metrics' names, the shown ones first."""
    scores = {name: record.score(name) for name in (*record.metrics, *(record.extra_metrics or ()))}
    return {name: score for name, score in scores.items() if score is not None}


def _check(record: Record, finding: FitFinding, reason: str = "", change: float | None = None) -> FitCheck:
    return FitCheck(record.dataset, record.method, record.replicate, finding, reason, change)


def _against_published(records: Sequence[Record], results: Results) -> tuple[list[FitCheck], list[Record]]:
    """Give a check for each record that equals a published one, and the records that are left.

    The rivals that `--against` brought along need no fit, if they are still as dosebench ships them.
    """

    def key(record: Record) -> tuple[Any, ...]:
        return record.dataset, untagged(record.method), record.draw, record.criterion, *sorted(_scores(record).items())

    if is_published(results.environment):
        return [], list(records)
    rivals = [record for record in records if is_published(record.environment or {})]
    shipped = {key(record) for name in published_files() if rivals for record in Results.published(name).fits}
    equal = {id(record): _check(record, "published") for record in rivals if key(record) in shipped}
    return list(equal.values()), [record for record in records if id(record) not in equal]


def _sample(records: Sequence[Record], size: int) -> list[Record]:
    """Draw a sample of the records, in their order. Rows take turns, so each has a fit in it before any has two."""
    seen = Counter[tuple[str, str]]()
    turns = []
    for place in random.SystemRandom().sample(range(len(records)), len(records)):
        row = (records[place].dataset, records[place].method)
        seen[row] += 1
        turns.append((seen[row], place))
    turns.sort(key=lambda turn: turn[0])
    chosen = [place for _, place in turns[: max(size, len(seen))]]
    return [records[place] for place in sorted(chosen)]


def _plan_fits(sample: Sequence[Record], refits: Refits) -> tuple[list[tuple[Record, Fit]], list[FitCheck]]:
    """Rebuild each record's fit. A record whose fit cannot be rebuilt here gets a check that says why."""
    planned = []
    unplanned = []
    for record in sample:
        try:
            planned.append((record, refits.fit(record)))
        except InputError as error:
            unplanned.append(_check(record, "unchecked", str(error)))
    return planned, unplanned


def _find_metrics(names: Sequence[str], refits: Refits) -> dict[str, Labelled]:
    """Find the metrics of these names, and warn of each that is not here."""
    metrics = {}
    for name in names:
        try:
            metrics[name] = refits.metric(name)
        except InputError as error:
            log.warning("%s", error)
    return metrics


def _refuse_other_directions(results: Results, metrics: Mapping[str, Labelled], registry: Registry) -> None:
    """Refuse a file that turns a metric around, which reverses the ranking though the scores hold."""
    for name, metric in metrics.items():
        cls: Any = registry.find("metric", metric.part.qualified).cls
        if results.better.get(name, cls.better) != cls.better:
            raise InputError(f"The file says that {results.better[name]} is better for {name}, and it is {cls.better}.")


def _kind(record: Record) -> str:
    return device_kind(record.device or "cpu")


def _fit_again(
    planned: Sequence[tuple[Record, Fit]], metrics: Mapping[str, Labelled], registry: Registry, execution: Execution
) -> dict[tuple[str, str], FitResult | Failure]:
    """Make the fits again, and give the results by the record's kind of device and the fit's key.

    By default each fit runs on the kind of device that made it, if that is there.
    """
    is_auto = device_names(execution.devices) == ["auto"]
    finished: dict[tuple[str, str], FitResult | Failure] = {}
    for kind in sorted({_kind(record) for record, _ in planned}) or ["cpu"]:
        fits = [fit for record, fit in planned if _kind(record) == kind]
        where = replace(execution, devices="cpu") if is_auto and kind == "cpu" else execution
        with Dispatcher(registry, where, None) as dispatcher:
            # As extras, a metric that fails leaves the others their say.
            results = dispatcher.results(Plan(fits, [], list(metrics.values())))
        finished |= {(kind, key): result for key, result in results.items()}
    return finished


def _withheld(
    record: Record, result: FitResult | Failure, metrics: Mapping[str, Labelled], results: Results
) -> FitCheck | None:
    """Find a score that the fit has here, and that the file calls skipped or lacks where methods are ranked by it."""
    if record.status != "ok" or isinstance(result, Failure):
        return None
    for name in [*results.metrics[:1], *(record.skipped_metrics or ())]:
        is_scored_here = name in metrics and result.scores.get(metrics[name].part.score_key) is not None
        if is_scored_here and record.score(name) is None:
            return _check(record, "differs", f"It has no {name} in the file, and has one here.")
    return None


def _judge(record: Record, result: FitResult | Failure, metrics: Mapping[str, Labelled], tolerance: float) -> FitCheck:
    """Compare a record with the result of making its fit again."""
    if record.status != "ok":  # calling a bad fit failed or skipped would improve a mean too
        if isinstance(result, Failure):
            return _check(record, "agrees")
        return _check(record, "differs", f"It is {record.status} in the file, and has scores here.")
    if isinstance(result, Failure):
        return _check(record, "unchecked", f"The fit gave no score here: {result.message}")
    if record.data and not same_fingerprint(record.data, result.data):
        return _check(record, "differs", "Its data is not what this data set, seed and replicate give here.")

    found = {name: result.scores.get(metric.part.score_key) for name, metric in metrics.items()}
    claimed = _scores(record)
    pairs = {name: (score, own) for name, score in claimed.items() if (own := found.get(name)) is not None}
    changes = [(own - score) / abs(score) for score, own in pairs.values() if score]
    change = changes[0] if changes else None
    for name, (score, own) in pairs.items():
        if math.isclose(score, own, rel_tol=tolerance, abs_tol=1e-9):
            continue
        here = device_kind(str(result.device))
        if here != _kind(record):
            reason = f"It was made on {_kind(record)}. Here it ran on {here}, which rounds differently."
            return _check(record, "unchecked", reason, change)
        return _check(record, "differs", f"{name} is {score:.5g} in the file, and {own:.5g} here.", change)

    missing = [name for name in claimed if name not in pairs]
    if missing:
        return _check(record, "unchecked", f"{first_few(missing, 3)} cannot be scored here.", change)
    return _check(record, "agrees", change=change)


def _option_notes(planned: Sequence[tuple[Record, Fit]], refits: Refits) -> list[str]:
    """Note each untuned method with options that its label hides.

    A rival can be held back by its options, and its scores still hold.
    """
    notes = {}
    for record, fit in planned:
        options = [] if record.tuned else refits.unlabelled_options(fit)
        if options:
            notes[record.method] = f"{record.method} is not marked as tuned, but has {first_few(options, 5)}."
    return list(notes.values())


def _machine_notes(checks: Sequence[FitCheck], sample: Sequence[Record], results: Results) -> list[str]:
    """Note it if the methods that differ were fitted with other versions, or on another machine."""
    differing = {check.method for check in checks if check.finding == "differs"}
    theirs = [record.environment or results.environment for record in sample if record.method in differing]
    others = [key for key, value in environment().items() if any(own.get(key) != value for own in theirs)]
    if not others:
        return []
    return [
        f"Those fits were made with another {' and '.join(others)}. That rounds differently, which can move a "
        "network's score by several percent, up or down. A mean change near 0 points to that. "
        "--tolerance 0.1 allows 10%."
    ]

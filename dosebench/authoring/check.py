"""`dosebench.check_plugin`."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from dosebench.api.component import validate_options
from dosebench.api.estimator import Estimator
from dosebench.api.fixed import FixedDataset
from dosebench.api.measured import MeasuredDataset
from dosebench.api.trial import TrialDataset
from dosebench.authoring.conformance import datasets, metrics, models
from dosebench.authoring.conformance.declaration import declaration
from dosebench.authoring.conformance.kit import ConformanceCheck, ConformanceFinding, Subject, require
from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.registry.building import using
from dosebench.registry.bundle import Bundle
from dosebench.registry.options import own_options
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import Resolver, read_names
from dosebench.workers.jobs import Failure, Worker
from dosebench.workers.slot import run_in_new_process

log = logging.getLogger("dosebench")

TRAVEL_SECONDS = 600
_TRAVEL = (
    "A worker imports the plugin afresh, in another process. Create locks, open files and connections inside its "
    "methods, and rely on nothing that was set up after the import."
)
_SKIPS = "The checks use 200 rows with 4 covariates. Raise `Skip` only for data that it really cannot handle."


def check_plugin(plugin: str | type, *, plugins: Iterable[PathLike | type] = ()) -> None:
    """Check a plugin for common mistakes, as `dosebench plugin check` does. Call it from the plugin's tests.

    Parameters
    ----------
    plugin
        A name or a class.
    plugins
        Python files or classes to load as plugins.

    Raises
    ------
    AssertionError
        If a check fails. The message says how to mend the plugin.

    Examples
    --------
    >>> import dosebench
    >>> dosebench.check_plugin("gps")
    """
    __tracebackhide__ = True  # pytest then points at the caller
    findings = run_checks(plugin, plugins)
    for finding in findings:
        if finding.status == "warn":
            log.warning("%s", finding.seen)
    failed = [finding for finding in findings if finding.status == "FAIL"]
    if failed:
        lines = [line for finding in failed for line in finding.lines()]
        raise AssertionError("\n".join(["The plugin does not conform:", *lines]))


def run_checks(plugin: str | type, plugins: Iterable[PathLike | type] = ()) -> list[ConformanceFinding]:
    """Run every check that applies to one plugin in one setting, and return what each found."""
    registry = Registry(plugins)
    chains = read_names(plugin, registry, "The plugin's name") or []
    if len(chains) > 1 or len(chains[0]) > 1:
        raise InputError("Check one plugin at a time.")
    entry = registry.find(None, chains[0][0].name)
    registry.code_of(entry)  # this finds what a script has changed, before the checks run the plugin here

    resolver = Resolver(registry)
    variants = resolver.expand(entry.kind, chains[0])
    if len(variants) > 1:
        raise InputError("Check one setting at a time.")
    subject = Subject(entry.cls, own_options(entry.cls, variants[0][0].options))
    validate_options(subject.cls, subject.given)

    def travel(_: Subject) -> None:
        """Run the first check again in a new process, as a worker would import the plugin."""
        job = _CheckInWorker(entry.kind, entry.qualified, subject.given)
        answer = run_in_new_process(job, Bundle.pack(registry).unpack, TRAVEL_SECONDS)
        problem = answer.message if isinstance(answer, Failure) else answer.seen
        require(isinstance(answer, ConformanceFinding) and answer.status != "FAIL", f"In a worker: {problem}")

    first, *rest = _checks(subject.cls)
    findings = [declaration(subject), first(subject)]
    later = [*rest, ConformanceCheck("travel to a worker", _TRAVEL, travel)]
    if findings[-1].status == "FAIL":  # the others would all fail for the same cause
        return [*findings, *(ConformanceFinding(check.name, "skip") for check in later)]
    findings += [check(subject) for check in later]
    registry.sources.session.settle()

    of_behaviour = findings[1:-1]  # without the declaration and the travel
    if all(finding.status == "skip" for finding in of_behaviour):
        findings.append(
            ConformanceFinding("something was checked", "FAIL", "It skipped every check of what it does.", _SKIPS)
        )
    return findings


def _checks(cls: Any) -> tuple[ConformanceCheck, ...]:
    """Choose the checks for a plugin's kind. The first is the most basic, on which the others rely."""
    if issubclass(cls, FixedDataset):
        return datasets.FIXED_CHECKS
    if issubclass(cls, MeasuredDataset):
        return datasets.MEASURED_CHECKS
    if issubclass(cls, TrialDataset):
        return datasets.TRIAL_CHECKS
    if cls.kind == "dataset":
        return datasets.CHECKS
    if cls.kind == "metric":
        return metrics.CHECKS
    if issubclass(cls, Estimator):
        return models.checks_of(cls)
    from dosebench.authoring.conformance import networks

    return (*models.CHECKS, *networks.CHECKS)


@dataclass(frozen=True)
class _CheckInWorker:
    """The first check, as a worker's job."""

    kind: str
    qualified: str
    given: dict[str, Any]

    def __call__(self, worker: Worker) -> ConformanceFinding:
        cls = worker.state.find(self.kind, self.qualified).cls
        with using(worker.state):
            first = _checks(cls)[0]
            return first(Subject(cls, self.given))

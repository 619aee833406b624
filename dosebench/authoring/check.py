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
from dosebench.authoring.conformance.kit import Check, Finding, Subject, require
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
    if failed := [finding for finding in findings if finding.status == "FAIL"]:
        raise AssertionError("\n".join(["The plugin does not conform:", *(line for f in failed for line in f.lines())]))


def run_checks(plugin: str | type, plugins: Iterable[PathLike | type] = ()) -> list[Finding]:
    registry = Registry(plugins)
    chains = read_names(plugin, registry, "The plugin's name") or []
    if len(chains) > 1 or len(chains[0]) > 1:
        raise InputError("Check one plugin at a time.")
    entry = registry.find(None, chains[0][0].name)
    registry.code_of(entry)  # which finds what a script has changed, before the checks run the plugin here
    resolver = Resolver(registry)
    variants = resolver.expand(entry.kind, chains[0])
    if len(variants) > 1:
        raise InputError("Check one setting at a time.")
    subject = Subject(entry.cls, own_options(entry.cls, variants[0][0].options))
    validate_options(subject.cls, subject.given)

    def travel(_: Subject) -> None:
        job = _CheckInWorker(entry.kind, entry.qualified, subject.given)
        answer = run_in_new_process(job, Bundle.pack(registry).unpack, TRAVEL_SECONDS)
        problem = answer.message if isinstance(answer, Failure) else answer.seen
        require(isinstance(answer, Finding) and answer.status != "FAIL", f"In a worker: {problem}")

    first, *rest = _checks(subject.cls)
    findings = [declaration(subject), first(subject)]
    later = [*rest, Check("travel to a worker", _TRAVEL, travel)]
    if findings[-1].status == "FAIL":  # the others would all fail for the same cause
        return [*findings, *(Finding(check.name, "skip") for check in later)]
    findings += [check(subject) for check in later]
    registry.sources.session.settle()
    if all(finding.status == "skip" for finding in findings[1:-1]):
        findings.append(Finding("something was checked", "FAIL", "It skipped every check of what it does.", _SKIPS))
    return findings


def _checks(cls: Any) -> tuple[Check, ...]:
    if issubclass(cls, FixedDataset):
        return datasets.FIXED_CHECKS
    if issubclass(cls, MeasuredDataset):
        return datasets.MEASURED_CHECKS
    if issubclass(cls, TrialDataset):
        return datasets.TRIAL_CHECKS
    if cls.kind in ("dataset", "metric"):
        return datasets.CHECKS if cls.kind == "dataset" else metrics.CHECKS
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

    def __call__(self, worker: Worker) -> Finding:
        cls = worker.state.find(self.kind, self.qualified).cls
        with using(worker.state):
            return _checks(cls)[0](Subject(cls, self.given))

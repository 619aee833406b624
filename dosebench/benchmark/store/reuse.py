"""Which stored fits still hold, and why the others do not.

A fit holds while its inputs are unchanged. A third party's code may also read what no input covers, so its fits are
checked: one of each pair of method and data set is fitted again. That speaks only for the fits that were made along
with it, which are its batch. A pair takes fits from one batch alone, and adds to that or starts a new one.
"""

import itertools
import logging
import math
import time
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from dosebench.benchmark.fit.result import FitResult
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.store.database import Store
from dosebench.benchmark.store.inputs import Inputs, files_now, libraries_in, planned_inputs, used_inputs
from dosebench.registry.parts import with_members
from dosebench.registry.registry import Registry
from dosebench.sources.digests import tree_digest
from dosebench.workers.jobs import Failure

log = logging.getLogger("dosebench")

Batches = dict[str, dict[str, FitResult]]
"""One pair's results, by batch and then by their fits' keys. The batch of built-ins' fits has no name."""
Refit = Callable[[list[Fit]], Iterable[tuple[Fit, FitResult | Failure]]]
"""Makes some fits again, and gives each with its new result."""
Libraries = Callable[[Collection[str]], list[Inputs]]
"""The libraries among some inputs, on each machine that counts as this run's."""
DeviceKinds = Callable[[bool], list[str]]
"""The kinds of device that count as this run's, for a fit that is `cpu_only` or is not."""

MAX_CAUSES = 3
OWN_CODE_SECONDS = 1
"""How often a run looks whether dosebench itself has been edited."""


class Reuse:
    """Finds the stored fits that still hold, and stores new ones with their inputs."""

    def __init__(self, store: Store, registry: Registry) -> None:
        self.store = store
        self.registry = registry
        self._batches: dict[tuple[str, str], str] = {}
        """The batch of each third party's pair, once it is settled."""
        self._said: set[str] = set()
        self._own_code_seen = time.monotonic()

    def find(self, plan: Plan, refit: Refit | None, libraries: Libraries, kinds: DeviceKinds) -> dict[str, FitResult]:
        """Find each stored result that holds, by its fit's key. Without `refit`, all checks are taken to pass."""
        stored = self.store.versions([fit.key for fit in plan.fits])
        pairs: dict[tuple[str, str], dict[str, Fit]] = defaultdict(dict)
        for fit in plan.fits:
            if fit.key in stored:
                pairs[fit.pair][fit.key] = fit

        names = {name for results in stored.values() for result in results for name in result.inputs}
        files = files_now(names, self.registry.files)
        machines = [own | files for own in libraries(names)] if stored else []

        causes = Counter[str]()
        batches = {}
        to_check = []
        for pair, fits in pairs.items():
            first = next(iter(fits.values()))
            planned = [planned_inputs(first, self.registry.harness, kind) for kind in kinds(first.method.cpu_only)]
            batches[pair] = self._unchanged(list(fits.values()), stored, plan, planned, machines, causes)
            is_third_partys = batches[pair] and "" not in batches[pair]
            if is_third_partys and pair not in self._batches:
                key = next(iter(_largest(batches[pair])))
                to_check.append(fits[key])
        if refit and to_check:
            for fit, fresh in refit(to_check):
                self._settle_batch(fit, fresh, batches[fit.pair], causes)

        found: dict[str, FitResult] = {}
        for pair, own in batches.items():
            found |= own.get(self._batches[pair], {}) if pair in self._batches else _largest(own)
        for result in found.values():
            result.libraries = libraries_in(result.inputs)

        if causes:
            self._say_once(_explanation(causes))
        elif not stored and self.store.predates_inputs():
            self._say_once("The store's fits are kept but not reused, because an older release made them.")
        return found

    def _settle_batch(self, fit: Fit, fresh: FitResult | Failure, batches: Batches, causes: Counter[str]) -> None:
        """Give a fit's pair the largest batch that agrees with the fresh result, or else a new batch."""
        agreeing = [name for name, batch in batches.items() if _agree(batch.get(fit.key), fresh)]
        if agreeing:
            self._batches[fit.pair] = max(agreeing, key=lambda name: len(batches[name]))
            return

        self._batches[fit.pair] = uuid.uuid4().hex
        if isinstance(fresh, Failure):
            cause = "failed its check"
        else:
            cause = (
                "gave another result when it was fitted again, so it reads something that has changed, "
                "or draws without its seed"
            )
        causes[f"{fit.method.label} {cause}"] += len(_largest(batches))

    def keep(self, fit: Fit, plan: Plan, result: FitResult) -> None:
        """Store a new result with its inputs, unless its code or files were edited during the run."""
        if self._was_edited(fit, plan):
            self._say_once(f"Fits of {fit.method.label} are not stored, because their code or files changed meanwhile.")
            return
        checked = bool(plan.third_parties(fit))
        inputs = planned_inputs(fit, self.registry.harness, str(result.device))
        inputs |= used_inputs(result.libraries, result.opened, self.registry.files)
        batch = self._batches.setdefault(fit.pair, uuid.uuid4().hex) if checked else ""
        self.store.put(fit.key, replace(result, inputs=inputs, batch=batch))

    def _unchanged(
        self,
        fits: list[Fit],
        stored: dict[str, list[FitResult]],
        plan: Plan,
        planned: list[Inputs],
        machines: list[Inputs],
        causes: Counter[str],
    ) -> Batches:
        """Find a pair's stored results whose inputs hold and that have every metric.

        Each fit that has none is counted in `causes`, under the reason.
        """
        checked = bool(plan.third_parties(fits[0]))

        def changes(result: FitResult) -> list[str]:
            """Name the inputs that have changed, on the machine and device where they are fewest."""
            found = []
            for own, machine in itertools.product(planned, machines):
                now = own | {name: machine[name] for name in result.inputs if name in machine}
                found.append([name for name in now | result.inputs if result.inputs.get(name) != now.get(name)])
            return min(found, key=len)

        wanted = {metric.part.score_key for metric in (*plan.metrics, *plan.extra_metrics)}
        batches: Batches = defaultdict(dict)
        for fit in fits:
            alike = [result for result in stored[fit.key] if bool(result.batch) == checked]
            current = [result for result in alike if not changes(result)]
            complete = [result for result in current if wanted <= result.scores.keys()]
            for result in complete:
                batches[result.batch][fit.key] = result
            if not complete:
                changed = changes((alike or stored[fit.key])[-1])
                by_metric = current or not changed or (not alike and changed[0] not in planned[0])
                causes["a metric is new or changed" if by_metric else f"{changed[0]} changed"] += 1
        return batches

    def _was_edited(self, fit: Fit, plan: Plan) -> bool:
        """Say whether a fit's code or files changed since it was planned. A worker may have read either version."""
        parts = with_members([*fit.parts, *plan.metric_parts])
        codes = {part.code for part in parts if part.code and not part.built_in}
        looks_at_own = time.monotonic() - self._own_code_seen > OWN_CODE_SECONDS
        if looks_at_own:
            codes |= {self.registry.harness, self.registry.built_ins}
        if not all(code.is_unchanged() for code in codes):
            return True
        if looks_at_own:
            self._own_code_seen = time.monotonic()
        return any(tree_digest(path) != value for part in parts for path, value in part.files.items())

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            log.info("%s", line)


def _largest(batches: Batches) -> dict[str, FitResult]:
    return max([{}, *batches.values()], key=len)


def _agree(stored: FitResult | None, fresh: FitResult | Failure) -> bool:
    """Say whether a fit that was made again has the stored data, epochs, validation error and scores."""
    if stored is None or isinstance(fresh, Failure):
        return False
    if stored.data != fresh.data or stored.epochs != fresh.epochs:
        return False
    figures = [(stored.validation_error, fresh.validation_error)]
    figures += [(stored.scores.get(metric), score) for metric, score in fresh.scores.items()]
    return all(_same_figure(old, new) for old, new in figures)


def _same_figure(old: float | None, new: float | None) -> bool:
    if old is None or new is None:
        return old is new
    return math.isclose(old, new)


def _explanation(causes: Counter[str]) -> str:
    """Say in one line how many stored fits are not reused, and the commonest reasons."""
    listed = [f"{cause} ({count:,})" if len(causes) > 1 else cause for cause, count in causes.most_common(MAX_CAUSES)]
    if len(causes) > MAX_CAUSES:
        listed.append("and more")
    fits = "1 stored fit is" if causes.total() == 1 else f"{causes.total():,} stored fits are"
    return f"{fits} not reused: {'; '.join(listed)}."

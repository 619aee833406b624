"""Which stored fits still hold, and why the others do not."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from dosebench.benchmark.fit.outcome import Outcome
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.store.database import Store
from dosebench.benchmark.store.inputs import PLANNED, CurrentInputs, Inputs, in_words, kind_of, planned_inputs
from dosebench.registry.registry import Registry
from dosebench.sources.code import Code

log = logging.getLogger("dosebench")

AskWorkers = Callable[[Sequence[str]], Iterable[Inputs]]
"""What some inputs are on each worker of a cluster."""

MAX_CAUSES = 3


class Reuse:
    def __init__(self, store: Store, registry: Registry, harness: Code) -> None:
        self.store, self.harness = store, harness
        self._current = CurrentInputs(registry)
        self._planned: dict[tuple[str, str], Inputs] = {}
        self._changed: dict[tuple[str, str, str], list[str]] = {}
        self._said: set[str] = set()

    def keep(self, fit: Fit, outcome: Outcome) -> None:
        self.store.put(fit.key, replace(outcome, inputs=outcome.inputs | self._planned_inputs(fit)))
        outcome.inputs = {}  # they would be most of a large run's memory

    def find(self, plan: Plan, ask_workers: AskWorkers | None = None) -> dict[str, Outcome]:
        """By the fits' keys. A fit that does not hold here is still good if it holds on a worker that could redo it."""
        fits = {fit.key: fit for fit in plan.fits}
        stored = self.store.versions(list(fits))
        changes = {
            (key, version): self._changed_inputs(fits[key], version, outcome)
            for key, versions in stored.items()
            for version, outcome in versions.items()
        }
        if ask_workers:
            doubtful = {
                (key, version): _of_the_worker(stored[key][version].inputs)
                for (key, version), names in changes.items()
                if names and all(map(_is_of_the_worker, names))
            }
            asked = sorted({name for inputs in doubtful.values() for name in inputs})
            workers = list(ask_workers(asked)) if asked else []
            for pair, inputs in doubtful.items():
                if any(inputs.items() <= worker.items() for worker in workers):
                    changes[pair] = []
        wanted = {metric.part.score_key for metric in (*plan.metrics, *plan.extra_metrics)}
        found, causes = {}, Counter[str]()
        for key, versions in stored.items():
            good = [outcome for version, outcome in versions.items() if not changes[key, version]]
            scores = {metric: score for outcome in good for metric, score in outcome.scores.items()}
            if not good:
                causes[_cause(changes[key, list(versions)[-1]])] += 1
            elif not wanted <= scores.keys():
                causes["a metric is new or changed"] += 1
            else:
                skips = {metric: reason for outcome in good for metric, reason in outcome.skips.items()}
                found[key] = replace(good[-1], scores=scores, skips=skips)
        if causes:
            self._say_once(_explanation(causes))
        elif len(found) < len(fits) and self.store.predates_inputs():
            self._say_once("The store's fits are kept but not reused, because an older release made them.")
        return found

    def _planned_inputs(self, fit: Fit) -> Inputs:
        cell = fit.dataset.part.key, fit.method.key
        if cell not in self._planned:
            self._planned[cell] = planned_inputs(fit, self.harness)
        return self._planned[cell]

    def _changed_inputs(self, fit: Fit, version: str, outcome: Outcome) -> list[str]:
        memo = fit.dataset.part.key, fit.method.key, version
        if memo not in self._changed:
            self._changed[memo] = self._current.changed(outcome.inputs, self._planned_inputs(fit))
        return self._changed[memo]

    def _say_once(self, line: str) -> None:
        if line not in self._said:
            self._said.add(line)
            log.info("%s", line)


def _is_of_the_worker(name: str) -> bool:
    return kind_of(name) not in (*PLANNED, "client", "program")


def _of_the_worker(inputs: Inputs) -> Inputs:
    return {name: value for name, value in inputs.items() if _is_of_the_worker(name)}


def _cause(changed: list[str]) -> str:
    if "program" in changed:
        return "a plugin starts another program, and dosebench cannot see what that reads"
    first, *others = dict.fromkeys(map(in_words, changed))
    return f"{first} and {len(others)} more changed" if others else f"{first} changed"


def _explanation(causes: Counter[str]) -> str:
    listed = [f"{cause} ({count:,})" if len(causes) > 1 else cause for cause, count in causes.most_common(MAX_CAUSES)]
    if len(causes) > MAX_CAUSES:
        listed.append("and more")
    fits = "1 stored fit is" if causes.total() == 1 else f"{causes.total():,} stored fits are"
    return f"{fits} not reused: {'; '.join(listed)}."

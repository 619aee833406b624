"""Which stored fits still hold, and why the others do not."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from dosebench.execution.fitting import Outcome
from dosebench.plan.fits import Fit, Plan
from dosebench.provenance.fingerprint import Fingerprints
from dosebench.provenance.grounds import PLANNED, Grounds, Observer, code_grounds, fact, in_words, kind_of
from dosebench.results.store import Store

log = logging.getLogger("dosebench")

AskWorkers = Callable[[Sequence[str]], Iterable[Grounds]]
"""What some facts are on each worker of a cluster."""

MAX_CAUSES = 3


class Reuse:
    def __init__(self, store: Store | None, fingerprints: Fingerprints) -> None:
        self.store, self.fingerprints = store, fingerprints
        self._observer = Observer(fingerprints)
        self._planned: dict[tuple[str, str], Grounds] = {}
        self._broken: dict[tuple[str, str, str], list[str]] = {}
        self._said: set[str] = set()

    def keep(self, fit: Fit, outcome: Outcome) -> None:
        if self.store:
            self.store.put(fit.key, replace(outcome, grounds=outcome.grounds | self.planned(fit)))
        outcome.grounds = {}

    def planned(self, fit: Fit) -> Grounds:
        cell = fit.dataset.part.key, fit.method.key
        if cell not in self._planned:
            codes = [self.fingerprints.harness, *(code for part in fit.parts for code in part.codes)]
            data = fit.dataset.part
            self._planned[cell] = code_grounds(codes) | {fact("data", data.qualified): data.sample}
        return self._planned[cell]

    def find(self, plan: Plan, ask_workers: AskWorkers | None = None) -> dict[str, Outcome]:
        """By the fits' keys. A fit that does not hold here is still good if it holds on a worker that could redo it."""
        if self.store is None:
            return {}
        fits = {fit.key: fit for fit in plan.fits}
        stored = self.store.versions(list(fits))
        broken = {
            (key, version): self._check(fits[key], version, outcome)
            for key, versions in stored.items()
            for version, outcome in versions.items()
        }
        if ask_workers:
            doubtful = {pair: facts for pair, facts in broken.items() if facts and all(map(_of_the_worker, facts))}
            facts = {name for key, version in doubtful for name in stored[key][version].grounds if _of_the_worker(name)}
            workers = list(ask_workers(sorted(facts))) if facts else []
            for key, version in doubtful:
                own = {name: value for name, value in stored[key][version].grounds.items() if _of_the_worker(name)}
                if any(own.items() <= worker.items() for worker in workers):
                    broken[key, version] = []
        wanted = {metric.part.score_key for metric in (*plan.metrics, *plan.extra_metrics)}
        found, causes = {}, Counter[str]()
        for key, versions in stored.items():
            good = [outcome for version, outcome in versions.items() if not broken[key, version]]
            scores = {metric: score for outcome in good for metric, score in outcome.scores.items()}
            if good and wanted <= scores.keys():
                skips = {metric: reason for outcome in good for metric, reason in outcome.skips.items()}
                found[key] = replace(good[-1], scores=scores, skips=skips)
            else:
                causes["a metric is new or changed" if good else _cause(broken[key, list(versions)[-1]])] += 1
        self._explain(causes, anything_missing=len(found) < len(fits))
        return found

    def _check(self, fit: Fit, version: str, outcome: Outcome) -> list[str]:
        memo = fit.dataset.part.key, fit.method.key, version
        if memo not in self._broken:
            self._broken[memo] = self._observer.broken(outcome.grounds, self.planned(fit))
        return self._broken[memo]

    def _explain(self, causes: Counter[str], anything_missing: bool) -> None:
        if causes:
            counted = [f"{cause} ({count:,})" if len(causes) > 1 else cause for cause, count in causes.most_common()]
            listed = "; ".join(counted[:MAX_CAUSES]) + "; and more" * (len(counted) > MAX_CAUSES)
            line = f"{causes.total():,} stored {'fit is' if causes.total() == 1 else 'fits are'} not reused: {listed}."
        elif anything_missing and self.store and self.store.predates_grounds():
            line = "The store's fits are kept but not reused: the release that made them ran other code."
        else:
            return
        if line not in self._said:
            self._said.add(line)
            log.info("%s", line)


def _of_the_worker(name: str) -> bool:
    return kind_of(name) not in (*PLANNED, "client", "python")


def _cause(facts: list[str]) -> str:
    first, *others = dict.fromkeys(map(in_words, facts))
    return f"{first} and {len(others)} more changed" if others else f"{first} changed"

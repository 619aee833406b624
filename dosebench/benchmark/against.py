"""`run --against`: the user's methods on the replicates of results that exist, and then among their rows."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path

from dosebench.benchmark.data.datasets import drawn
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.plan.suite import Suite
from dosebench.errors import InputError, located, suggest
from dosebench.names import parse_label
from dosebench.registry.resolver import Resolver
from dosebench.results.collection import Results, Source, canonical, load
from dosebench.results.descriptions import untagged
from dosebench.results.merging import merge, same_fingerprint
from dosebench.results.record import Record
from dosebench.results.shared import shared_labels, shared_results

log = logging.getLogger("dosebench")


class ExistingResults:
    """The results that a run is set against, which give it its replicates and its rivals."""

    def __init__(self, source: Source) -> None:
        self.name = "the given results" if isinstance(source, Results) else str(source)
        loaded = load(source)
        self.results = shared_results(loaded)
        self.datasets = list(dict.fromkeys(fit.dataset for fit in loaded.fits if fit.status == "ok"))
        self.files = [] if isinstance(source, Results) else [Path(source).expanduser()]

        self.draws: dict[str, dict[tuple[int, int], Record]] = {}
        """A scored record for each data set's label, and then for each seed and replicate."""
        for fit in self.results.fits:
            if fit.status == "ok":
                self.draws.setdefault(fit.dataset, {}).setdefault(fit.draw, fit)
        if not (self.draws and self.results.metrics):
            raise InputError(f"There is no scored fit in {self.name} to run against.")

    def suite(self, default: Suite, datasets_typed: bool) -> Suite:
        """Make a suite of their data sets, metrics, seed and replicates, with no method."""
        chains = [parse_label(label) for label in self.datasets]
        if datasets_typed:  # a name that is itself a label stands for that alone, and not for its variants
            chains = [chain for chain in chains if not (chain[0].options and chain[0].name in self.draws)]
        seed, _ = min(draw for draws in self.draws.values() for draw in draws)
        counts = (sum(own == seed for own, _ in draws) for draws in self.draws.values())
        metrics = [parse_label(name) for name in self.results.metrics]
        replicates = min(count for count in counts if count)
        return replace(default, datasets=chains, models=[], metrics=metrics, replicates=replicates, seed=seed)

    def check(self, plan: Plan, resolver: Resolver) -> None:
        """Refuse, before any training, a plan whose fits cannot be set against these results.

        Only the data of the first replicate is compared here. That of the later ones is compared when the rows are
        joined.
        """
        if not plan.fits:
            raise InputError(f"Name the method to set against {self.name}, as in --models my-model.")
        resolver.inputs += self.files
        shared = shared_labels([plan.metrics[0].label, *(fit.dataset.label for fit in plan.fits)])
        with located(self.name):
            self.results.select_metrics([shared[plan.metrics[0].label]])

        one_fit_a_replicate = {fit.data_key: fit for fit in plan.fits}
        for fit in one_fit_a_replicate.values():
            theirs = self._counterpart(fit, shared[fit.dataset.label]).data
            if fit.replicate != 0 or not theirs:
                continue
            ours = drawn(resolver.registry, fit.dataset, fit.seed, 0).fingerprint
            if not same_fingerprint(theirs, ours):
                raise InputError(
                    f"{fit.dataset.label} gives other data here than in {self.name}: its generator, its files or "
                    "NumPy's random numbers differ. Leave it out of --datasets, or fit the rivals here as well."
                )

    def _counterpart(self, fit: Fit, label: str) -> Record:
        """Find a record of theirs on the same replicate as the fit."""
        draws = self.draws.get(label)
        if not draws:
            raise InputError(f"There are no rows on the data set {label} in {self.name}. {suggest(label, self.draws)}")
        count = sum(seed == fit.seed for seed, _ in draws)
        if not count:
            raise InputError(
                f"--seed {fit.seed} gives other data than that of {self.name}. Give --seed {min(draws)[0]}."
            )
        if (fit.seed, fit.replicate) not in draws:
            raise InputError(
                f"There are {count} replicates of {label} in {self.name}. Give --replicates {count} or fewer."
            )
        return draws[fit.seed, fit.replicate]

    def join(self, own: Results) -> Results:
        """Merge the user's results with theirs, which are cut to the user's replicates."""
        draws = {(fit.dataset, fit.draw) for fit in own.fits}
        refitted = {_row(fit) for fit in own.fits}
        fits = [fit for fit in self.results.fits if (fit.dataset, fit.draw) in draws]
        for method in dict.fromkeys(fit.method for fit in fits if _row(fit) in refitted):
            log.info("Your fits of %s take the place of those in %s.", method, self.name)
        theirs = replace(self.results, fits=[fit for fit in fits if _row(fit) not in refitted])
        joined = merge([own, theirs], ["this run", self.name])
        own_methods = list(dict.fromkeys(fit.method for fit in joined.fits if _row(fit) in refitted))

        used = Counter(name for name, _ in draws)
        most = {name: len(some) for name, some in self.draws.items()}
        short = next((name for name in used if used[name] < most.get(name, 0)), None)
        if short:
            log.info("This compares on %d of the %d replicates in %s.", used[short], most[short], self.name)
        return replace(joined, metrics=own.metrics, own_methods=own_methods)


def _row(fit: Record) -> tuple[str, str, str | None]:
    """Identify the row of a leaderboard that a record belongs to."""
    return fit.dataset, canonical(untagged(fit.method)), fit.criterion

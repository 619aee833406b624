"""The races of one call of `tune`: first each plain model's, then its regularizers' from the winner of that."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from dosebench.benchmark.dispatch import Dispatcher
from dosebench.benchmark.fit.result import FitResult
from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.benchmark.plan.planner import Pairing, make_pairings, with_settings
from dosebench.benchmark.plan.suite import MAX_FITS, Suite, load_suite
from dosebench.errors import InputError, one_of, whole_number
from dosebench.names import label
from dosebench.registry.parts import Method
from dosebench.registry.resolver import Resolver
from dosebench.tuning import grid
from dosebench.tuning.race import MARGINS, Entrant, Race
from dosebench.workers.jobs import Failure

log = logging.getLogger("dosebench")

TUNING_REPLICATES = 10
RUNOFF_REPLICATES = 20

Key = tuple[str, str, str]
"""A data set's label, a method's label and its key."""


@dataclass
class Contest:
    """The race of one method on one data set."""

    pairing: Pairing
    race: Race


class Search:
    """The races that `tune` runs for a suite."""

    def __init__(
        self,
        suite: Suite,
        resolver: Resolver,
        select: str,
        budget: int | None,
        finalists: int | None,
        replicates: int | None,
    ) -> None:
        self.suite = suite
        self.resolver = resolver
        self.select = one_of(select, ("factual", "oracle"), "criterion")
        self.budget = budget if budget is None else whole_number(budget, "--budget", 1)
        self.finalists = finalists if finalists is None else whole_number(finalists, "--finalists", 1)
        if replicates is None:
            self.replicates = TUNING_REPLICATES
            self.runoff = RUNOFF_REPLICATES
        else:
            self.replicates = whole_number(replicates, "--replicates", 1, MAX_FITS)
            self.runoff = 0

        self.pairings = make_pairings(suite, resolver)
        fixed = [pairing.dataset for pairing in self.pairings if pairing.dataset.replicates]
        if fixed and self.select == "oracle":
            raise InputError(
                f"{fixed[0].label} has the truth only for test rows, which tuning never sees. Use --select factual."
            )
        resolver.labelled("metric", suite.metrics)  # which refuses a bad name before any training
        # The oracle is the default leaderboard's first metric. Scoring it always lets both criteria share fits.
        self.oracle = resolver.labelled("metric", load_suite(None).metrics[:1])

        searched = [pairing for pairing in self.pairings if grid.axes(pairing, resolver)]
        without_grid = [pairing.method.label for pairing in self.pairings if not grid.axes(pairing, resolver)]
        for name in dict.fromkeys(without_grid):
            log.info("%s has no grid to search, so it keeps its options.", name)
        if searched and self.replicates == 1:
            log.warning(
                "One replicate allows no test, so the defaults stay unless they fail. Give --replicates 3 or more."
            )

        # Until its plain model's race has been run, a regularizer is entered from the defaults.
        self.contests: dict[Key, Contest] = {}
        self.most_fits = 0
        for pairing in [*map(_plain, searched), *searched]:
            if _key(pairing) not in self.contests and grid.axes(pairing, resolver):
                contest = self._contest(pairing, {})
                self.contests[_key(pairing)] = contest
                self.most_fits += sum(contest.race.sizes)
                if self.most_fits > MAX_FITS:
                    raise InputError(f"The search passes the limit of {MAX_FITS:,} fits. Give a smaller --budget.")

    def first_plan(self) -> Plan:
        """Plan the first replicate of every race."""
        return self._plan(list(self.contests.values()))[0]

    def run_searches(self, dispatcher: Dispatcher) -> list[Contest]:
        """Run all the races, and return those of the suite's own methods."""
        self._run([one for one in self.contests.values() if len(one.pairing.chain) == 1], dispatcher, "Models")
        regularized = [one.pairing for one in self.contests.values() if len(one.pairing.chain) > 1]
        for pairing in regularized:
            self.contests[_key(pairing)] = self._contest(pairing, self._best_plain(pairing))
        self._run([self.contests[_key(pairing)] for pairing in regularized], dispatcher, "Regularizers")
        return [self.contests[_key(pairing)] for pairing in self.pairings if _key(pairing) in self.contests]

    def seconds(self, contest: Contest) -> float:
        """Add up the training time of a contest's fits, and of those of its plain model's contest."""
        keys = {_key(contest.pairing), _key(_plain(contest.pairing))} & self.contests.keys()
        return sum(sum(one.seconds) for key in keys for one in self.contests[key].race.entrants)

    def _best_plain(self, pairing: Pairing) -> grid.Setting:
        """Give the setting that won the race of the method's model without regularizers, if there is one."""
        plain = self.contests.get(_key(_plain(pairing)))
        winner = plain.race.winner() if plain else None
        if plain is None or winner is None:
            return {}
        return grid.defaults(replace(plain.pairing, method=winner.method), grid.axes(plain.pairing, self.resolver))

    def _contest(self, pairing: Pairing, start: grid.Setting) -> Contest:
        """Set up a method's race, in which each setting is laid over `start`.

        A regularizer's race moves its own options alone, so that it differs from the plain model in nothing else.
        """
        axes = grid.axes(pairing, self.resolver)
        moved = {axis: values for axis, values in axes.items() if len(pairing.chain) == 1 or axis[0] > 0}
        defaults = grid.defaults(pairing, axes)
        authors = grid.authors_setting(pairing, self.resolver)
        settings = grid.settings(pairing, moved, authors, self.budget, self.suite.seed)

        first, *others = (defaults | start | one for one in settings)
        protected = [first] if first == defaults else [first, defaults]
        chosen = [*protected, *others]
        if self.budget:
            chosen = chosen[: max(self.budget, len(protected))]
        entrants = [Entrant(with_settings(pairing, self.resolver, setting)) for setting in chosen]
        race = Race(entrants, MARGINS[self.select], self.replicates, self.finalists, len(protected), self.runoff)
        return Contest(pairing, race)

    def _run(self, contests: Sequence[Contest], dispatcher: Dispatcher, title: str) -> None:
        """Run races to their end. All take each replicate together, which keeps the workers busy."""
        while contests := [contest for contest in contests if not contest.race.over]:
            plan, owners = self._plan(contests)
            finished = dispatcher.results(plan, f"{title}, replicate {contests[0].race.replicate + 1}")
            for fit, entrant in zip(plan.fits, owners, strict=True):
                self._note(entrant, finished[fit.key])
            for contest in contests:
                contest.race.advance()

    def _plan(self, contests: Sequence[Contest]) -> tuple[Plan, list[Entrant]]:
        """Plan the next replicate of these races, and give the entrant of each fit."""
        entries = [(contest, entrant) for contest in contests for entrant in contest.race.running]
        fits = [
            Fit(contest.pairing.dataset, entrant.method, contest.race.replicate, self.suite.seed, stream="tuning")
            for contest, entrant in entries
        ]
        return Plan(fits, self.oracle), [entrant for _, entrant in entries]

    def _note(self, entrant: Entrant, result: FitResult | Failure) -> None:
        """Add a fit's error and time to its entrant, or else its failure."""
        if isinstance(result, Failure):
            entrant.failure = result
        elif result.validation_error is None:
            entrant.failure = Failure("it gives no individual curves, and tuning chooses by their error", skipped=True)
        else:
            true_error = result.scores.get(self.oracle[0].part.score_key) or 0.0
            entrant.errors.append(result.validation_error if self.select == "factual" else true_error)
            entrant.seconds.append(result.seconds or 0.0)

    @property
    def how(self) -> dict[str, Any]:
        """How the search was made, for the `tuning` key of the suite."""
        how = {"select": self.select, "budget": self.budget, "replicates": self.replicates}
        how |= {"runoff": self.runoff or None, "finalists": self.finalists, "seed": self.suite.seed}
        return {key: value for key, value in how.items() if value is not None}


def _plain(pairing: Pairing) -> Pairing:
    """Give the pairing without its method's regularizers."""
    return Pairing(pairing.dataset, pairing.chain[:1], Method(label(pairing.chain[:1]), pairing.method.parts[:1]))


def _key(pairing: Pairing) -> Key:
    return pairing.dataset.label, pairing.method.label, pairing.method.key

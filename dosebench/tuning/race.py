"""A race of settings over paired replicates, and the rule that picks its winner. It fits nothing itself."""

import math
from dataclasses import dataclass, field
from statistics import fmean, median

from scipy.special import stdtr

from dosebench.registry.parts import Method
from dosebench.results.statistics import ALPHA, MeanEstimate
from dosebench.workers.jobs import Failure

# The share of the full search's fits that a race may spend. With its runoffs, a search comes to about a third.
SHARE = 0.29
# Errors that differ by less than the margin are as good as each other. Validation error is mostly noise that no setting
# removes, so a gain of 10% in the true error may be one of 1% there.
MARGINS = {"oracle": 0.02, "factual": 0.005}
# Up to this many margins, they are as good unless a test tells them apart.
TIE = 2.5
# Times vary from run to run. A setting counts as cheaper only at this fraction of the time, less this many seconds.
CHEAPER = 2 / 3
JITTER = 0.005
# With few replicates, one setting's variance is estimated badly. So the test pools it with that of the median setting,
# which counts as this many replicates.
PRIOR = 4


@dataclass(eq=False)
class Entrant:
    """One setting in a race, with its error and its time on each replicate that it has run."""

    method: Method
    errors: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    failure: Failure | None = None

    @property
    def logs(self) -> list[float]:
        """The logs of its errors. Errors scale with a replicate's difficulty, so their ratios are compared."""
        return [math.log(max(error, 1e-12)) for error in self.errors]

    def gap(self, other: "Entrant", start: int = 0) -> MeanEstimate:
        """Give how much its log error exceeds the other's, on the replicates from `start` on that both have."""
        gaps = [own - theirs for own, theirs in zip(self.logs, other.logs, strict=False)]
        return MeanEstimate.of(gaps[start:])


def round_sizes(settings: int, replicates: int) -> list[int]:
    """Give the most settings that run on each replicate.

    They thin out as slowly as SHARE allows, and never to fewer than 3.
    """
    for percent in range(95, 25, -5):
        sizes = [max(min(3, settings), math.ceil(settings * (percent / 100) ** index)) for index in range(replicates)]
        if sum(sizes) <= SHARE * settings * replicates:
            break
    return sizes


class Race:
    """A race between settings. The first entrant is the default, which stays unless another is shown to be better."""

    def __init__(
        self,
        entrants: list[Entrant],
        margin: float,
        replicates: int,
        finalists: int | None,
        protected: int = 1,
        runoff: int = 0,
    ) -> None:
        """Enter the settings.

        The first `protected` entrants run to the end. A gain that is left in doubt there gets `runoff` more replicates.
        """
        self.entrants = entrants
        self.running = list(entrants)
        self.protected = entrants[:protected]
        self.finalists = finalists
        self.margin = margin
        self.sizes = round_sizes(len(entrants), replicates)
        self.replicate = 0
        """The next replicate to be run."""
        self.runoff = runoff
        self.challenger: Entrant | None = None
        """The entrant that meets the default in the runoff."""

    @property
    def over(self) -> bool:
        length = len(self.sizes) + (self.runoff if self.challenger else 0)
        return self.replicate == length or (self.replicate > 0 and len(self.running) < 2)

    def advance(self) -> None:
        """End a replicate, and drop those that failed, the clear losers, and those for which there is no room."""
        self.replicate += 1
        ranked = sorted((one for one in self.running if not one.failure), key=lambda one: fmean(one.logs))
        self.running = ranked
        protected = [one for one in self.protected if not one.failure]
        if self.replicate == len(self.sizes) and self.runoff and protected and not self._proven(protected[0]):
            self._start_runoff(protected[0])
        if self.over or self.challenger:
            return

        leader = ranked[0]
        remaining = [one for one in ranked if not self._clearly_worse(one, leader, ALPHA)]
        in_order = dict.fromkeys([leader, self._cheapest(remaining, leader), *remaining])
        challengers = [one for one in in_order if one not in protected]
        room = max(1, self.sizes[self.replicate] - len(protected))
        self.running = [*protected, *challengers[: min(room, self.finalists or room)]]

    def winner(self) -> Entrant | None:
        """Pick the winner, or None if no setting ran on all of its replicates."""
        protected = [one for one in self.protected if not one.failure]
        if protected:
            default = protected[0]
            ranked = self._proven(default) or [default]
        else:
            ranked = self.running
        if not ranked:
            return None
        chosen = self._cheapest(ranked, ranked[0])
        # What suits a plain model need not suit its regularizer, whose defaults are the second protected entrant.
        return next((one for one in protected if chosen.gap(one).mean > 0), chosen)

    def _proven(self, default: Entrant) -> list[Entrant]:
        """List the entrants that are shown to be better than the default, the best first."""
        if not self.challenger:
            # The best of many looks good by chance, so the level is shared out among all that were tried.
            return self._ahead(default, ALPHA / max(1, len(self.entrants) - 1))
        if self.challenger.failure or default not in self.running:
            return []
        # These replicates had no part in picking it, so one plain test will do.
        gap = default.gap(self.challenger, start=len(self.sizes))
        return [self.challenger] if gap.mean > self.margin and gap.p_different() < ALPHA else []

    def _ahead(self, default: Entrant, level: float) -> list[Entrant]:
        """List the running entrants that are clearly better than the default, at this level of significance."""
        return [one for one in self.running if self._clearly_worse(default, one, level)]

    def _start_runoff(self, default: Entrant) -> None:
        """Set a challenger against the default, if one is ahead by a test that does not allow for the many tried.

        A gain that is large on some replicates and nil on others needs more of them than a steady one.
        """
        ahead = self._ahead(default, ALPHA)
        worth_it = [one for one in ahead if not (self._near(default, one) and _cheaper(default, one))]
        if worth_it:
            self.challenger = self._cheapest(worth_it, worth_it[0])
            self.running = [default, self.challenger]

    def _clearly_worse(self, one: Entrant, other: Entrant, level: float) -> bool:
        """Say whether one is worse than the other by more than the margin, and by a one-sided paired t-test.

        One replicate allows no test.
        """
        gap = one.gap(other)
        if gap.mean <= self.margin or gap.sd is None:
            return False
        degrees_of_freedom = gap.n - 1 + PRIOR
        variance = ((gap.n - 1) * gap.sd**2 + PRIOR * self._usual_sd(other) ** 2) / degrees_of_freedom
        if not variance:
            return True
        t = gap.mean * math.sqrt(gap.n / variance)
        return float(stdtr(degrees_of_freedom, -t)) < level

    def _usual_sd(self, other: Entrant) -> float:
        """Give the median, over all the rest, of the standard deviation of an entrant's gap to this one."""
        rivals = (one for one in self.entrants if one is not other and len(one.errors) > 1)
        return median(one.gap(other).sd or 0.0 for one in rivals)

    def _cheapest(self, entrants: list[Entrant], leader: Entrant) -> Entrant:
        """Pick the cheapest of those that are as good as the leader, if it is clearly cheaper, or else the leader."""
        tied = [one for one in entrants if self._near(one, leader) and not self._clearly_worse(one, leader, ALPHA)]
        cheapest = min(tied, key=lambda one: median(one.seconds))
        return cheapest if _cheaper(cheapest, leader) else leader

    def _near(self, one: Entrant, leader: Entrant) -> bool:
        return one.gap(leader).mean <= TIE * self.margin


def _cheaper(one: Entrant, other: Entrant) -> bool:
    return median(one.seconds) < CHEAPER * median(other.seconds) - JITTER

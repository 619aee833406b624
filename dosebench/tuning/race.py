"""A race of settings over paired replicates, and the rule that picks its winner. It fits nothing itself."""

import math
from dataclasses import dataclass, field
from statistics import fmean, median

from scipy.special import stdtr

from dosebench.registry.parts import Method
from dosebench.results.statistics import ALPHA, Sample
from dosebench.workers.jobs import Failure

# The share of the full search's fits that a race may spend. With its runoffs, a search comes to about a third.
SHARE = 0.29
# Errors that differ by less than the margin are as good as each other. Validation error is mostly noise that no setting
# removes, so a gain of 10% in the true error may be one of 1% there.
MARGINS = {"oracle": 0.02, "factual": 0.005}
# Up to this many margins, they are as good unless a test tells them apart.
TIE = 2.5
# Times vary from run to run. A setting counts as cheaper only at this fraction of the time, less this many seconds.
CHEAPER, JITTER = 2 / 3, 0.005
# With few replicates, one setting's variance is estimated badly. So the test pools it with that of the median setting,
# which counts as this many replicates.
PRIOR = 4


@dataclass(eq=False)
class Entrant:
    method: Method
    errors: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    failure: Failure | None = None

    @property
    def logs(self) -> list[float]:
        """Errors scale with a replicate's difficulty, so it is their ratios that are compared."""
        return [math.log(max(error, 1e-12)) for error in self.errors]

    def gap(self, other: "Entrant", start: int = 0) -> Sample:
        """How much worse it is than the other, over the replicates from `start` on that both have."""
        return Sample.of([own - theirs for own, theirs in zip(self.logs, other.logs, strict=False)][start:])


def round_sizes(settings: int, replicates: int) -> list[int]:
    """The most settings on each replicate: they thin out as slowly as the share allows, and never to fewer than 3."""
    for percent in range(95, 25, -5):
        sizes = [max(min(3, settings), math.ceil(settings * (percent / 100) ** index)) for index in range(replicates)]
        if sum(sizes) <= SHARE * settings * replicates:
            break
    return sizes


class Race:
    """The first entrant is the default, which stays unless another is shown to be better."""

    def __init__(
        self,
        entrants: list[Entrant],
        margin: float,
        replicates: int,
        finalists: int | None,
        protected: int = 1,
        runoff: int = 0,
    ) -> None:
        """The first `protected` entrants run to the end. A gain left in doubt there gets `runoff` more replicates."""
        self.entrants, self.running = entrants, list(entrants)
        self.protected, self.finalists, self.margin = entrants[:protected], finalists, margin
        self.sizes = round_sizes(len(entrants), replicates)
        self.replicate = 0
        """The next to be run."""
        self.runoff = runoff
        self.challenger: Entrant | None = None
        """The one that meets the default in the runoff."""

    @property
    def over(self) -> bool:
        length = len(self.sizes) + (self.runoff if self.challenger else 0)
        return self.replicate == length or (self.replicate > 0 and len(self.running) < 2)

    def advance(self) -> None:
        """After a replicate: out go those that failed, the clear losers, and those for which there is no room."""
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
        """None if no setting ran on all of its replicates."""
        protected = [one for one in self.protected if not one.failure]
        ranked = (self._proven(protected[0]) or protected[:1]) if protected else self.running
        if not ranked:
            return None
        chosen = self._cheapest(ranked, ranked[0])
        # What suits a plain model need not suit its regularizer, whose defaults are the second protected entrant.
        return next((one for one in protected if chosen.gap(one).mean > 0), chosen)

    def _proven(self, default: Entrant) -> list[Entrant]:
        """Those that are shown to be better, the best first."""
        if not self.challenger:
            # The best of many looks good by chance, so the level is shared out among all that were tried.
            return self._ahead(default, ALPHA / max(1, len(self.entrants) - 1))
        if self.challenger.failure or default not in self.running:
            return []
        # These replicates had no part in picking it, so one plain test will do.
        gap = default.gap(self.challenger, start=len(self.sizes))
        return [self.challenger] if gap.mean > self.margin and gap.p_different() < ALPHA else []

    def _ahead(self, default: Entrant, level: float) -> list[Entrant]:
        return [one for one in self.running if self._clearly_worse(default, one, level)]

    def _start_runoff(self, default: Entrant) -> None:
        """A gain that is large on some replicates and nil on others needs more of them than a steady one."""
        ahead = self._ahead(default, ALPHA)
        if ahead := [one for one in ahead if not (self._near(default, one) and _cheaper(default, one))]:
            self.challenger = self._cheapest(ahead, ahead[0])
            self.running = [default, self.challenger]

    def _clearly_worse(self, one: Entrant, other: Entrant, level: float) -> bool:
        """By more than the margin, and by a one-sided paired t-test. One replicate allows no test."""
        gap = one.gap(other)
        if gap.mean <= self.margin or gap.sd is None:
            return False
        degrees_of_freedom = gap.n - 1 + PRIOR
        variance = ((gap.n - 1) * gap.sd**2 + PRIOR * self._usual_sd(other) ** 2) / degrees_of_freedom
        return not variance or float(stdtr(degrees_of_freedom, -gap.mean * math.sqrt(gap.n / variance))) < level

    def _usual_sd(self, other: Entrant) -> float:
        rivals = (one for one in self.entrants if one is not other and len(one.errors) > 1)
        return median(one.gap(other).sd or 0.0 for one in rivals)

    def _cheapest(self, entrants: list[Entrant], leader: Entrant) -> Entrant:
        """Among those that are as good as the leader. The leader itself, unless another is clearly cheaper."""
        tied = [one for one in entrants if self._near(one, leader) and not self._clearly_worse(one, leader, ALPHA)]
        cheapest = min(tied, key=lambda one: median(one.seconds))
        return cheapest if _cheaper(cheapest, leader) else leader

    def _near(self, one: Entrant, leader: Entrant) -> bool:
        return one.gap(leader).mean <= TIE * self.margin


def _cheaper(one: Entrant, other: Entrant) -> bool:
    return median(one.seconds) < CHEAPER * median(other.seconds) - JITTER

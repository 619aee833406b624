"""The three rules, learnt from what an outcome model expects of some units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.dosing.choice import STANDARD_ERRORS, Choice, Prospects
from dosebench.estimation.dosing.segments import Question, grow, members, segment_of
from dosebench.inference.cases import Mask

RULES = ("single", "segments", "individual")


class Rules:
    def __init__(
        self, prospects: Prospects, x: Floats, weight: Floats, common: Sequence[Mask], questions: Sequence[Question]
    ) -> None:
        """`common` marks, by treatment type, the doses at which overlap is not thin."""
        shares = weight / weight.sum()
        everyone = prospects.pooled(shares[None], common)
        self.single, types = everyone.choose(), range(len(prospects.menus))
        given_up = [everyone.merits[w][0, everyone.best(w)[0]] for w in types] - everyone.merit_at(self.single.places)
        self._leeway = given_up + STANDARD_ERRORS * prospects.error
        # A dose that looks better for everyone, but that too few get, is no personal dose. With it, a rule would win
        # merely by going further for the units that happen to get such doses.
        self._within = [everyone.merits[w][0] <= everyone.merits[w][0, everyone.best(w)] for w in types]
        bounded = self._bounded(prospects)

        def worth(groups: Floats) -> Floats:
            pooled = bounded.pooled(groups, self._within)
            return pooled.merit_at(np.column_stack([pooled.best(w) for w in types])).max(1)

        self.segments = grow(questions, x, shares, worth)
        groups = np.array([shares * members(segment, x) for segment in self.segments])
        self.shares: Floats = groups.sum(1)
        self.of_segments = self._personal(bounded.pooled(groups / self.shares[:, None], self._within))

    def apply(self, prospects: Prospects, x: Floats) -> dict[str, Choice]:
        """Each rule's choice for these units."""
        return {
            "single": self.single.take(np.zeros(len(x), dtype=np.int64)),
            "segments": self.of_segments.take(segment_of(self.segments, x)),
            "individual": self._personal(self._bounded(prospects)),
        }

    def _bounded(self, prospects: Prospects) -> Prospects:
        """A unit that only ever gets the excluded doses keeps them."""
        pairs = zip(prospects.allowed, self._within, strict=True)
        return replace(prospects, allowed=[np.where((a & w).any(1, keepdims=True), a & w, a) for a, w in pairs])

    def _personal(self, prospects: Prospects) -> Choice:
        """No unit gets more than the one dose for all where it loses no more by that than units at large do."""
        own = prospects.choose().places
        single = np.broadcast_to(self.single.places, own.shape)
        allowed = np.column_stack([mask[:, self.single.places[0, w]] for w, mask in enumerate(prospects.allowed)])
        as_good = prospects.merit_at(single) >= prospects.merit_at(own) - self._leeway
        return prospects.with_best_type(np.where(allowed & as_good & (single < own), single, own))

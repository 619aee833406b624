"""The three rules, learnt from what an outcome model expects of some units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.dosing.choice import STANDARD_ERRORS, FeasibleDoses, Prescription
from dosebench.estimation.dosing.segments import Split, grow, members, segment_of
from dosebench.inference.cases import Mask

RULES = ("single", "segments", "individual")


class DosingRules:
    def __init__(
        self, feasible: FeasibleDoses, x: Floats, weight: Floats, common: Sequence[Mask], splits_to_try: Sequence[Split]
    ) -> None:
        """`common` marks, by treatment type, the doses at which overlap is not thin."""
        shares = weight / weight.sum()
        everyone = feasible.pooled(shares[None], common)
        self.single, types = everyone.choose(), range(len(feasible.menus))
        given_up = [everyone.merits[w][0, everyone.best(w)[0]] for w in types] - everyone.merit_at(self.single.places)
        self._leeway = given_up + STANDARD_ERRORS * feasible.error
        # A dose that looks better for everyone, but that too few get, is no personal dose. With it, a rule would win
        # merely by going further for the units that happen to get such doses.
        self._within = [everyone.merits[w][0] <= everyone.merits[w][0, everyone.best(w)] for w in types]
        bounded = self._bounded(feasible)

        def worth(groups: Floats) -> Floats:
            pooled = bounded.pooled(groups, self._within)
            return pooled.merit_at(np.column_stack([pooled.best(w) for w in types])).max(1)

        self.segments = grow(splits_to_try, x, shares, worth)
        groups = np.array([shares * members(segment, x) for segment in self.segments])
        self.shares: Floats = groups.sum(1)
        self.of_segments = self._personal(bounded.pooled(groups / self.shares[:, None], self._within))

    def apply(self, feasible: FeasibleDoses, x: Floats) -> dict[str, Prescription]:
        """Each rule's choice for these units."""
        return {
            "single": self.single.take(np.zeros(len(x), dtype=np.int64)),
            "segments": self.of_segments.take(segment_of(self.segments, x)),
            "individual": self._personal(self._bounded(feasible)),
        }

    def _bounded(self, feasible: FeasibleDoses) -> FeasibleDoses:
        """A unit that only ever gets the excluded doses keeps them."""
        pairs = zip(feasible.allowed, self._within, strict=True)
        return replace(feasible, allowed=[np.where((a & w).any(1, keepdims=True), a & w, a) for a, w in pairs])

    def _personal(self, feasible: FeasibleDoses) -> Prescription:
        """No unit gets more than the one dose for all where it loses no more by that than units at large do."""
        own = feasible.choose().places
        single = np.broadcast_to(self.single.places, own.shape)
        allowed = np.column_stack([mask[:, self.single.places[0, w]] for w, mask in enumerate(feasible.allowed)])
        as_good = feasible.merit_at(single) >= feasible.merit_at(own) - self._leeway
        return feasible.with_best_type(np.where(allowed & as_good & (single < own), single, own))

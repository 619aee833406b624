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
    """One dose for all, a dose for each segment, and a dose for each unit."""

    def __init__(
        self, options: FeasibleDoses, x: Floats, weight: Floats, common: Sequence[Mask], splits: Sequence[Split]
    ) -> None:
        """Learn the rules. `common` marks, by treatment type, the doses at which overlap is not thin."""
        types = range(len(options.menus))
        shares = weight / weight.sum()
        everyone = options.pooled(shares[None], common)
        self.single = everyone.choose()

        best_merits = [everyone.merits[treatment][0, everyone.best(treatment)[0]] for treatment in types]
        given_up = best_merits - everyone.merit_at(self.single.places)
        self._leeway = given_up + STANDARD_ERRORS * options.error

        # A dose that looks better for everyone, but that too few get, is no personal dose. With it, a rule would win
        # merely by going further for the units that happen to get such doses.
        self._eligible = [merits[0] <= best for merits, best in zip(everyone.merits, best_merits, strict=True)]
        eligible = self._only_eligible(options)

        def best_merit(groups: Floats) -> Floats:
            pooled = eligible.pooled(groups, self._eligible)
            best = np.column_stack([pooled.best(treatment) for treatment in types])
            return pooled.merit_at(best).max(1)

        self.segments = grow(splits, x, shares, best_merit)
        groups = np.array([shares * members(segment, x) for segment in self.segments])
        self.shares: Floats = groups.sum(1)
        self.of_segments = self._personal(eligible.pooled(groups / self.shares[:, None], self._eligible))

    def apply(self, options: FeasibleDoses, x: Floats) -> dict[str, Prescription]:
        """Give what each rule prescribes for these units."""
        return {
            "single": self.single.take(np.zeros(len(x), dtype=np.int64)),
            "segments": self.of_segments.take(segment_of(self.segments, x)),
            "individual": self._personal(self._only_eligible(options)),
        }

    def _only_eligible(self, options: FeasibleDoses) -> FeasibleDoses:
        """Allow only the doses that can be personal ones. A unit that only ever gets the others keeps them."""
        narrowed = []
        for allowed, eligible in zip(options.allowed, self._eligible, strict=True):
            both = allowed & eligible
            narrowed.append(np.where(both.any(1, keepdims=True), both, allowed))
        return replace(options, allowed=narrowed)

    def _personal(self, options: FeasibleDoses) -> Prescription:
        """Choose each unit's own dose.

        A unit gets the one dose for all instead, if that is lower and costs it no more than it costs units at large.
        """
        own = options.choose().places
        single = np.broadcast_to(self.single.places, own.shape)
        single_is_allowed = np.column_stack(
            [mask[:, place] for mask, place in zip(options.allowed, self.single.places[0], strict=True)]
        )
        as_good = options.merit_at(single) >= options.merit_at(own) - self._leeway
        return options.with_best_type(np.where(single_is_allowed & as_good & (single < own), single, own))

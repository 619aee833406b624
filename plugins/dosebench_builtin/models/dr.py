from collections.abc import Sequence

import dosebench
from dosebench import DoublyRobustEstimator, option


class DoublyRobust(DoublyRobustEstimator):
    """The doubly robust population curve with its 95% band, as `estimate` gives it.

    Outcome models are cross-fitted and mixed by held-out error. Their average curve is corrected by a smoother of the
    held-out residuals, under weights that undo confounding.
    """

    name = "dr"
    citation = "Kennedy, Ma, McHugh and Small (2017)"

    class Options(dosebench.Options):
        members: list[str] = option(["linear", "gp", "boosting"], "The outcome models", min_length=1, max_length=50)
        prepare: bool = option(True, "Transform rough data for each outcome model, where its rows show that it helps")

    def uses(self) -> Sequence[str]:
        return self.options.members

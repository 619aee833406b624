from collections.abc import Sequence

import dosebench
from dosebench import DoublyRobustEstimator, option


class OutcomeModels(dosebench.Options):
    """What the estimators of the population's curve share, so that they differ in the estimator alone."""

    members: list[str] = option(["linear", "gp", "boosting"], "The outcome models", min_length=1, max_length=50)
    prepare: bool = option(True, "Transform rough data for each outcome model, where its rows show that it helps")


class DoublyRobust(DoublyRobustEstimator):
    """The doubly robust population curve with its 95% band, as `estimate` gives it.

    Outcome models are cross-fitted and mixed by held-out error. Their average curve is corrected by a smoother of the
    held-out residuals, under weights that undo confounding.
    """

    name = "dr"
    citation = "after Kennedy, Ma, McHugh and Small (2017)"

    class Options(OutcomeModels):
        pass

    def uses(self) -> Sequence[str]:
        return self.options.members

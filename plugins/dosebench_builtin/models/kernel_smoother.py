from collections.abc import Sequence

import numpy as np

from dosebench import CrossFitEstimator, Observations, Skip

Z_95 = 1.96


class KernelSmoother(CrossFitEstimator):
    """The base of `kernel-dr` and `dml`, whose bandwidths need doses that differ."""

    multi_treatment = False

    def uses(self) -> Sequence[str]:
        return self.options.members

    def fit(self, train: Observations, validation: Observations) -> None:
        if np.ptp(train.dose) == 0:
            raise Skip("all rows have the same dose")
        super().fit(train, validation)

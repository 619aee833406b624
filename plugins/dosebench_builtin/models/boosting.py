from typing import Any

import dosebench
from dosebench import Observations, RegressorEstimator, option


class Boosting(RegressorEstimator):
    """scikit-learn's histogram gradient boosting on the covariates, the one-hot treatment and the dose.

    It stops when the validation error has not improved for 20 trees.
    """

    name = "boosting"
    citation = "Ke et al. (2017); Pedregosa et al. (2011)"
    cpu_only = True
    grid = {"lr": [0.03, 0.1, 0.3], "leaves": [4, 8, 16, 31], "min_leaf": [5, 10, 20], "prepare": [False, True]}

    class Options(dosebench.Options):
        lr: float = option(0.1, "Learning rate", gt=0, le=1)
        leaves: int = option(8, "Most leaves of a tree", ge=2, le=1024)
        min_leaf: int = option(10, "Fewest rows in a leaf", ge=1)
        max_trees: int = option(500, "Most trees", ge=1)

    def regressor(self) -> Any:
        from sklearn.ensemble import HistGradientBoostingRegressor

        return HistGradientBoostingRegressor(
            learning_rate=self.options.lr,
            max_leaf_nodes=self.options.leaves,
            min_samples_leaf=self.options.min_leaf,
            max_iter=self.options.max_trees,
            early_stopping=True,
            n_iter_no_change=20,
        )

    def fit_arguments(self, validation: Observations) -> dict[str, Any]:
        features = self.features(validation.x, validation.treatment, validation.dose)
        return {"X_val": features, "y_val": validation.y}

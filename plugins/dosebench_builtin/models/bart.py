from importlib.util import find_spec
from typing import Self

import numpy as np
import pydantic

import dosebench
from dosebench import Floats, Observations, RegressorEstimator, option


class BART(RegressorEstimator):
    """Bayesian additive regression trees on the covariates, the one-hot treatment and the dose, through stochtree.

    It has no use for validation rows, and so learns from them too. A prediction is the mean over the posterior's draws.
    """

    name = "bart"
    citation = "Chipman, George and McCulloch (2010); Herren, Hahn, Murray and Carvalho (2025)"
    cpu_only = True
    grid = {"trees": [50, 200], "min_leaf": [2, 5, 10], "prepare": [False, True]}

    class Options(dosebench.Options):
        trees: int = option(200, "Trees in the sum", ge=1, le=10_000)
        min_leaf: int = option(5, "Fewest rows in a leaf", ge=1)
        warm_starts: int = option(5, "Forests that are grown from the root, before the chain starts", ge=0, le=1000)
        draws: int = option(100, "Draws of the chain", ge=1, le=100_000)

        @pydantic.model_validator(mode="after")
        def _has_its_library(self) -> Self:
            if find_spec("stochtree") is None:
                raise ValueError("it needs stochtree. Install it with: pip install 'dosebench[bart]'")
            return self

    def regressor(self) -> "Posterior":
        return Posterior(self.options, self.seed)

    def fit(self, train: Observations, validation: Observations) -> None:
        super().fit(train.joined(validation), validation)


class Posterior:
    """stochtree's sampler, with the `fit` and `predict` of a regressor."""

    def __init__(self, options: BART.Options, seed: int) -> None:
        self.options, self.seed = options, seed

    def fit(self, features: Floats, y: Floats) -> None:
        from stochtree import BARTModel

        self.model = BARTModel()
        self.model.sample(
            features,
            y,
            num_gfr=self.options.warm_starts,
            num_mcmc=self.options.draws,
            general_params={"random_seed": self.seed % 2**31, "num_threads": 1},
            mean_forest_params={"num_trees": self.options.trees, "min_samples_leaf": self.options.min_leaf},
        )

    def predict(self, features: Floats) -> Floats:
        return np.asarray(self.model.predict(features, type="mean", terms="y_hat"))

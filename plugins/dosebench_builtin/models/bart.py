import json
from collections.abc import Iterator
from functools import cached_property
from importlib.util import find_spec
from typing import Any, Self

import numpy as np
import pydantic

import dosebench
from dosebench import DoseRarity, Floats, Observations, RegressorEstimator, option

# One short chain varies too little, so a 95% band needs this many sds of its draws. Set on the tuning stream.
BAND_SDS = 4.2


class BART(RegressorEstimator):
    """Bayesian additive regression trees on the covariates, the one-hot treatment and the dose, through stochtree.

    It has no use for validation rows, and so learns from them too. A prediction is the mean over the posterior's draws.
    """

    name = "bart"
    citation = "Chipman, George and McCulloch (2010); Herren, Hahn, Murray and Carvalho (2025)"
    cpu_only = True
    holds_out_validation = False
    grid = {"trees": [50, 200], "min_leaf": [2, 5, 10], "prepare": [False, True]}

    class Options(dosebench.Options):
        trees: int = option(200, "Trees in the sum", ge=1, le=10_000)
        min_leaf: int = option(5, "Fewest rows in a leaf", ge=1)
        warm_starts: int = option(5, "Forests that are grown from the root, before the chain starts", ge=0, le=1000)
        draws: int = option(100, "Draws of the chain", ge=1, le=100_000)

        @pydantic.model_validator(mode="after")
        def _has_its_library(self) -> Self:
            if find_spec("stochtree") is None:
                raise ImportError("it needs stochtree. Install it with: pip install 'dosebench[bart]'")
            return self

    rarity: DoseRarity | None = None

    def regressor(self) -> "Posterior":
        self.posterior = Posterior(self.options, self.seed)
        return self.posterior

    def fit(self, train: Observations, validation: Observations) -> None:
        super().fit(rows := train.joined(validation), validation)
        self.rarity = DoseRarity(rows, self.seed)

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return self._moments(x, treatment, doses)[0]

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        mean, sd = self._moments(x, treatment, doses)
        return self.rarity.band(x, treatment, doses, mean, BAND_SDS * sd) if self.rarity else None

    def _moments(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats]:
        dosebench.check_doses(doses)
        without_dose = self.features(x, treatment, np.zeros(len(x)))[:, :-1]
        return self.posterior.moments(without_dose, doses)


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

    def __getstate__(self) -> dict[str, Any]:
        """stochtree's model cannot be pickled, but has a form in JSON."""
        return {"options": self.options, "seed": self.seed, "model": self.model.to_json()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from stochtree import BARTModel

        self.options, self.seed, self.model = state["options"], state["seed"], BARTModel()
        self.model.from_json(state["model"])

    @cached_property
    def forests(self) -> list[list[dict[str, Any]]]:
        """The trees of each draw."""
        saved = json.loads(self.model.forest_container_mean.dump_json_string())
        trees = range(self.options.trees)
        return [[saved[f"forest_{draw}"][f"tree_{tree}"] for tree in trees] for draw in range(saved["num_samples"])]

    def moments(self, x: Floats, doses: Floats) -> tuple[Floats, Floats]:
        """The mean and the sd over the draws, each (units, doses), without walking the trees once for each pair."""
        total, squares = np.zeros((2, len(x), len(doses)))
        for forest in self.forests:
            found = (leaf for tree in forest for leaf in leaves(tree, x, doses))
            of_units, of_doses = map(np.array, zip(*found, strict=True))  # (leaves, units), (leaves, doses)
            total += (draw := of_units.T @ of_doses)
            squares += draw**2
        variance = np.maximum(squares / len(self.forests) - (total / len(self.forests)) ** 2, 0)
        return self.model.y_bar + self.model.y_std * total / len(self.forests), self.model.y_std * np.sqrt(variance)


def leaves(tree: dict[str, Any], x: Floats, doses: Floats) -> Iterator[tuple[Floats, Floats]]:
    """For each leaf, its value for the units that can reach it, and 1 for the doses that can. The others get 0."""
    waiting = [(0, np.ones(len(x)), np.ones(len(doses)))]
    while waiting:
        node, units, reached = waiting.pop()
        left, right, column, threshold = (tree[key][node] for key in ("left", "right", "split_index", "threshold"))
        if left < 0:
            yield tree["leaf_value"][node] * units, reached
        elif column == x.shape[1]:
            below = doses <= threshold
            waiting += [(left, units, reached * below), (right, units, reached * ~below)]
        else:
            below = x[:, column] <= threshold
            waiting += [(left, units * below, reached), (right, units * ~below, reached)]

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
        rows = train.joined(validation)
        super().fit(rows, validation)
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
        self.options = options
        self.seed = seed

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
        """Save stochtree's model as JSON, since it cannot be pickled."""
        return {"options": self.options, "seed": self.seed, "model": self.model.to_json()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from stochtree import BARTModel

        self.options = state["options"]
        self.seed = state["seed"]
        self.model = BARTModel()
        self.model.from_json(state["model"])

    @cached_property
    def forests(self) -> list[list[dict[str, Any]]]:
        """The trees of each draw."""
        saved = json.loads(self.model.forest_container_mean.dump_json_string())
        by_draw = [saved[f"forest_{draw}"] for draw in range(saved["num_samples"])]
        return [[forest[f"tree_{tree}"] for tree in range(self.options.trees)] for forest in by_draw]

    def moments(self, x: Floats, doses: Floats) -> tuple[Floats, Floats]:
        """Compute the mean and the sd over the draws, each (units, doses).

        Each tree is walked once, and not once for each pair of a unit and a dose.
        """
        total, squares = np.zeros((2, len(x), len(doses)))
        for forest in self.forests:
            all_leaves = (leaf for tree in forest for leaf in leaves(tree, x, doses))
            of_units, of_doses = map(np.array, zip(*all_leaves, strict=True))  # (leaves, units), (leaves, doses)
            draw = of_units.T @ of_doses
            total += draw
            squares += draw**2

        draws = len(self.forests)
        variance = np.maximum(squares / draws - (total / draws) ** 2, 0)
        mean = self.model.y_bar + self.model.y_std * total / draws
        return mean, self.model.y_std * np.sqrt(variance)


def leaves(tree: dict[str, Any], x: Floats, doses: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Yield two vectors for each leaf: its value for the units that can reach it, and 1 for the doses that can.

    The other units and doses get 0.
    """
    dose_column = x.shape[1]
    waiting = [(0, np.ones(len(x)), np.ones(len(doses)))]
    while waiting:
        node, unit_mask, dose_mask = waiting.pop()
        left = tree["left"][node]
        right = tree["right"][node]
        column = tree["split_index"][node]
        threshold = tree["threshold"][node]
        if left < 0:
            yield tree["leaf_value"][node] * unit_mask, dose_mask
        elif column == dose_column:
            below = doses <= threshold
            waiting += [(left, unit_mask, dose_mask * below), (right, unit_mask, dose_mask * ~below)]
        else:
            below = x[:, column] <= threshold
            waiting += [(left, unit_mask * below, dose_mask), (right, unit_mask * ~below, dose_mask)]

"""Widening the band of a unit's curve where similar units seldom got the dose."""

from functools import cached_property
from typing import Any

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations

# The forest learns from a subsample with at most this many rows, and this many cells of covariates.
MOST_ROWS = 5000
MOST_CELLS = 2_000_000
# The doses at which the density is estimated. Between them it is interpolated.
KNOTS = np.linspace(0, 1, 11)
# Against doses that are spread evenly, no dose counts as rarer than this.
LEAST_DENSITY = 0.02
# A band grows with this power of the rarity. It was set on the tuning stream.
POWER = 0.15


class DoseRarity:
    """Estimates how seldom units like a given one got a dose. It learns that only when it is first asked.

    Similar units are those that share leaves in a random forest of the treatment types and doses.

    Parameters
    ----------
    rows
        The rows that a model learnt from.
    seed
        The seed of the forest.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x = np.random.default_rng(0).uniform(size=(200, 1))
    >>> rarity = dosebench.DoseRarity(dosebench.Observations(x, np.zeros(200, int), x[:, 0], x[:, 0]), seed=0)
    >>> usual, unseen = rarity.at(np.array([[0.1]]), 0, np.array([0.1, 0.9]))[0]
    >>> bool(usual < 1 and unseen > 10)
    True
    """

    def __init__(self, rows: Observations, seed: int) -> None:
        kept = min(MOST_ROWS, MOST_CELLS // rows.x.shape[1])
        order = np.random.default_rng(seed).permutation(len(rows))
        self._rows = rows.take(order[:kept])
        self._seed = seed

    def band(self, x: Floats, treatment: int, doses: Floats, curves: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """Return the curves less and plus `reach`, as `predict_band` needs them.

        `reach` grows where a dose is rare, up to 1.8 times.
        """
        widened = reach * self.at(x, treatment, doses) ** POWER
        return curves - widened, curves + widened

    def at(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Return the rarity, as units × doses.

        It is 1 where a type and dose are as common as if all were given evenly, and up to 50.
        """
        shares = self._forest.predict(x).reshape(len(x), -1, len(KNOTS))[:, treatment]
        if_even = _knot_weights(np.linspace(0, 1, 101)).mean(0) / self._rows.treatments
        density = (shares / if_even) @ _knot_weights(doses).T
        return 1 / np.maximum(density, LEAST_DENSITY)

    @cached_property
    def _forest(self) -> Any:
        """Fit a forest that predicts, from the covariates, the share of units at each treatment type and knot."""
        from sklearn.ensemble import ExtraTreesRegressor

        rows = self._rows
        one_hot = np.eye(rows.treatments)[rows.treatment]
        shares = one_hot[:, :, None] * _knot_weights(rows.dose)[:, None]  # rows × types × knots
        forest = ExtraTreesRegressor(30, min_samples_leaf=10, random_state=self._seed % 2**32)
        return forest.fit(rows.x, shares.reshape(len(rows), -1))


def _knot_weights(doses: Floats) -> Floats:
    """Return the weights that interpolate each dose linearly between its two nearest knots, as doses × knots."""
    distances = np.abs(np.clip(doses, 0, 1)[:, None] - KNOTS)
    return np.maximum(1 - distances * (len(KNOTS) - 1), 0)

"""What the bands of units' curves share: they widen where such units never got the dose."""

from functools import cached_property
from typing import Any

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Observations

MOST_ROWS, MOST_CELLS = 5000, 2_000_000
KNOTS = np.linspace(0, 1, 11)
# Against doses that are spread evenly, no dose counts as rarer than this.
LEAST_DENSITY = 0.02
# A band grows with this power of the rarity. It was set on the tuning stream.
POWER = 0.15


class DoseRarity:
    """How seldom units like a given one got a dose. It learns that only when it is first asked.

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
        self._rows, self._seed = rows.take(np.random.default_rng(seed).permutation(len(rows))[:kept]), seed

    def band(self, x: Floats, treatment: int, doses: Floats, curves: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """For `predict_band`: the curves less and plus `reach`, which grows where a dose is rare, up to 1.8 times."""
        widened = reach * self.at(x, treatment, doses) ** POWER
        return curves - widened, curves + widened

    def at(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        """Units × doses: 1 where a type and dose are as common as if all were given evenly, and up to 50."""
        shares = self._forest.predict(x).reshape(len(x), -1, len(KNOTS))[:, treatment]
        if_even = _nearness(np.linspace(0, 1, 101)).mean(0) / self._rows.treatments
        return 1 / np.maximum((shares / if_even) @ _nearness(doses).T, LEAST_DENSITY)

    @cached_property
    def _forest(self) -> Any:
        from sklearn.ensemble import ExtraTreesRegressor

        rows = self._rows
        places = np.eye(rows.treatments)[rows.treatment][:, :, None] * _nearness(rows.dose)[:, None]
        forest = ExtraTreesRegressor(30, min_samples_leaf=10, random_state=self._seed % 2**32)
        return forest.fit(rows.x, places.reshape(len(rows), -1))


def _nearness(doses: Floats) -> Floats:
    """Doses × knots: the weights of a straight line between the two nearest knots."""
    return np.maximum(1 - np.abs(np.clip(doses, 0, 1)[:, None] - KNOTS) * (len(KNOTS) - 1), 0)

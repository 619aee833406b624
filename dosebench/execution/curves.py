"""True and estimated curves on the test units: what metrics are given."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator
from dosebench.api.predictions import checked_prediction, predict_observed
from dosebench.plan.replicate import Replicate, response

MIDPOINTS = (np.arange(128) + 0.5) / 128
# Cells of x that one call of `response` is given, when a unit is repeated for several doses.
CELLS = 2**16
CACHE_BYTES = 2**28


class Cache:
    """Read-only arrays, of which the oldest go when they outgrow CACHE_BYTES."""

    def __init__(self) -> None:
        self.arrays: dict[Hashable, Floats] = {}

    def get(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        if key not in self.arrays:
            while sum(array.nbytes for array in self.arrays.values()) > CACHE_BYTES:
                del self.arrays[next(iter(self.arrays))]
            self.arrays[key] = _frozen(compute())
        return self.arrays[key]


class Truth:
    """The test units of a replicate. Every method that a worker fits to the replicate shares it."""

    def __init__(self, replicate: Replicate) -> None:
        self.replicate = replicate
        test = replicate.part("test")
        self.x, self.treatment, self.dose = _frozen(test.x), _frozen(test.treatment), _frozen(test.dose)
        self.mu = replicate.mu[replicate.split == 2]
        self.marginal_doses = _frozen(np.quantile(replicate.rows.dose, MIDPOINTS))
        self.cache = Cache()

    def curves(self, treatment: int, doses: Floats) -> Floats:
        def compute() -> Floats:
            n, step = len(self.x), max(1, CELLS // self.x.size)
            tiled = self.x if step == 1 else _frozen(np.tile(self.x, (step, 1)))
            parts = [
                response(self.replicate.generator, tiled[: n * len(some)], treatment, some.repeat(n))
                for some in np.split(doses, range(step, len(doses), step))
            ]
            return np.concatenate(parts).reshape(len(doses), n).T

        return self.cache.get((treatment, doses.tobytes()), compute)


class FitCurves:
    """The `Curves` protocol for one fitted estimator."""

    def __init__(self, truth: Truth, estimator: Estimator) -> None:
        self._truth, self._estimator, self._cache = truth, estimator, Cache()
        self.treatments = truth.replicate.rows.treatments
        self.x, self.treatment, self.dose = truth.x, truth.treatment, truth.dose
        self.marginal_doses, self.uniform_doses = truth.marginal_doses, _frozen(MIDPOINTS)

    def true(self, treatment: int, doses: Floats) -> Floats:
        return self._truth.curves(treatment, np.asarray(doses, dtype=float))

    def predicted(self, treatment: int, doses: Floats) -> Floats:
        grid = np.array(doses, dtype=float)

        def compute() -> Floats:
            values = self._estimator.predict(self.x.copy(), treatment, grid)
            return checked_prediction("predict", values, (len(self.x), len(grid)))

        return self._cache.get((treatment, grid.tobytes()), compute)

    def errors(self, doses: Floats) -> Floats:
        return np.stack([self.predicted(w, doses) - self.true(w, doses) for w in range(self.treatments)])

    def factual_errors(self) -> Floats:
        return self._cache.get(
            "factual", lambda: predict_observed(self._estimator, self.x, self.treatment, self.dose) - self._truth.mu
        )

    def representation(self) -> Floats | None:
        return self._estimator.represent(self.x.copy())

    def dose_quantile(self, level: float) -> float:
        return float(np.quantile(self._truth.replicate.rows.dose, level))


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array

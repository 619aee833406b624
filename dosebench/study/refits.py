"""The fits behind an estimate: folds for the curves and the held-out error, and half-samples for the band."""

from dataclasses import dataclass

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.api.predictions import checked_prediction, predict_observed
from dosebench.execution.fitting import timed_fit
from dosebench.execution.worker import Worker
from dosebench.plan.fits import Method

FOLDS = 5
VALIDATION_EVERY = 7
CHUNK = 20_000


def shuffled_by_stratum(rows: Observations, rng: np.random.Generator) -> Integers:
    """Row numbers in an order in which every k-th row is a fair sample of each treatment type."""
    order = rng.permutation(len(rows))
    return order[np.argsort(rows.treatment[order], kind="stable")]


@dataclass
class Refitted:
    population: list[Floats]
    """Per treatment type, on its grid."""
    units: list[np.ndarray]
    held_out: Floats


@dataclass(frozen=True)
class Refit:
    """Fits a method to some rows. Predictions for `held_out` rows come from a fit that never saw them."""

    method: Method
    rows: Observations
    held_out: Observations | None
    seed: int
    grids: list[Floats]
    population: Floats
    """The covariates that the population's curve averages over."""
    units: Floats | None = None

    def __call__(self, worker: Worker) -> Refitted:
        estimator = worker.estimator(self.method, self.rows.treatments, self.seed)
        validating = np.arange(len(self.rows)) % VALIDATION_EVERY == VALIDATION_EVERY // 2
        timed_fit(estimator, self.rows.take(~validating), self.rows.take(validating))

        def curves(x: Floats) -> list[np.ndarray]:
            parts = np.split(x, range(CHUNK, len(x), CHUNK))
            return [
                np.vstack(
                    [
                        checked_prediction("predict", estimator.predict(p.copy(), w, grid.copy()), (len(p), len(grid)))
                        for p in parts
                    ],
                    dtype=np.float32,
                )
                for w, grid in enumerate(self.grids)
            ]

        own = curves(self.population)
        units = [] if self.units is None else own if self.units is self.population else curves(self.units)
        test = self.held_out
        predicted = np.empty(0) if test is None else predict_observed(estimator, test.x, test.treatment, test.dose)
        return Refitted([values.mean(0, dtype=float) for values in own], units, predicted)

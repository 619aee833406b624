"""True and estimated curves on the test units: what metrics are given."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, PopulationCurve, checked_band, has_individual_curves, predict_observed
from dosebench.api.predictions import BadPrediction, checked_prediction
from dosebench.benchmark.data.replicate import TEST, Replicate
from dosebench.benchmark.data.truth import MIDPOINTS, frozen, mean_curve
from dosebench.benchmark.fit.stopwatch import Stopwatch
from dosebench.errors import Skip
from dosebench.inference.crossfit import in_row_order

CACHE_BYTES = 2**28
_ONLY_POPULATION = "the model gives only the population's curve"


class Cache:
    """A cache of read-only arrays, of which the oldest go when they outgrow CACHE_BYTES."""

    def __init__(self) -> None:
        self.arrays: dict[Hashable, Floats] = {}

    def get(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        if key not in self.arrays:
            while sum(array.nbytes for array in self.arrays.values()) > CACHE_BYTES:
                del self.arrays[next(iter(self.arrays))]
            self.arrays[key] = frozen(compute())
        return self.arrays[key]


class Truth:
    """The test units of a replicate, and their true curves. Every method that a worker fits to it shares them."""

    def __init__(self, replicate: Replicate) -> None:
        self.replicate = replicate
        self.known = replicate.known
        self.scored_types = self.known.scored_types(replicate.rows.treatments)
        self.cache = Cache()

        test = replicate.part("test")
        self.x = frozen(test.x)
        self.treatment = frozen(test.treatment)
        self.dose = frozen(test.dose)
        self.mu = replicate.mu[replicate.split == TEST]

        self.uniform_doses = frozen(self.known.uniform_doses())
        # With gaps, a mean over the values that are known already counts each dose by how common it is.
        self.marginal_doses = self.uniform_doses if self.known.has_gaps else frozen(self.quantiles(MIDPOINTS))

    def quantiles(self, levels: Any) -> Any:
        """Give quantiles of all the replicate's doses, each moved to the nearest dose at which the truth is known."""
        return self.known.nearest_doses(np.quantile(self.replicate.rows.dose, levels))

    def curves(self, treatment: int, doses: Floats) -> Floats:
        key = (treatment, doses.tobytes())
        return self.cache.get(key, lambda: self.known.curves(self.x, treatment, doses))

    def population(self, treatment: int, doses: Floats) -> Floats:
        key = ("population", treatment, doses.tobytes())
        return self.cache.get(key, lambda: self.known.population(self.replicate.rows.x, treatment, doses))


class FitCurves:
    """The `Curves` protocol for one fitted estimator. Its treatment types are the truth's scored types."""

    def __init__(self, truth: Truth, estimator: Estimator, stopwatch: Stopwatch | None = None) -> None:
        self._truth = truth
        self._estimator = estimator
        self._stopwatch = stopwatch or Stopwatch()
        self._cache = Cache()
        self._populations: dict[Hashable, PopulationCurve] = {}

        self.x = truth.x
        self.treatment = frozen(truth.known.scored_type_of(truth.treatment))
        self.dose = truth.dose
        self.treatments = truth.scored_types
        self.marginal_doses = truth.marginal_doses
        self.uniform_doses = truth.uniform_doses
        self.has_gaps = truth.known.has_gaps
        self.individual = has_individual_curves(estimator)

    def true(self, treatment: int, doses: Floats) -> Floats:
        return self._truth.curves(treatment, np.asarray(doses, dtype=float))

    def predicted(self, treatment: int, doses: Floats) -> Floats:
        if not self.individual:
            raise Skip(_ONLY_POPULATION)
        grid = np.array(doses, dtype=float)
        key = (treatment, grid.tobytes())
        return self._cache.get(key, lambda: self._by_type(self._checked_curves, treatment, grid))

    def band(self, treatment: int, doses: Floats) -> tuple[Floats, Floats]:
        grid = np.array(doses, dtype=float)
        key = ("band", treatment, grid.tobytes())
        low, high = self._cache.get(key, lambda: self._by_type(self._checked_band, treatment, grid))
        return low, high

    def merit(self, curves: Floats, doses: Floats) -> Floats:
        data = self._truth.replicate
        return data.generator.goal.merit(curves, data.dose_range.from_unit(np.asarray(doses)))

    def value(self, preference: Callable[[int, Floats], Floats]) -> float:
        doses = self.uniform_doses
        types = range(self.treatments)
        merits = np.hstack([self.merit(self.true(w, doses), doses) for w in types])
        preferred = np.hstack([preference(w, doses) for w in types])
        return self._truth.known.value_of_rule(doses, merits, preferred)

    def _by_type(self, ask: Callable[[Floats, int, Floats], Floats], treatment: int, doses: Floats) -> Floats:
        """Ask the estimator for the test units of each treatment type, and join the answers in their order.

        The last two axes of an answer are units and doses.
        """
        types = self._truth.known.types_to_predict(treatment, self._truth.treatment)
        parts = [ask(self.x[types == w], w, doses) for w in np.unique(types).tolist()]
        return in_row_order(parts, types, axis=-2)

    def _checked_band(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        with self._stopwatch.running():
            band = checked_band(self._estimator, x, treatment, doses)
        if band is None:
            raise Skip("the model gives no band for a unit's curve")
        return np.array(band)

    def _checked_curves(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        with self._stopwatch.running():
            curves = self._estimator.predict(x, treatment, doses.copy())
        return checked_prediction("predict", curves, (len(x), len(doses)))

    def errors(self, doses: Floats) -> Floats:
        return np.stack([self.predicted(w, doses) - self.true(w, doses) for w in range(self.treatments)])

    def population(self, treatment: int, doses: Floats) -> PopulationCurve:
        grid = np.array(doses, dtype=float)
        if self._truth.replicate.rows.treatments != self.treatments:
            raise Skip("the data set knows each unit's curve under its own treatment type alone")
        key = (treatment, grid.tobytes())
        if key not in self._populations:
            self._populations[key] = self._estimate_population(treatment, grid)
        return self._populations[key]

    def _estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve:
        """Ask the estimator for it. If that gives none, average its curves of the rows that it was fitted to."""
        with self._stopwatch.running():
            stated = self._estimator.estimate_population(treatment, doses.copy())
        if stated is None and self.individual:
            data = self._truth.replicate
            fitted_to = data.rows.x[data.split != TEST]
            stated = PopulationCurve(mean_curve(fitted_to, lambda x: self._checked_curves(x, treatment, doses)))
        return checked_population(stated, len(doses))

    def true_population(self, treatment: int, doses: Floats) -> Floats:
        return self._truth.population(treatment, np.asarray(doses, dtype=float))

    def factual_errors(self) -> Floats:
        if not self.individual:
            raise Skip(_ONLY_POPULATION)
        if np.isnan(self._truth.replicate.mu).any():
            raise Skip("the data set does not know μ at each unit's own dose")
        return self._cache.get("factual", self._factual_errors)

    def _factual_errors(self) -> Floats:
        with self._stopwatch.running():
            return predict_observed(self._estimator, self.x, self.treatment, self.dose) - self._truth.mu

    def representation(self) -> Floats | None:
        with self._stopwatch.running():
            return self._estimator.represent(self.x.copy())

    def dose_quantile(self, level: float) -> float:
        return float(self._truth.quantiles(level))


def checked_population(stated: Any, doses: int) -> PopulationCurve:
    """Check what `estimate_population` returned for so many doses, and give it with read-only arrays."""
    if not isinstance(stated, PopulationCurve):
        raise BadPrediction(f"estimate_population returned {type(stated).__name__}, not a dosebench.PopulationCurve")
    if (stated.low is None) != (stated.high is None):
        raise BadPrediction("estimate_population gave only one end of its band")
    given = [values for values in (stated.mean, stated.low, stated.high) if values is not None]
    if any(np.shape(values) != (doses,) for values in given):
        raise BadPrediction(f"estimate_population should give one value a dose, ({doses},), for the curve and its band")
    mean, *ends = (frozen(checked_prediction("estimate_population", values, (doses,))) for values in given)
    if ends and (ends[0] > ends[1]).any():
        raise BadPrediction("estimate_population gave a band whose low end is above its high end")
    return PopulationCurve(mean, *ends)

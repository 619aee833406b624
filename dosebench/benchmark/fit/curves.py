"""True and estimated curves on the test units: what metrics are given."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.doses import nearest
from dosebench.api.estimator import Estimator, PopulationCurve, checked_band, has_individual_curves, predict_observed
from dosebench.api.predictions import BadPrediction, checked_prediction
from dosebench.benchmark.data.replicate import Replicate, response
from dosebench.benchmark.fit.stopwatch import Stopwatch
from dosebench.errors import Skip

MIDPOINTS = (np.arange(128) + 0.5) / 128
# Cells of x that one call of `response` is given, when a unit is repeated for several doses.
CELLS = 2**16
CACHE_BYTES = 2**28
# Doses this close are one. Single precision, as in Stata, keeps seven digits.
SAME_DOSE = 1e-6
_ONLY_POPULATION = "the model gives only the population's curve"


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
        self.replicate, self.known = replicate, replicate.known
        test = replicate.part("test")
        self.x, self.treatment, self.dose = _frozen(test.x), _frozen(test.treatment), _frozen(test.dose)
        self.mu = replicate.mu[replicate.split == 2]
        self.has_gaps = bool(self.known and self.known.has_gaps)
        self.uniform_doses = _frozen(self.known.grid if self.known else MIDPOINTS)
        if self.known and self.has_gaps:
            self.uniform_doses = _frozen(self.known.grid[~np.isnan(self.known.values).all(0)])
        # With gaps, a mean over the values that are known already counts each dose by how common it is.
        self.marginal_doses = self.uniform_doses if self.has_gaps else _frozen(self.quantiles(MIDPOINTS))
        self.cache = Cache()

    def quantiles(self, levels: Any) -> Any:
        """Of all the replicate's doses. Where the truth has a grid, each moves to the nearest dose of that."""
        doses = np.quantile(self.replicate.rows.dose, levels)
        return self.known.grid[nearest(self.known.grid, doses)] if self.known else doses

    def curves(self, treatment: int, doses: Floats) -> Floats:
        def compute() -> Floats:
            if self.known:
                return self.known.values[:, self._places(self.known.grid, doses)]
            return self._responses(self.x, treatment, doses)

        return self.cache.get((treatment, doses.tobytes()), compute)

    def population(self, treatment: int, doses: Floats) -> Floats:
        if self.known:
            if self.known.population is None:
                raise Skip("the data set knows the truth only for its test units, not for the population")
            return self.known.population[self._places(self.known.grid, doses)]

        def mean() -> Floats:
            return _mean_curve(self.replicate.rows.x, lambda x: self._responses(_frozen(x), treatment, doses))

        return self.cache.get(("population", treatment, doses.tobytes()), mean)

    def _places(self, grid: Floats, doses: Floats) -> Any:
        places = nearest(grid, doses)
        if (self.known and not len(self.known.values)) or np.abs(grid[places] - doses).max() > SAME_DOSE:
            raise Skip("the data set knows the truth only at the doses of its grid")
        return places

    def _responses(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        n, step = len(x), max(1, CELLS // x.size)
        tiled = x if step == 1 else _frozen(np.tile(x, (step, 1)))
        parts = [
            response(self.replicate.generator, tiled[: n * len(some)], treatment, some.repeat(n))
            for some in np.split(doses, range(step, len(doses), step))
        ]
        return np.concatenate(parts).reshape(len(doses), n).T


class FitCurves:
    """The `Curves` protocol for one fitted estimator.

    A fixed benchmark knows each unit's curve under its own treatment type alone. To a metric, that is the only type.
    """

    def __init__(self, truth: Truth, estimator: Estimator, stopwatch: Stopwatch | None = None) -> None:
        self._truth, self._estimator, self._cache = truth, estimator, Cache()
        self._stopwatch = stopwatch or Stopwatch()
        self.treatments = 1 if truth.known else truth.replicate.rows.treatments
        self.x, self.dose, self.individual = truth.x, truth.dose, has_individual_curves(estimator)
        self._populations: dict[Hashable, PopulationCurve] = {}
        self.treatment = _frozen(np.zeros_like(truth.treatment)) if truth.known else truth.treatment
        self.marginal_doses, self.uniform_doses = truth.marginal_doses, truth.uniform_doses
        self.has_gaps = truth.has_gaps

    def true(self, treatment: int, doses: Floats) -> Floats:
        return self._truth.curves(treatment, np.asarray(doses, dtype=float))

    def predicted(self, treatment: int, doses: Floats) -> Floats:
        if not self.individual:
            raise Skip(_ONLY_POPULATION)
        grid = np.array(doses, dtype=float)
        return self._cache.get(
            (treatment, grid.tobytes()), lambda: self._by_type(self._checked_curves, treatment, grid)
        )

    def band(self, treatment: int, doses: Floats) -> tuple[Floats, Floats]:
        grid = np.array(doses, dtype=float)
        low, high = self._cache.get(
            ("band", treatment, grid.tobytes()), lambda: self._by_type(self._checked_band, treatment, grid)
        )
        return low, high

    def merit(self, curves: Floats, doses: Floats) -> Floats:
        data = self._truth.replicate
        return data.generator.goal.merit(curves, data.dose_range.from_unit(np.asarray(doses)))

    def value(self, preference: Callable[[int, Floats], Floats]) -> float:
        doses, known, types = self.uniform_doses, self._truth.known, range(self.treatments)
        merits = np.hstack([self.merit(self.true(w, doses), doses) for w in types])
        preferred = np.hstack([preference(w, doses) for w in types])
        if not (known and known.arms):
            chosen = np.where(np.isnan(merits), -np.inf, preferred).argmax(1)
            return float(merits[np.arange(len(chosen)), chosen].mean())
        places = nearest(known.grid, doses)
        chosen = places[np.where(known.arms.chances[:, places] > 0, preferred, -np.inf).argmax(1)]
        if not (agreeing := chosen == known.arms.given).any():
            raise Skip("no test row got the dose that the rule gives it")
        weights = 1 / known.arms.chances[agreeing, chosen[agreeing]]
        return float(np.average(np.nanmax(merits[agreeing], axis=1), weights=weights))

    def _by_type(self, ask: Callable[[Floats, int, Floats], Floats], treatment: int, doses: Floats) -> Floats:
        """The last two axes are units and doses."""
        types = self._truth.treatment if self._truth.known else np.full(len(self.x), treatment)
        parts = [ask(self.x[types == w], w, doses) for w in np.unique(types).tolist()]
        return np.concatenate(parts, axis=-2)[..., np.argsort(np.argsort(types, kind="stable")), :]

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
        grid, estimator, data = np.array(doses, dtype=float), self._estimator, self._truth.replicate
        if data.rows.treatments != self.treatments:
            raise Skip("the data set knows each unit's curve under its own treatment type alone")
        if (key := (treatment, grid.tobytes())) not in self._populations:
            with self._stopwatch.running():
                stated = type(estimator).estimate_population(estimator, treatment, grid.copy())
            if stated is None and self.individual:
                fitted_to = data.rows.x[data.split < 2]
                stated = PopulationCurve(_mean_curve(fitted_to, lambda x: self._checked_curves(x, treatment, grid)))
            self._populations[key] = checked_population(stated, len(grid))
        return self._populations[key]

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
    if not isinstance(stated, PopulationCurve):
        raise BadPrediction(f"estimate_population returned {type(stated).__name__}, not a dosebench.PopulationCurve")
    if (stated.low is None) != (stated.high is None):
        raise BadPrediction("estimate_population gave only one end of its band")
    given = [values for values in (stated.mean, stated.low, stated.high) if values is not None]
    if any(np.shape(values) != (doses,) for values in given):
        raise BadPrediction(f"estimate_population should give one value a dose, ({doses},), for the curve and its band")
    mean, *ends = (_frozen(checked_prediction("estimate_population", values, (doses,))) for values in given)
    if ends and (ends[0] > ends[1]).any():
        raise BadPrediction("estimate_population gave a band whose low end is above its high end")
    return PopulationCurve(mean, *ends)


def _mean_curve(x: Floats, curves_of: Callable[[Floats], Floats]) -> Floats:
    """Over many units, a few at a time."""
    sums = [curves_of(some).sum(0) for some in np.split(x, range(20_000, len(x), 20_000))]
    return np.sum(sums, axis=0) / len(x)


def _frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array

"""One replicate from a randomised trial, confounded by subsampling (Gentzel, Pruthi and Jensen 2021)."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import nearest
from dosebench.api.estimator import Observations
from dosebench.api.trial import TrialDataset, TrialRows
from dosebench.benchmark.data.measuring import MIN_DOSES, STRENGTH, centred_ranks, dose_scale, leading_components
from dosebench.benchmark.data.replicate import Arms, KnownCurves, Replicate, checked
from dosebench.benchmark.data.sampling import Streams, checked_groups, random_split, subsample

MIN_ROWS = 100
SPLIT_ENDS = (1 / 2, 2 / 3)
# With more distinct doses than this, a test row is scored at the nearest of this many.
MOST_DOSES = 128
# A site with more distinct doses than this has them in so many arms of equal size, for the value of a rule.
MOST_ARMS = 10


def from_trial(generator: TrialDataset, rng: Streams) -> Replicate:
    options, table = generator.options, _checked_table(generator.load())
    generator.columns = table.columns or generator.columns
    scale = dose_scale(np.unique(table.dose), options.scale)
    used = subsample(len(table.x), options.n, rng("subsample"))
    rows = Observations(table.x, np.zeros(len(table.x), np.int64), scale.to_unit(table.dose), table.y)
    rows, sites = rows.take(np.arange(len(rows))[used]), None if table.sites is None else table.sites[used]
    split = random_split(len(rows), rng("split"), sites, SPLIT_ENDS)
    sites, test = np.zeros(len(rows), np.int64) if sites is None else sites, split == 2

    tilts = _prognosis(rows.x[~test], rows.y[~test]) * (0 if options.assignment == "uniform" else options.confounding)
    if options.assignment == "shuffled":
        tilts = rng("mode").permutation(tilts)
    # Ranks lie evenly about 0, so every kind of unit is kept half of the time, and only its doses change.
    chances = expit(-2 * STRENGTH * tilts * _ranks_within(rows.dose[~test], sites[~test]))
    kept = test.copy()
    kept[~test] = rng("assign").uniform(size=len(chances)) < chances
    if np.bincount(split[kept], minlength=2).min() < 2:
        raise ValueError("too few rows are left to train and to validate on")

    grid = _grid(rows.dose)
    places = nearest(grid, rows.dose[test])
    values = np.where(places[:, None] == np.arange(len(grid)), rows.y[test, None], np.nan)
    known = KnownCurves(grid, values, arms=_arms(places, sites[test], len(grid)))
    return Replicate(generator, rows.take(kept), np.full(kept.sum(), np.nan), split[kept], scale, known)


def _prognosis(x: Floats, y: Floats) -> Floats:
    """Each row's rank by the outcome that the other rows predict for it, so that no choice sees its noise."""
    components, centred = leading_components(x), (y - y.mean()) / (y.std() or 1.0)
    leverage = np.square(components).sum(1)
    return centred_ranks((components @ (components.T @ centred) - leverage * centred).round(8))


def _ranks_within(doses: Floats, sites: Integers) -> Floats:
    ranks = np.empty(len(doses))
    for site in np.unique(sites):
        ranks[sites == site] = centred_ranks(doses[sites == site])
    return ranks


def _grid(doses: Floats) -> Floats:
    if len(distinct := np.unique(doses)) <= MOST_DOSES:
        return distinct
    levels = np.linspace(0, 1, MOST_DOSES // 2)
    return np.unique(distinct[nearest(distinct, np.r_[levels, np.quantile(doses, levels)])])


def _arms(places: Integers, sites: Integers, doses: int) -> Arms:
    given, chances = places.copy(), np.zeros((len(places), doses))
    for own in (sites == site for site in np.unique(sites)):
        if len(np.unique(places[own])) > MOST_ARMS:
            middles = np.quantile(places[own], (np.arange(MOST_ARMS) + 0.5) / MOST_ARMS, method="nearest")
            given[own] = middles[nearest(middles, places[own])]
        chances[own] = np.bincount(given[own], minlength=doses) / own.sum()
    return Arms(given, chances)


def _checked_table(loaded: TrialRows) -> TrialRows:
    if not isinstance(loaded, TrialRows):
        raise ValueError(f"load returned {type(loaded).__name__}, not dosebench.TrialRows")
    x = checked("load, as x,", loaded.x, ndim=2)
    dose, y = (checked(f"load, as {name},", getattr(loaded, name), rows=len(x)) for name in ("dose", "y"))
    if len(x) < MIN_ROWS:
        raise ValueError(f"a trial needs {MIN_ROWS} rows, and it has {len(x)}")
    if len(np.unique(dose)) < MIN_DOSES:
        raise ValueError(f"a curve needs {MIN_DOSES} doses, and it has {len(np.unique(dose))}")
    if not np.ptp(y):
        raise ValueError("all its outcomes are the same")
    return replace(loaded, x=x, dose=dose, y=y, sites=checked_groups("sites", loaded.sites, len(x)))

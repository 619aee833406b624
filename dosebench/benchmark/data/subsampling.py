"""One replicate from a randomised trial, confounded by subsampling (Gentzel, Pruthi and Jensen 2021).

A row is kept with a chance in proportion to the wanted π(s|x) over the trial's own p(s), so that the covariates keep
their distribution (Keith et al. 2023). π is learnt from a pilot part, which is then left out. Learnt from the rows that
it selects, it would select them by their noise.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import nearest
from dosebench.api.estimator import Observations
from dosebench.api.trial import TrialDataset, TrialRows
from dosebench.benchmark.data.measuring import MIN_DOSES, STRENGTH, dose_scale, prognosis
from dosebench.benchmark.data.replicate import TEST, Replicate, checked
from dosebench.benchmark.data.sampling import Streams, numbered_groups, random_split, subsample
from dosebench.benchmark.data.truth import Arms, TrialOutcomes

MIN_ROWS = 100
MOST_SITES = 1000
# The shares of the rows that come before the validation rows, the test rows and the pilot.
SPLIT_ENDS = (3 / 8, 1 / 2, 5 / 6)
# In the split, the pilot comes after the three parts that a replicate keeps.
PILOT = TEST + 1
# With more distinct doses than this, a test row is scored at the nearest of this many.
MOST_DOSES = 128
# A site with more distinct doses than this has them in so many arms of equal size, for the value of a rule.
MOST_ARMS = 10


def from_trial(generator: TrialDataset, rng: Streams) -> Replicate:
    """Draw a replicate whose training and validation rows are confounded, and whose test rows stay randomised."""
    options = generator.options
    table = _checked_table(generator.load())
    scale = dose_scale(np.unique(table.dose), options.scale)

    used = subsample(len(table.x), options.n, rng("subsample"))
    sites = np.zeros(len(table.x), np.int64) if table.sites is None else table.sites
    x, generator.columns = _with_sites(table.x, table.columns or generator.columns, sites)
    all_rows = Observations(x, np.zeros(len(x), np.int64), scale.to_unit(table.dose), table.y)
    rows = all_rows.take(np.arange(len(x))[used])
    sites = sites[used]
    split = random_split(len(rows), rng("split"), ends=SPLIT_ENDS)

    tilts = prognosis(table.x[used], rows.y, known=np.flatnonzero(split == PILOT))
    tilts *= 0 if options.assignment == "uniform" else options.confounding
    if options.assignment == "shuffled":
        tilts = rng("mode").permutation(tilts)
    # Ranks lie evenly about 0, so every kind of unit is kept half of the time, and only its doses change.
    chances = expit(-2 * STRENGTH * tilts * _even_ranks(rows.dose, sites, rng("ties")))
    test = split == TEST
    is_drawn = rng("assign").uniform(size=len(rows)) < chances
    kept = test | ((split < TEST) & is_drawn)
    if np.bincount(split[kept], minlength=2).min() < 2:
        raise ValueError("too few rows are left to train and to validate on")

    grid = _grid(rows.dose)
    places = nearest(grid, rows.dose)
    is_own_dose = places[test, None] == np.arange(len(grid))
    values = np.where(is_own_dose, rows.y[test, None], np.nan)
    arms = _arms(places, sites, len(grid))
    known = TrialOutcomes(grid, values, population_curve=None, arms=Arms(arms.given[test], arms.chances[test]))
    return Replicate(generator, rows.take(kept), np.full(kept.sum(), np.nan), split[kept], scale, known)


def _with_sites(x: Floats, columns: Sequence[str], sites: Integers) -> tuple[Floats, Sequence[str]]:
    """Add an indicator of each site. Where sites have their own doses, one that the methods cannot see confounds."""
    count = sites.max() + 1
    if count == 1:
        return x, columns
    names = [*columns, *(f"site={number}" for number in range(1, count + 1))] if columns else ()
    return np.hstack([x, sites[:, None] == np.arange(count)]), names


def _even_ranks(doses: Floats, sites: Integers, rng: np.random.Generator) -> Floats:
    """Rank the doses within each site, on a scale of (-1, 1).

    Ties are broken at random, so that the ranks are even however large the arms.
    """
    order = np.lexsort([rng.uniform(size=len(doses)), doses, sites])
    sizes = np.bincount(sites)
    starts = sizes.cumsum() - sizes
    places = np.argsort(order) - starts[sites]
    return (2 * places + 1) / sizes[sites] - 1


def _grid(doses: Floats) -> Floats:
    """Choose the doses to score at: all that were given, or if too many, those nearest to even steps and quantiles."""
    distinct = np.unique(doses)
    if len(distinct) <= MOST_DOSES:
        return distinct
    levels = np.linspace(0, 1, MOST_DOSES // 2)
    targets = np.r_[levels, np.quantile(doses, levels)]
    return np.unique(distinct[nearest(distinct, targets)])


def _arms(places: Integers, sites: Integers, doses: int) -> Arms:
    """Find each row's arm, and the chance of each arm at its site. `places` index a grid of so many `doses`."""
    given = places.copy()
    chances = np.zeros((len(places), doses))
    for site in np.unique(sites):
        own = sites == site
        if len(np.unique(places[own])) > MOST_ARMS:
            middles = np.quantile(places[own], (np.arange(MOST_ARMS) + 0.5) / MOST_ARMS, method="nearest")
            given[own] = middles[nearest(middles, places[own])]
        chances[own] = np.bincount(given[own], minlength=doses) / own.sum()
    return Arms(given, chances)


def _checked_table(loaded: TrialRows) -> TrialRows:
    """Check what `load` returned, and give it as arrays with the sites numbered."""
    if not isinstance(loaded, TrialRows):
        raise ValueError(f"load returned {type(loaded).__name__}, not dosebench.TrialRows")
    x = checked("load, as x,", loaded.x, ndim=2)
    dose = checked("load, as dose,", loaded.dose, rows=len(x))
    y = checked("load, as y,", loaded.y, rows=len(x))
    if len(x) < MIN_ROWS:
        raise ValueError(f"a trial needs {MIN_ROWS} rows, and it has {len(x)}")
    if len(np.unique(dose)) < MIN_DOSES:
        raise ValueError(f"a curve needs {MIN_DOSES} doses, and it has {len(np.unique(dose))}")
    if not np.ptp(y):
        raise ValueError("all its outcomes are the same")
    sites = numbered_groups("sites", loaded.sites, len(x))
    if sites is not None and sites.max() >= MOST_SITES:
        raise ValueError(
            f"it has more than the limit of {MOST_SITES:,} sites. Blocks that share their doses can count as one"
        )
    return replace(loaded, x=x, dose=dose, y=y, sites=sites)

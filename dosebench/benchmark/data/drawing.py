"""One draw from a data set: subsample, assignment mode, outcome noise and split, written once for all."""

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset, check_declarations
from dosebench.api.doses import UNIT, DoseRange
from dosebench.api.estimator import Observations
from dosebench.api.fixed import FixedDataset, FixedRows
from dosebench.api.measured import MeasuredDataset
from dosebench.api.trial import TrialDataset
from dosebench.benchmark.data.measuring import from_measurements
from dosebench.benchmark.data.replicate import SPLITS, TEST, TRAIN, VALIDATION, Replicate, checked
from dosebench.benchmark.data.sampling import Streams, outcomes, random_split, subsample
from dosebench.benchmark.data.subsampling import from_trial
from dosebench.benchmark.data.truth import Formula, GridCurves
from dosebench.errors import InputError
from dosebench.seeds import derive_seed


def draw(generator: Dataset, seed: int, replicate: int, stream: str = "evaluation") -> Replicate:
    """Draw one replicate of a data set of any kind.

    The draw depends on the data set's name and not its options, so a sweep meets the same random numbers.
    """

    def rng(purpose: str) -> np.random.Generator:
        return np.random.default_rng([derive_seed(seed, generator.name, replicate, stream, purpose, i) for i in (0, 1)])

    check_declarations(generator)
    if isinstance(generator, MeasuredDataset):
        return from_measurements(generator, rng)
    if isinstance(generator, TrialDataset):
        return from_trial(generator, rng)
    if not isinstance(generator, FixedDataset):
        return _generated(generator, rng)
    count = generator.replicates()
    if stream == "evaluation" and replicate >= count:
        raise InputError(f"{generator.name} has {count} replicates, counted from 0, and so no replicate {replicate}.")
    loaded = generator.load(replicate % count)
    return _from_fixed_rows(generator, loaded, rng("split"), with_test=stream != "tuning")


def _generated(generator: Dataset, rng: Streams) -> Replicate:
    """Simulate a replicate: covariates, then treatments and doses, then outcomes, then the split."""
    x = checked("covariates", generator.covariates(rng("covariates")), ndim=2)
    kept = subsample(len(x), generator.options.n, rng("subsample"))
    if len(generator.columns) not in (0, x.shape[1]):
        raise ValueError(f"columns has {len(generator.columns)} names for {x.shape[1]} covariates")

    x.flags.writeable = False
    generator.prepare(x, rng("prepare"))
    check_declarations(generator)  # `prepare` may have set them
    dose_range = generator.dose_range
    x = x[kept]
    x.flags.writeable = False

    treatment, dose = _assign(generator, x, rng("assign"), rng("mode"))
    formula = Formula(generator)
    mu = formula.at_own_doses(x, treatment, dose)
    y = outcomes(generator, x, treatment, dose_range.from_unit(dose), mu, rng("noise"))

    split = random_split(len(x), rng("split"))
    rows = Observations(x, treatment, dose, y, generator.treatments)
    return Replicate(generator, rows, mu, split, dose_range, formula)


def _assign(
    generator: Dataset, x: Floats, assign_rng: np.random.Generator, mode_rng: np.random.Generator
) -> tuple[Integers, Floats]:
    """Give each unit a treatment type and a dose in [0, 1], as the option `assignment` says."""
    n = len(x)
    types = generator.treatments
    units = generator.dose_range
    if generator.options.assignment == "uniform":
        return mode_rng.integers(types, size=n), mode_rng.uniform(size=n)

    assigned = generator.assign(x, assign_rng)
    if not isinstance(assigned, tuple | list) or len(assigned) != 2:
        raise ValueError("assign should return a pair, (treatment, dose)")
    is_one_type = np.ndim(assigned[0]) == 0
    treatment = checked("assign", np.full(n, assigned[0]) if is_one_type else assigned[0], rows=n)
    dose = checked("assign", assigned[1], rows=n)
    if not np.isin(treatment, range(types)).all():
        raise ValueError(f"assign returned treatment types outside 0..{types - 1}; set `treatments` on the class")
    if dose.min() < units.low or dose.max() > units.high:
        raise ValueError(
            f"assign returned doses from {dose.min():.3g} to {dose.max():.3g}, outside [{units.low:g}, {units.high:g}]"
            "; declare their units with dose_range = dosebench.DoseRange(low, high)"
        )

    order = mode_rng.permutation(n) if generator.options.assignment == "shuffled" else np.arange(n)
    return treatment.astype(np.int64)[order], units.to_unit(dose)[order]


def _from_fixed_rows(
    generator: FixedDataset, loaded: FixedRows, rng: np.random.Generator, with_test: bool
) -> Replicate:
    """Check the rows of a fixed benchmark, and make a replicate of them. For tuning, its test rows are left out."""
    if not isinstance(loaded, FixedRows):
        raise ValueError(f"load returned {type(loaded).__name__}, not dosebench.FixedRows")
    x = checked("load, as x,", loaded.x, ndim=2)
    n = len(x)
    split = _split(loaded, n, rng)
    is_seen = split != TEST
    dose = checked("load, as dose,", loaded.dose, rows=n)
    y = np.array(loaded.y, dtype=float)
    if y.shape != (n,) or not np.isfinite(y[is_seen]).all():
        raise ValueError(f"y should have {n} values, finite on all but the test rows")
    treatment = checked("load, as treatment,", np.broadcast_to(loaded.treatment, n), rows=n)
    if not np.isin(treatment, range(n)).all():
        raise ValueError("treatment should hold whole numbers, counted from 0")
    grid, curves = _checked_curves(loaded, test_rows=int((split == TEST).sum()))

    # Test rows' doses have no say, so that what an estimator is given does not depend on them.
    units = _range_of(np.r_[dose[is_seen], grid])
    generator.columns = loaded.columns or generator.columns
    rows = Observations(x, treatment.astype(np.int64), units.to_unit(dose), y, int(treatment.max()) + 1)

    order = np.argsort(grid)
    curves = curves[:, order] if with_test else curves[:0]
    known = GridCurves(units.to_unit(grid[order]), curves, population_curve=None)
    if not with_test:  # tuning judges a setting on the validation rows, so the method gets others in their place
        split = _with_validation(np.where(split == VALIDATION, TEST, split), rng)
    kept = is_seen | with_test
    return Replicate(generator, rows.take(kept), np.full(kept.sum(), np.nan), split[kept], units, known)


def _checked_curves(loaded: FixedRows, test_rows: int) -> tuple[Floats, Floats]:
    """Give the grid and the true curves as arrays, and refuse them unless they fit the test rows."""
    grid = np.array(loaded.grid, dtype=float)
    curves = np.array(loaded.curves, dtype=float)
    if grid.ndim != 1 or not np.isfinite(grid).all() or len(np.unique(grid)) < max(2, len(grid)):
        raise ValueError("grid should hold two or more doses, all different")
    shape = (test_rows, len(grid))
    if curves.shape != shape or not np.isfinite(curves).all():
        raise ValueError(f"curves should be finite and of shape {shape}, test rows × grid, not {curves.shape}")
    return grid, curves


def _range_of(doses: Floats) -> DoseRange:
    """Give the range of the doses, or [0, 1] if they lie in that and span more than half of it."""
    low = float(np.min(doses))
    high = float(np.max(doses))
    return UNIT if low >= 0 and high <= 1 and high - low > 0.5 else DoseRange(low, high)


def _split(loaded: FixedRows, n: int, rng: np.random.Generator) -> Integers:
    """Give each row's index into SPLITS, and set validation rows aside if the benchmark has none."""
    names = [str(name) for name in loaded.split]
    if len(names) != n or not set(names) <= set(SPLITS):
        raise ValueError(f"split should be train, validation or test for each of the {n} rows")
    split = np.array([SPLITS.index(name) for name in names])
    training = np.flatnonzero(split == TRAIN)
    if len(training) < 8 or TEST not in split:
        raise ValueError(f"it needs 8 training rows and a test row, and has {len(training)} and {names.count('test')}")
    return split if VALIDATION in split else _with_validation(split, rng)


def _with_validation(split: Integers, rng: np.random.Generator) -> Integers:
    """Turn a quarter of the training rows into validation rows, in place."""
    training = np.flatnonzero(split == TRAIN)
    chosen = rng.permutation(training)[: round(len(training) / 4)]
    split[chosen] = VALIDATION
    return split

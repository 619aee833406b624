"""One replicate from a table of measured curves."""

from dataclasses import replace

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import DoseRange, LogDoseRange
from dosebench.api.estimator import Observations
from dosebench.api.measured import MeasuredCurves, MeasuredDataset
from dosebench.benchmark.data.replicate import KnownCurves, Replicate, checked
from dosebench.benchmark.data.sampling import MIN_UNITS, Streams, outcomes, random_split, subsample

MIN_DOSES = 3
# At confounding=1, a unit of the highest rank is exp(2 · STRENGTH) times likelier to get the least dose than the most.
STRENGTH = 3.0
UNITS_PER_COMPONENT = 10


def from_measurements(generator: MeasuredDataset, rng: Streams) -> Replicate:
    options = generator.options
    table, notes = _complete_units(_checked_table(generator.load()))
    generator.columns = table.columns or generator.columns
    scale = dose_scale(table.doses, options.scale)
    grid = scale.to_unit(table.doses)
    kept = subsample(len(table.x), options.n, rng("subsample"))
    x, curves, ranks = table.x[kept], table.curves[kept], prognosis(table.x, table.curves.mean(1))[kept]
    strength = 0.0 if options.assignment == "uniform" else STRENGTH * options.confounding
    places = _draw_places(strength * ranks, len(grid), rng("assign"))
    if options.assignment == "shuffled":
        places = rng("mode").permutation(places)
    treatment, mu = np.zeros(len(x), dtype=np.int64), curves[np.arange(len(x)), places]
    y = outcomes(generator, x, treatment, table.doses[places], mu, rng("noise"))
    split = random_split(len(x), rng("split"))
    known = KnownCurves(grid, curves[split == 2], population=curves.mean(0))
    return Replicate(generator, Observations(x, treatment, grid[places], y), mu, split, scale, known, notes)


def dose_scale(doses: Floats, asked: str) -> DoseRange:
    """For ascending doses. A logarithmic scale makes room for a dose of 0 by adding the next dose to all."""
    low, high = float(doses[0]), float(doses[-1])
    linear = DoseRange(low, high)
    if low < 0 and asked == "log":
        raise ValueError(f"scale=log cannot take the negative dose {low:g}")
    if low < 0 or asked == "linear":
        return linear
    log = LogDoseRange(low, high, offset=0.0 if low else float(doses[1]))
    widest_linear, widest_log = (np.diff(scale.to_unit(doses)).max() for scale in (linear, log))
    return log if asked == "log" or widest_log < widest_linear - 1e-9 else linear


def prognosis(x: Floats, level: Floats) -> Floats:
    """Each unit's rank in (-1, 1), by the level that a linear function of its covariates predicts.

    Only the leading principal components count. With as many as there are units, the function would learn the levels
    by heart, and doses would depend on something that no estimator can learn from the covariates.
    """
    varying = x[:, np.ptp(x, axis=0) > 0]
    components, sizes, _ = np.linalg.svd((varying - varying.mean(0)) / varying.std(0), full_matrices=False)
    smallest = max(sizes[: len(x) // UNITS_PER_COMPONENT][-1], 1e-6 * sizes[0])
    leading = components[:, sizes > smallest * (1 - 1e-6)]  # components of equal size stay or go together
    predicted = leading @ (leading.T @ (level - level.mean())) / (level.std() or 1.0)
    _, group, ties = np.unique(predicted.round(8), return_inverse=True, return_counts=True)
    return (2 * np.cumsum(ties) - ties)[group] / len(x) - 1


def _draw_places(tilt: Floats, doses: int, rng: np.random.Generator) -> Integers:
    """Each unit's place on the grid, with a chance in proportion to exp(-tilt · u) for u from -1 to 1."""
    cumulative = np.exp(-np.outer(tilt, np.linspace(-1, 1, doses))).cumsum(1)
    return (cumulative < rng.uniform(size=(len(tilt), 1)) * cumulative[:, -1:]).sum(1)


def _checked_table(loaded: MeasuredCurves) -> MeasuredCurves:
    """As arrays, with the doses ascending."""
    if not isinstance(loaded, MeasuredCurves):
        raise ValueError(f"load returned {type(loaded).__name__}, not dosebench.MeasuredCurves")
    x, doses = checked("load, as x,", loaded.x, ndim=2), np.array(loaded.doses, dtype=float)
    curves = np.array(loaded.curves, dtype=float)
    if doses.ndim != 1 or not np.isfinite(doses).all() or len(np.unique(doses)) < len(doses):
        raise ValueError("its doses should be finite, and all different")
    if len(doses) < MIN_DOSES:
        raise ValueError(f"a curve needs {MIN_DOSES} doses, and it has {len(doses)}")
    if curves.shape != (len(x), len(doses)) or np.isinf(curves).any():
        raise ValueError(f"curves should be of shape {(len(x), len(doses))}, units × doses, and hold no infinity")
    if len(loaded.columns) not in (0, x.shape[1]):
        raise ValueError(f"columns has {len(loaded.columns)} names for {x.shape[1]} covariates")
    order = np.argsort(doses)
    return MeasuredCurves(x=x, doses=doses[order], curves=curves[:, order], columns=list(loaded.columns))


def _complete_units(table: MeasuredCurves) -> tuple[MeasuredCurves, tuple[str, ...]]:
    """The units without gaps, and a note on the others."""
    gaps = np.isnan(table.curves)
    whole = ~gaps.any(1)
    dropped = f"{(~whole).sum():,} of {len(gaps):,} units for gaps in their curves"
    if whole.sum() < MIN_UNITS:
        worst = table.doses[gaps.sum(0).argmax()]
        cause = "" if whole.all() else f" after dropping {dropped}, most of them at the dose {worst:g}"
        raise ValueError(f"{MIN_UNITS} units are needed, and it has {whole.sum()}{cause}")
    table = replace(table, x=table.x[whole], curves=table.curves[whole])
    if not np.ptp(table.x, axis=0).any():
        raise ValueError("no covariate differs between its units")
    if not np.ptp(table.curves):
        raise ValueError("all its outcomes are the same")
    return table, () if whole.all() else (f"Dropped {dropped}.",)

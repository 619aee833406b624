"""One replicate from a table of measured curves."""

from dataclasses import replace
from typing import Any

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import DoseRange, LogDoseRange
from dosebench.api.estimator import Observations
from dosebench.api.measured import MeasuredCurves, MeasuredDataset
from dosebench.benchmark.data.replicate import TEST, Replicate, checked
from dosebench.benchmark.data.sampling import MIN_UNITS, Streams, numbered_groups, outcomes, random_split, subsample
from dosebench.benchmark.data.truth import GridCurves

MIN_DOSES = 3
MIN_GROUPS = 5
# At confounding=1, a unit of the highest rank is exp(2 · STRENGTH) times likelier to get the least dose than the most.
STRENGTH = 3.0
UNITS_PER_COMPONENT = 10


def from_measurements(generator: MeasuredDataset, rng: Streams) -> Replicate:
    """Draw a replicate in which each unit shows one of its measurements. The test units' curves are the truth."""
    options = generator.options
    table, notes = _units_with_curves(_checked_table(generator.load()))
    generator.columns = table.columns or generator.columns
    scale = dose_scale(table.doses, options.scale)
    grid = scale.to_unit(table.doses)

    kept = subsample(len(table.x), options.n, rng("subsample"))
    x = table.x[kept]
    curves = table.curves[kept]
    measured = ~np.isnan(curves)

    confounding = 0.0 if options.assignment == "uniform" else options.confounding
    log_chances = _log_chances(table)[kept] * confounding
    if options.assignment == "shuffled" and not measured.all():  # another unit's dose may not have been measured
        log_chances = rng("mode").permutation(log_chances)
    places = _draw_places(np.where(measured, log_chances, -np.inf), rng("assign"))
    if options.assignment == "shuffled" and measured.all():
        places = rng("mode").permutation(places)

    treatment = np.zeros(len(x), dtype=np.int64)
    mu = curves[np.arange(len(x)), places]
    y = outcomes(generator, x, treatment, table.doses[places], mu, rng("noise"))

    groups = None if table.groups is None else table.groups[kept]
    split = random_split(len(x), rng("split"), groups)
    population_curve = curves.mean(0) if measured.all() else None
    known = GridCurves(grid, curves[split == TEST], population_curve)
    return Replicate(generator, Observations(x, treatment, grid[places], y), mu, split, scale, known, notes)


def dose_scale(doses: Floats, asked: str) -> DoseRange:
    """Choose a linear or a logarithmic scale for ascending doses.

    Unless one is asked for, it is the one on which the widest gap between doses is narrower. A logarithmic scale makes
    room for a dose of 0 by adding the next dose to all.
    """
    low = float(doses[0])
    high = float(doses[-1])
    linear = DoseRange(low, high)
    if low < 0 and asked == "log":
        raise ValueError(f"scale=log cannot take the negative dose {low:g}")
    if low < 0 or asked == "linear":
        return linear
    log = LogDoseRange(low, high, offset=0.0 if low else float(doses[1]))
    widest_linear = np.diff(linear.to_unit(doses)).max()
    widest_log = np.diff(log.to_unit(doses)).max()
    return log if asked == "log" or widest_log < widest_linear - 1e-9 else linear


def prognosis(x: Floats, level: Floats, known: Integers | slice = slice(None)) -> Floats:
    """Rank the units in (-1, 1), by the level that a linear function of its covariates predicts.

    The function is learnt from the levels of the `known` units alone.
    """
    level = level[known]
    leading = leading_components(x, max(1, len(level) // UNITS_PER_COMPONENT))
    coefficients = leading[known].T @ (level - level.mean())
    predicted = leading @ coefficients / (level.std() or 1.0)
    return centred_ranks(predicted.round(8))


def leading_components(x: Floats, most: int) -> Floats:
    """Give the `most` largest principal components, as units × components. They are orthonormal.

    With as many as there are units, a function of them would learn the outcomes by heart, and doses would depend on
    something that no estimator can learn from the covariates.
    """
    varying = x[:, np.ptp(x, axis=0) > 0]
    if not varying.size:
        raise ValueError("no covariate differs between its units")
    standardised = (varying - varying.mean(0)) / varying.std(0)
    components, sizes, _ = np.linalg.svd(standardised, full_matrices=False)
    smallest = max(sizes[:most][-1], 1e-6 * sizes[0])
    return components[:, sizes > smallest * (1 - 1e-6)]  # components of equal size stay or go together


def centred_ranks(values: Floats) -> Floats:
    """Rank the values on a scale of (-1, 1). Equal values share their rank."""
    _, group, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (2 * np.cumsum(ties) - ties)[group] / len(values) - 1


def _log_chances(table: MeasuredCurves) -> Floats:
    """Give the log of each unit's chance of each dose, up to a constant for each unit.

    By default it is -STRENGTH · prognosis · u, where u runs from -1 to 1 over the doses that the unit was measured at.
    """
    if table.log_chances is not None:
        return table.log_chances
    place_among_measured = np.cumsum(~np.isnan(table.curves), axis=1) - 1
    u = 2 * place_among_measured / place_among_measured[:, -1:] - 1
    ranks = prognosis(table.x, np.nanmean(table.curves, axis=1))
    return -STRENGTH * ranks[:, None] * u


def _draw_places(log_chances: Floats, rng: np.random.Generator) -> Integers:
    """Draw each unit's dose, as an index into the grid."""
    cumulative = np.exp(log_chances - log_chances.max(1, keepdims=True)).cumsum(1)
    thresholds = rng.uniform(size=(len(cumulative), 1)) * cumulative[:, -1:]
    return (cumulative <= thresholds).sum(1)


def _checked_table(loaded: MeasuredCurves) -> MeasuredCurves:
    """Check what `load` returned, and give it as arrays with the doses ascending."""
    if not isinstance(loaded, MeasuredCurves):
        raise ValueError(f"load returned {type(loaded).__name__}, not dosebench.MeasuredCurves")
    x = checked("load, as x,", loaded.x, ndim=2)
    doses = np.array(loaded.doses, dtype=float)
    curves = np.array(loaded.curves, dtype=float)
    if doses.ndim != 1 or not np.isfinite(doses).all() or len(np.unique(doses)) < len(doses):
        raise ValueError("its doses should be finite, and all different")
    if len(doses) < MIN_DOSES:
        raise ValueError(f"a curve needs {MIN_DOSES} doses, and it has {len(doses)}")
    if curves.shape != (len(x), len(doses)) or np.isinf(curves).any():
        raise ValueError(f"curves should be of shape {(len(x), len(doses))}, units × doses, and hold no infinity")
    if len(loaded.columns) not in (0, x.shape[1]):
        raise ValueError(f"columns has {len(loaded.columns)} names for {x.shape[1]} covariates")

    groups = numbered_groups("groups", loaded.groups, len(x))
    if groups is not None and groups.max() + 1 < MIN_GROUPS:
        raise ValueError(f"{MIN_GROUPS} groups are needed, since none is split, and it has {groups.max() + 1}")

    order = np.argsort(doses)
    log_chances = loaded.log_chances
    if log_chances is not None:
        log_chances = checked("load, as log_chances,", log_chances, ndim=2)
        if log_chances.shape != curves.shape:
            raise ValueError(f"log_chances should be of shape {curves.shape}, units × doses")
        log_chances = log_chances[:, order]
    return replace(loaded, x=x, doses=doses[order], curves=curves[:, order], groups=groups, log_chances=log_chances)


def _units_with_curves(table: MeasuredCurves) -> tuple[MeasuredCurves, tuple[str, ...]]:
    """Keep the units that were measured at enough doses, and give a note on the others."""
    enough = (~np.isnan(table.curves)).sum(1) >= MIN_DOSES
    dropped = f"{(~enough).sum():,} of {len(enough):,} units, which were measured at fewer than {MIN_DOSES} doses"
    if enough.sum() < MIN_UNITS:
        cause = "" if enough.all() else f" after dropping {dropped}"
        raise ValueError(f"{MIN_UNITS} units are needed, and it has {enough.sum()}{cause}")

    by_unit: dict[str, Any] = {name: getattr(table, name) for name in ("x", "curves", "groups", "log_chances")}
    table = replace(table, **{name: values[enough] for name, values in by_unit.items() if values is not None})
    if np.nanmin(table.curves) == np.nanmax(table.curves):
        raise ValueError("all its outcomes are the same")
    notes = () if enough.all() else (f"Dropped {dropped}.",)
    return table, notes

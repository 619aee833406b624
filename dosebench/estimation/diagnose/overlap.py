"""Overlap: which doses were given to units of which kind."""

from dataclasses import dataclass, replace

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.doses import nearest
from dosebench.estimation.fit import Fitted
from dosebench.estimation.infer import Arm, infer_arm
from dosebench.estimation.study.study import Study
from dosebench.inference.cases import Mask
from dosebench.inference.curve import Band

# A row is near a dose if it is within this of it, on the estimators' scale.
WINDOW = 0.05
# Overlap is thin at a dose with fewer rows than this near it, or that is plausible for less than this share of units.
MIN_NEARBY = 10
MIN_SHARE = 0.5
# Overlap is poor if a dose among the middle 90% is plausible, on average, for fewer units than POOR. It also is if
# the units' own shapes of curve, where their doses are implausible, are more than EXTRAPOLATED times the noise.
POOR = 0.4
EXTRAPOLATED = 1.5
# Middle shares of the doses to try, for the part that overlaps, and what that part must keep.
RANGES = (0.8, 0.6, 0.5, 0.4, 0.3, 0.2)
LEAST_UNITS = 0.3
LEAST_OUTCOMES = 30


@dataclass
class Overlap:
    """The overlap of one arm, at each dose of its grid."""

    share: Floats
    """The share of the units for which the dose is plausible."""
    nearby: np.ndarray
    """The number of rows near the dose."""
    typical_share: float
    """The mean of `share` over the middle 90% of the doses that were given."""
    poor: bool
    part: Arm | None = None
    """Where overlap is poor: the curve for the units and the doses that do overlap, if there are enough."""

    @property
    def thin(self) -> Mask:
        return is_thin(self.share, self.nearby)

    def thin_ranges(self, doses: Floats) -> list[tuple[float, float]]:
        """List the first and the last dose of each stretch of thin overlap."""
        edges = np.flatnonzero(np.diff(np.concatenate([[0], self.thin, [0]])))
        return [(doses[start], doses[stop - 1]) for start, stop in edges.reshape(-1, 2)]


def is_thin(share: Floats, nearby: np.ndarray) -> Mask:
    """Mark the doses that are plausible for too small a share of the units, or that too few rows are near."""
    return (share < MIN_SHARE) | (nearby < MIN_NEARBY)


def count_nearby(doses: Floats, grid: Floats) -> np.ndarray:
    """Count the doses near each point of the grid. They must be ascending."""
    return np.searchsorted(doses, grid + WINDOW, "right") - np.searchsorted(doses, grid - WINDOW, "left")


def overlap_of(study: Study, fitted: Fitted, arm: Arm) -> Overlap:
    """Measure an arm's overlap. Where it is poor, look for a part that does overlap."""
    grid = study.unit_grids[arm.treatment]
    doses = np.sort(study.cases.rows.dose[arm.weights > 0])
    plausible = fitted.assignment.dose_models[arm.treatment].plausible(grid)[arm.population]

    typical = nearest(grid, np.quantile(doses, np.linspace(0.05, 0.95, 19), method="nearest"))
    typical_share = float(plausible[:, typical].mean())
    curves = fitted.model.curves[arm.treatment][np.ix_(arm.population, typical)]
    extrapolated = _extrapolation(study.cases.scale.at_one_level(curves), plausible[:, typical])
    noise = np.nanstd(study.cases.rows.y - fitted.model.own)
    poor = typical_share < POOR or (typical_share < 0.95 and extrapolated > EXTRAPOLATED * noise)

    part = _part_that_overlaps(study, fitted, arm, doses) if poor else None
    return Overlap(plausible.mean(0), count_nearby(doses, grid), typical_share, bool(poor), part)


def _extrapolation(curves: Floats, plausible: Mask) -> float:
    """Give the root mean square of the units' own shapes of curve, counting only their implausible doses."""
    shapes = curves - curves.mean(0) - curves.mean(1, keepdims=True) + curves.mean()
    return np.sqrt(np.mean(shapes**2 * ~plausible))


def _part_that_overlaps(study: Study, fitted: Fitted, arm: Arm, doses: Floats) -> Arm | None:
    """Estimate the curve over the widest middle range of doses that is plausible for enough units, if any is."""
    model = fitted.assignment.dose_models[arm.treatment]
    grid = study.unit_grids[arm.treatment]
    for middle in RANGES:
        ends = np.quantile(doses, [0.5 - middle / 2, 0.5 + middle / 2], method="nearest")
        units = model.plausible(ends).all(1) & arm.population
        inside = (grid >= ends[0]) & (grid <= ends[1])
        enough_units = units.sum() >= LEAST_UNITS * arm.population.sum()
        enough_outcomes = (arm.weights[units] > 0).sum() >= LEAST_OUTCOMES
        if enough_units and enough_outcomes and inside.any():
            whole = infer_arm(study, fitted, arm.treatment, units, arm.group)
            band = Band(*(values[inside] for values in whole.band))
            return replace(whole, doses=whole.doses[inside], band=band)
    return None

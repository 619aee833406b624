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

WINDOW = 0.05
MIN_NEARBY = 10
MIN_SHARE = 0.5
# Overlap is poor if a dose among the middle 90% is plausible, on average, for fewer units than POOR. It also is if
# the units' own shapes of curve, where their doses are implausible, are more than EXTRAPOLATED times the noise.
POOR, EXTRAPOLATED = 0.4, 1.5
# Middle shares of the doses to try, for the part that overlaps, and what that part must keep.
RANGES = (0.8, 0.6, 0.5, 0.4, 0.3, 0.2)
LEAST_UNITS, LEAST_OUTCOMES = 0.3, 30


@dataclass
class Overlap:
    """Of one arm, on its grid."""

    share: Floats
    """Of the units for which the dose is plausible."""
    nearby: np.ndarray
    typical_share: float
    poor: bool
    part: Arm | None = None
    """Where overlap is poor: the curve for the units and the doses that do overlap, if there are enough."""

    @property
    def thin(self) -> Mask:
        return (self.share < MIN_SHARE) | (self.nearby < MIN_NEARBY)

    def thin_ranges(self, doses: Floats) -> list[tuple[float, float]]:
        edges = np.flatnonzero(np.diff(np.concatenate([[0], self.thin, [0]])))
        return [(doses[start], doses[stop - 1]) for start, stop in edges.reshape(-1, 2)]


def count_nearby(doses: Floats, grid: Floats) -> np.ndarray:
    """How many of the ascending doses lie near each of the grid."""
    return np.searchsorted(doses, grid + WINDOW, "right") - np.searchsorted(doses, grid - WINDOW, "left")


def overlap_of(study: Study, fitted: Fitted, arm: Arm) -> Overlap:
    model, grid = fitted.assignment.dose_models[arm.treatment], study.unit_grids[arm.treatment]
    doses = np.sort(study.cases.rows.dose[arm.weights > 0])
    typical = np.quantile(doses, np.linspace(0.05, 0.95, 19), method="nearest")
    plausible, typical = model.plausible(grid)[arm.population], nearest(grid, typical)
    typical_share = float(plausible[:, typical].mean())
    shapes = study.cases.scale.at_one_level(fitted.model.curves[arm.treatment][np.ix_(arm.population, typical)])
    shapes = shapes - shapes.mean(0) - shapes.mean(1, keepdims=True) + shapes.mean()
    extrapolated = np.sqrt(np.mean(shapes**2 * ~plausible[:, typical]))
    noise = np.nanstd(study.cases.rows.y - fitted.model.own)
    poor = typical_share < POOR or (typical_share < 0.95 and extrapolated > EXTRAPOLATED * noise)
    overlap = Overlap(plausible.mean(0), count_nearby(doses, grid), typical_share, bool(poor))
    if not overlap.poor:
        return overlap
    for middle in RANGES:
        ends = np.quantile(doses, [0.5 - middle / 2, 0.5 + middle / 2], method="nearest")
        units, inside = model.plausible(ends).all(1) & arm.population, (grid >= ends[0]) & (grid <= ends[1])
        enough = units.sum() >= LEAST_UNITS * arm.population.sum() and (arm.weights[units] > 0).sum() >= LEAST_OUTCOMES
        if enough and inside.any():
            whole = infer_arm(study, fitted, arm.treatment, units, arm.group)
            overlap.part = replace(
                whole, doses=whole.doses[inside], band=Band(*(values[inside] for values in whole.band))
            )
            break
    return overlap

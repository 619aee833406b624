"""Curves, contrasts and tests, in the table's own units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dosebench.api.component import Floats
from dosebench.api.doses import nearest
from dosebench.estimation.fit import Fitted
from dosebench.estimation.study.study import Study
from dosebench.inference.cases import Cases, Mask
from dosebench.inference.curve import Band, Correction, Curve, Estimates, HeldOut
from dosebench.inference.testing import clearest_difference, p_alike, p_flat, shape_of


class DoseContrast(NamedTuple):
    """The mean outcome at one dose, minus that at a base."""

    dose: float
    base: float
    value: float
    low: float
    high: float
    robustness: float
    """The share of residual variance that a hidden cause must explain, on both sides, to erase it."""


class Slope(NamedTuple):
    """The slope of the straight line that best fits the curve over the doses that were given, for one unit of dose."""

    slope: float
    low: float
    high: float
    robustness: float


@dataclass
class Arm:
    """One treatment type in one population, on its grid of doses."""

    treatment: int
    group: str | None
    population: Mask
    doses: Floats
    band: Band
    uncorrected: Floats
    """The outcome model's own average curve."""
    naive: Floats
    difference: Band | None
    contrast: DoseContrast | None
    slope: Slope | None
    tested: DoseContrast | None
    """The difference that the test of no effect sees most clearly. All three are None where there is one dose."""
    p_flat: float
    """The smaller p-value of the test of no effect and of the contrast. So a clear contrast is always an effect."""
    largest_effect: float
    """The upper 95% limit of any difference within the middle 90% of doses."""
    weights: Floats
    shape: Estimates

    @property
    def effective_rows(self) -> float:
        """Say how many rows of equal weight would tell as much (Kish 1965)."""
        return float(self.weights.sum() ** 2 / (self.weights**2).sum())


@dataclass
class Inferred:
    """The arms of a study, and how well its outcome model predicts."""

    overall: list[Arm]
    by_group: list[Arm]
    p_alike: list[float]
    """By treatment type: the test that the groups' curves differ only in level."""
    error: float
    baseline_error: float
    """Root mean squared errors on held-out rows."""

    @property
    def arms(self) -> list[Arm]:
        """List the arms that are reported, which are those of the groups if there are any."""
        return self.by_group or self.overall


def infer(study: Study, fitted: Fitted) -> Inferred:
    """Estimate the curve of each treatment type, for everyone and within each group."""
    cases = study.cases
    types = range(len(study.names))
    overall = [infer_arm(study, fitted, treatment, np.ones(len(cases.rows), bool)) for treatment in types]

    by_group: list[Arm] = []
    alike = []
    if study.groups:
        for treatment in types:
            arms = [infer_arm(study, fitted, treatment, rows, group) for group, rows in study.groups.items()]
            by_group += arms
            alike.append(p_alike([arm.shape for arm in arms]))

    return Inferred(overall, by_group, alike, _rmse(cases, fitted.model.own), _rmse(cases, fitted.naive.own))


def _rmse(cases: Cases, predicted: Floats) -> float:
    errors = (predicted - cases.rows.y)[cases.observed]
    return float(np.average(errors**2, weights=cases.weight[cases.observed]) ** 0.5)


def infer_arm(study: Study, fitted: Fitted, treatment: int, population: Mask, group: str | None = None) -> Arm:
    """Estimate one treatment type's curve over a population, with its contrasts and its test."""
    doses = study.grids[treatment]
    grid = study.unit_grids[treatment]
    banded = study.request.band

    model = HeldOut(fitted.model.own, grid, fitted.model.curves[treatment])
    correction = Correction(fitted.assignment, treatment, population, model)
    curve = correction.curve(grid, model.curves)
    band = correction.band(grid, model.curves)
    if not banded:
        band = Band(band.mean, *np.full((2, len(grid)), np.nan))
    shape = shape_of(fitted.assignment, treatment, population, model)

    # Groups are compared over the same doses, which are those of the whole treatment type.
    given = (study.cases.rows.treatment == treatment) & study.cases.observed
    quartiles = _quartiles(doses, study.doses[given])
    mass = np.bincount(nearest(doses, study.doses[given]), study.cases.weight[given], len(doses)).astype(float)
    slope = None
    if np.count_nonzero(mass) > 1:
        slope = _slope(doses, mass / mass.sum(), band.mean, curve, correction, banded)
    tested = _tested_contrast(study, treatment, shape, band.mean, mass)

    # The contrast is between a base and the quartile that is further from it.
    references = np.flatnonzero(doses == study.request.reference).tolist()
    base = references[0] if references else quartiles[0]
    other = max(quartiles, key=lambda place: abs(place - base))
    from_base = curve - curve[[base]]
    difference = band.mean - band.mean[base]
    half_width = from_base.half_width if banded else np.nan
    differences = Band(difference, difference - half_width, difference + half_width)
    value, low, high = (float(values[other]) for values in differences)
    robustness = _robustness(value, from_base.leverage[other], correction)
    contrast = DoseContrast(doses[other], doses[base], value, low, high, robustness)

    middle = _middle_places(doses, study.doses[correction.all_weights > 0]) or list(quartiles)
    return Arm(
        treatment=treatment,
        group=group,
        population=population,
        doses=doses,
        band=band,
        uncorrected=correction.shares @ model.curves,
        naive=fitted.naive.curves[treatment],
        difference=differences if references else None,
        contrast=contrast if len(doses) > 1 else None,
        slope=slope,
        tested=tested,
        p_flat=min(p_flat(shape), float(from_base.p_zero(difference)[other])),
        largest_effect=_largest_effect(curve[middle]),
        weights=correction.all_weights,
        shape=shape,
    )


def _quartiles(grid: Floats, given: Floats) -> tuple[int, int]:
    """Find the places of the given doses' quartiles on the grid. If they coincide, take the grid's ends."""
    lower, upper = nearest(grid, np.quantile(given, [0.25, 0.75])).tolist()
    return (lower, upper) if lower < upper else (0, len(grid) - 1)


def _middle_places(grid: Floats, given: Floats) -> list[int]:
    """List the places on the grid that span the middle 90% of the given doses, or none if that is a single one."""
    lowest, highest = nearest(grid, np.quantile(given, [0.05, 0.95])).tolist()
    return list(range(lowest, highest + 1)) if lowest < highest else []


def _tested_contrast(study: Study, treatment: int, shape: Estimates, mean: Floats, mass: Floats) -> DoseContrast | None:
    """Give the difference that the test of no effect sees most clearly, in the outcome's units.

    `mass` is the weight of the rows at each dose of the curve `mean`.
    """
    if not len(shape.value):
        return None
    doses = study.doses[study.cases.rows.treatment == treatment]
    dose, base, value, half_width = clearest_difference(shape, doses)
    if not study.request.band:
        half_width = np.nan

    level = np.average(mean, weights=mass, keepdims=True)
    [unit] = study.cases.scale.unit(level, least=0).tolist()  # the test may be of ratios
    return DoseContrast(dose, base, unit * value, unit * (value - half_width), unit * (value + half_width), np.nan)


def _slope(doses: Floats, shares: Floats, mean: Floats, curve: Curve, correction: Correction, banded: bool) -> Slope:
    """Estimate Σ p (a - ā) θ(a) / Σ p (a - ā)², where p is the share of the rows at each dose a."""
    centred = doses - shares @ doses
    weights = shares * centred / (shares @ centred**2)
    line = curve @ weights[:, None]
    value = float(weights @ mean)
    half_width = float(line.half_width[0]) if banded else np.nan
    return Slope(value, value - half_width, value + half_width, _robustness(value, line.leverage[0], correction))


def _robustness(contrast: float, leverage: Floats, correction: Correction) -> float:
    """Give the robustness value of a contrast, (√(f⁴ + 4f²) - f²)/2.

    It follows Chernozhukov et al. (2022), with f = |contrast|/(σν), σ² = mean r² and ν² = n Σ L².
    """
    spread = np.sqrt(np.mean(correction.residuals**2) * len(correction.rows) * (leverage**2).sum())
    f_squared = (contrast / spread) ** 2 if spread else 0.0
    return float((np.sqrt(f_squared**2 + 4 * f_squared) - f_squared) / 2)


def _largest_effect(curve: Curve) -> float:
    """Give the largest upper 95% limit of a difference between two of the curve's doses."""
    covariance = curve.narrow.influence.T @ curve.narrow.influence
    variances = covariance.diagonal()
    errors = np.sqrt(np.maximum(variances + variances[:, None] - 2 * covariance, 0))
    differences = curve.mean - curve.mean[:, None]
    critical = stdtrit(curve.narrow.degrees_of_freedom.min(), 0.975)
    return float((differences + critical * errors).max())

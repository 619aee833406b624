"""Curves, contrasts and tests, in the table's own units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from dosebench.api.component import Floats
from dosebench.api.doses import nearest
from dosebench.estimation.fit import Fitted
from dosebench.estimation.study.study import Study
from dosebench.inference.cases import Mask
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
    """Of the straight line that best fits the curve over the doses that were given, for one unit of dose."""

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
    """Of the test of no effect or, if it is smaller, of the contrast. So a clear contrast is always an effect."""
    largest_effect: float
    """The upper 95% limit of any difference within the middle 90% of doses."""
    weights: Floats
    shape: Estimates

    @property
    def effective_rows(self) -> float:
        return float(self.weights.sum() ** 2 / (self.weights**2).sum())


@dataclass
class Inferred:
    overall: list[Arm]
    by_group: list[Arm]
    p_alike: list[float]
    """By treatment type: the test that the groups' curves differ only in level."""
    error: float
    baseline_error: float
    """Root mean squared errors on held-out rows."""

    @property
    def arms(self) -> list[Arm]:
        """Those that are reported."""
        return self.by_group or self.overall


def infer(study: Study, fitted: Fitted) -> Inferred:
    cases, types, seen = study.cases, range(len(study.names)), study.cases.observed
    overall = [infer_arm(study, fitted, w, np.ones(len(cases.rows), bool)) for w in types]
    by_group = [infer_arm(study, fitted, w, rows, group) for w in types for group, rows in study.groups.items()]
    alike = [p_alike([arm.shape for arm in by_group if arm.treatment == w]) for w in types if by_group]
    error, baseline_error = (
        float(np.average((predictions.own - cases.rows.y)[seen] ** 2, weights=cases.weight[seen]) ** 0.5)
        for predictions in (fitted.model, fitted.naive)
    )
    return Inferred(overall, by_group, alike, error, baseline_error)


def infer_arm(study: Study, fitted: Fitted, treatment: int, population: Mask, group: str | None = None) -> Arm:
    doses, grid = study.grids[treatment], study.unit_grids[treatment]
    model = HeldOut(fitted.model.own, grid, fitted.model.curves[treatment])
    correction = Correction(fitted.assignment, treatment, population, model)
    curve, weights = correction.curve(grid, model.curves), correction.all_weights
    band, shape = correction.band(grid, model.curves), shape_of(fitted.assignment, treatment, population, model)
    if not study.request.band:
        band = Band(band.mean, *np.full((2, len(grid)), np.nan))
    # Groups are compared over the same doses, which are those of the whole treatment type.
    given = (study.cases.rows.treatment == treatment) & study.cases.observed
    lowest, highest = nearest(doses, np.quantile(study.doses[weights > 0], [0.05, 0.95])).tolist()
    lower, upper = nearest(doses, np.quantile(study.doses[given], [0.25, 0.75])).tolist()
    shares = np.bincount(nearest(doses, study.doses[given]), study.cases.weight[given], len(doses))
    slope, tested = None, None
    if np.count_nonzero(shares) > 1:
        slope = _slope(doses, shares / shares.sum(), band.mean, curve, correction, study.request.band)
    if len(shape.value):
        of_type = study.doses[study.cases.rows.treatment == treatment]
        dose, base_dose, value, half = clearest_difference(shape, of_type)
        mean = np.average(band.mean, weights=shares, keepdims=True)
        [scale] = study.cases.scale.unit(mean, least=0).tolist()  # the test may be of ratios
        half = half if study.request.band else np.nan
        tested = DoseContrast(dose, base_dose, scale * value, scale * (value - half), scale * (value + half), np.nan)
    quartiles = (lower, upper) if lower < upper else (0, len(doses) - 1)
    reference = next(iter(np.flatnonzero(doses == study.request.reference).tolist()), None)
    base = quartiles[0] if reference is None else reference
    other = max(quartiles, key=lambda place: abs(place - base))
    from_base = curve - curve[[base]]
    difference = band.mean - band.mean[base]
    reach = from_base.half_width if study.request.band else np.nan
    differences = Band(difference, difference - reach, difference + reach)
    robustness = _robustness(float(difference[other]), from_base.leverage[other], correction)
    contrast = DoseContrast(doses[other], doses[base], *(float(ends[other]) for ends in differences), robustness)  # type: ignore[call-arg]
    return Arm(
        treatment=treatment,
        group=group,
        population=population,
        doses=doses,
        band=band,
        uncorrected=correction.shares @ model.curves,
        naive=fitted.naive.curves[treatment],
        difference=None if reference is None else differences,
        contrast=contrast if len(doses) > 1 else None,
        slope=slope,
        tested=tested,
        p_flat=min(p_flat(shape), float(from_base.p_zero(difference)[other])),
        largest_effect=_largest_effect(
            curve[list(range(lowest, highest + 1)) if lowest < highest else list(quartiles)]
        ),
        weights=weights,
        shape=shape,
    )


def _slope(doses: Floats, shares: Floats, mean: Floats, curve: Curve, correction: Correction, banded: bool) -> Slope:
    """Σ p (a - ā) θ(a) / Σ p (a - ā)², where p is the share of the rows at each dose a."""
    centred = doses - shares @ doses
    weights = shares * centred / (shares @ centred**2)
    line, value = curve @ weights[:, None], float(weights @ mean)
    reach = float(line.half_width[0]) if banded else np.nan
    return Slope(value, value - reach, value + reach, _robustness(value, line.leverage[0], correction))


def _robustness(contrast: float, leverage: Floats, correction: Correction) -> float:
    """After Chernozhukov et al. (2022), with f = |contrast|/(σν), σ² = mean r² and ν² = n Σ L²."""
    spread = np.sqrt(np.mean(correction.residuals**2) * len(correction.rows) * (leverage**2).sum())
    squared = (contrast / spread) ** 2 if spread else 0.0
    return float((np.sqrt(squared**2 + 4 * squared) - squared) / 2)


def _largest_effect(curve: Curve) -> float:
    covariance = curve.narrow.influence.T @ curve.narrow.influence
    variances = covariance.diagonal()
    errors = np.sqrt(np.maximum(variances + variances[:, None] - 2 * covariance, 0))
    return float(
        (curve.mean - curve.mean[:, None] + stdtrit(curve.narrow.degrees_of_freedom.min(), 0.975) * errors).max()
    )

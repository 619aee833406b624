"""What the cross-fitted outcome models predict, for the table's rows and for the units that were asked about."""

from operator import methodcaller
from typing import NamedTuple

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, checked_band
from dosebench.estimation.study.study import Study, Units
from dosebench.inference.cases import FOLDS, Cases
from dosebench.inference.crossfit import Mixture, in_row_order
from dosebench.inference.glm import LinkRegression
from dosebench.inference.outcome_models import FoldRows, cross_fit_outcomes
from dosebench.seeds import derive_seed

# Up to this many rows, each unit's curve is the mean of all folds' fits. Past it, that of the fit that held it out.
AVERAGED_UNITS = 20_000
# Rules are learnt from the curves of this many rows.
SAMPLE_ROWS = 2000


class PredictionTargets:
    """The units that every fit predicts for: any whose curves are averaged over the folds, and then the sample."""

    def __init__(self, study: Study, units: Units) -> None:
        cases = study.cases
        are_own = units is study.table_units
        rng = np.random.default_rng(derive_seed(cases.seed, "sample"))
        self.sample = np.sort(rng.permutation(len(cases.rows))[:SAMPLE_ROWS])
        """The table's rows that rules are learnt from."""
        self.averaged = 0 if are_own and len(units.x) > AVERAGED_UNITS else len(units.x)
        """How many of the targets are units whose curves are averaged."""
        if are_own and self.averaged:
            self.x = units.x
            self.places_of_sample = self.sample
        else:
            self.x = np.vstack([units.x[: self.averaged], cases.rows.x[self.sample]])
            self.places_of_sample = self.averaged + np.arange(len(self.sample))
        self.band_fold = cases.fold if are_own else np.arange(len(units.x)) % FOLDS
        """For each unit, the fold whose fits give its band."""


class FoldCurves(NamedTuple):
    """What one fit predicts. Each list is by treatment type, on its grid."""

    held_out: list[Floats]
    targets: list[Floats]
    band_offsets: list[Floats]
    """From its curves to the low and the high ends of their bands, if it has any: 2 × units × doses."""


def fold_curves(model: Estimator, grids: list[Floats], held_out: Floats, targets: Floats, banded: Floats) -> FoldCurves:
    """Ask a fitted model all that is needed of it. The last three arguments are covariates."""
    return FoldCurves(
        held_out=[model.predict(held_out, w, grid) for w, grid in enumerate(grids)],
        targets=[model.predict(targets, w, grid) for w, grid in enumerate(grids)],
        band_offsets=_band_offsets(model, grids, banded) if len(banded) else [],
    )


def _band_offsets(model: Estimator, grids: list[Floats], x: Floats) -> list[Floats]:
    offsets = []
    for w, grid in enumerate(grids):
        band = checked_band(model, x, w, grid)
        if band is None:
            return []
        offsets.append(np.array(band) - model.predict(x, w, grid))
    return offsets


class Predictions:
    """The mixture's predictions. Each list is by treatment type, on its grid."""

    def __init__(self, study: Study, mixture: Mixture[FoldCurves], targets: PredictionTargets) -> None:
        types = range(len(study.names))
        self.own = mixture.predictions
        """For each row at its own treatment and dose, from the fits that never saw it."""
        self.curves = [_held_out_curves(mixture, w) for w in types]
        """Each row's curve from those fits."""
        self._match_rows_set_aside(study)

        by_fold = [_target_curves(mixture, w) for w in types]
        self.units = [np.mean(curves, axis=0)[: targets.averaged] for curves in by_fold if targets.averaged]
        """The means over the folds for the units that were asked about, unless those are too many."""
        self.samples = [[curves[fold][targets.places_of_sample] for curves in by_fold] for fold in range(FOLDS)]
        """By fold, the curves of the rows that rules are learnt from."""
        self.band_offsets = _joined_band_offsets(mixture, targets)
        """From the units' curves to the ends of their bands, 2 × units × doses, if some method has a band."""

    def _match_rows_set_aside(self, study: Study) -> None:
        """Shift the curves of rows that lack a confounder, so that they average to those rows' outcomes.

        Such rows may differ from the others in more than the value that they lack.
        """
        rows = study.gaps.set_aside
        if not rows.any():
            return
        expected = np.average(self.own[rows], weights=study.weight[rows], keepdims=True)
        observed = np.average(study.y[rows], weights=study.weight[rows], keepdims=True)
        for curves in self.curves:
            curves[rows] = study.cases.scale.with_average(curves[rows], expected, observed)


def _held_out_curves(mixture: Mixture[FoldCurves], treatment: int) -> Floats:
    return mixture.held_out(lambda curves, _: curves.held_out[treatment])


def _target_curves(mixture: Mixture[FoldCurves], treatment: int) -> list[Floats]:
    return mixture.by_fold(lambda curves: curves.targets[treatment])


def _joined_band_offsets(mixture: Mixture[FoldCurves], targets: PredictionTargets) -> list[Floats]:
    """Take the bands of the model with the largest weight, among those that have any."""
    banded = [place for place, fits in enumerate(mixture.models) if fits[0].band_offsets]
    if not banded:
        return []
    chosen = max(banded, key=lambda place: mixture.weights[place])
    by_fold = [fit.band_offsets for fit in mixture.models[chosen] if fit.band_offsets]
    return [in_row_order(of_type, targets.band_fold, axis=1) for of_type in zip(*by_fold, strict=True)]


class NaiveCurves:
    """The outcome smoothed over the dose alone."""

    def __init__(self, cases: Cases, grids: list[Floats]) -> None:
        def fit(fold: int, _: str) -> tuple[Estimator, Floats]:
            return FoldRows.of(cases, fold).fit(LinkRegression(cases.bounds, use_covariates=False))

        mixture = cross_fit_outcomes(cases, fit, ["naive"])
        anyone = cases.rows.x[:1]
        self.own = mixture.predictions
        self.curves = [mixture.averaged(methodcaller("predict", anyone, w, grid))[0] for w, grid in enumerate(grids)]

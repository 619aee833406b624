from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

import dosebench
from dosebench import (
    DoseRarity,
    Estimator,
    Floats,
    Observations,
    cross_fit,
    make_estimator,
    option,
    predict_observed,
    stacking_weights,
)

if TYPE_CHECKING:
    from dosebench_builtin.models.gp import GaussianProcess

NEGLIGIBLE = 1e-3
# Held-out rows flatter the members that stop early on them, and cannot show how any does at doses that such units never
# get. So the Gaussian process is taken to have been right on this many more rows, on which the others erred as usual.
HEAD_START = 20
# Among many members, some get a small weight by chance. A power above 1 takes most of that back.
SHARPENING = 1.5
# Every default member is fitted on this many folds, before any is dropped.
FOLDS_FOR_ALL = 2
# Past this many rows there are no further folds, because averaging more fits gains little.
MANY_ROWS = 10_000
# There, the validation error of a network creeps down for ever. So it stops when it has been shown this many rows.
ROWS_SHOWN = 3_000_000
# A 95% band joins multiples of the members' spread and of the Gaussian process's band. Set on the tuning stream.
BAND_SPREADS = 3.0
BAND_OF_PROCESS = 0.6


def default_members(rows: int) -> list[str]:
    """List the members, with short schedules since each is fitted several times. The Gaussian process comes first."""
    batch = int(np.clip(rows // 8, 150, 1000))
    limit = f",max_epochs={max(10, ROWS_SHOWN // rows)}" if rows > MANY_ROWS else ""
    return [
        "gp[steps=80,slopes=true]",
        f"curvenet[members=2,patience=8,batch_size=160,lr=0.02,averaged_epochs=4{limit}]",
        f"vcnet[batch_size={batch},patience=10,lr=0.01,averaged_epochs=2{limit}]",
        f"crnet[batch_size={batch},patience=12{limit}]",
        "boosting",
        "linear[bends=6,folds=0,shapes=3]",
    ]


class Ensemble(Estimator):
    """A weighted mean of cross-validated members, with weights from held-out factual error (stacking).

    Training and validation rows are pooled and dealt into folds. Each member is fitted once per fold, with that fold
    as its validation rows. The weights minimise the out-of-fold error.
    """

    name = "ensemble"
    citation = "Breiman (1996)"
    prepare_by_default = True

    class Options(dosebench.Options):
        members: list[str] | None = option(None, "The methods to combine; by default six", min_length=1, max_length=50)
        folds: int = option(5, "Folds of the cross-validation", ge=2, le=20)

    rarity: DoseRarity | None = None
    """Only the default members have a band, because its scale was set for them."""

    def uses(self) -> Sequence[str]:
        return self.options.members or default_members(0)

    def fit(self, train: Observations, validation: Observations) -> None:
        rows = train.joined(validation)
        by_default = not self.options.members
        methods = self.options.members or default_members(len(rows))
        rng = np.random.default_rng(self.seed)
        fold = rng.permutation(len(rows)) % self.options.folds
        seeds = [rng.integers(2**32, size=len(methods)).tolist() for _ in range(self.options.folds)]
        if by_default and len(rows) > MANY_ROWS:
            fold[fold >= FOLDS_FOR_ALL] = -1

        def fit(k: int, place: int) -> tuple[Estimator, Floats]:
            member = make_estimator(methods[place], seed=seeds[k][place], device=self.device, prepare=False)
            held_out = rows.take(fold == k)
            member.fit(rows.take(fold != k), held_out)
            return member, predict_observed(member, held_out.x, held_out.treatment, held_out.dose)

        places = range(len(methods))
        if by_default:
            mixture = cross_fit(fit, places, fold, rows.y, weigh=cautious_weights, keep=worth_their_time)
            self.process = cast("GaussianProcess", mixture.models[0][0])
            self.rarity = DoseRarity(rows, self.seed)
        else:
            mixture = cross_fit(fit, places, fold, rows.y)

        self.weights = mixture.weights
        pairs = zip(mixture.weights, mixture.models, strict=True)
        kept = [(weight, member) for weight, fits in pairs if weight > NEGLIGIBLE for member in fits]
        total = sum(weight for weight, _ in kept)
        self.members = [(weight / total, member) for weight, member in kept]

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict(x, treatment, doses) for weight, member in self.members))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict_each(x, treatment, dose) for weight, member in self.members))

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        if self.rarity is None:
            return None
        mean = self.predict(x, treatment, doses)
        squares = (weight * (member.predict(x, treatment, doses) - mean) ** 2 for weight, member in self.members)
        spread = np.sqrt(sum(squares))
        half_width = np.hypot(BAND_SPREADS * spread, BAND_OF_PROCESS * self.process.band_reach(x, treatment, doses))
        return self.rarity.band(x, treatment, doses, mean, half_width)


def worth_their_time(fold: int, residuals: Floats) -> list[bool]:
    """Keep the Gaussian process, and the members that have some weight so far."""
    if fold < FOLDS_FOR_ALL:
        return [True] * residuals.shape[1]
    return [True, *(stacking_weights(residuals)[1:] > 0)]


def cautious_weights(residuals: Floats) -> Floats:
    """Stack the members so that the first has a head start, and small weights shrink."""
    others_error = np.sqrt(HEAD_START * np.square(residuals).mean(0).min())
    imagined = others_error * (np.arange(residuals.shape[1]) > 0)
    weights = stacking_weights(np.vstack([residuals, imagined])) ** SHARPENING
    return np.asarray(weights / weights.sum())

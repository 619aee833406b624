from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

import dosebench
from dosebench import (
    DoseRarity,
    Estimator,
    Floats,
    Observations,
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
# Past this many rows, each member is fitted twice and no more: averaging more fits gains little.
MANY_ROWS = 10_000
# There, the validation error of a network creeps down for ever. So it stops when it has been shown this many rows.
ROWS_SHOWN = 3_000_000
# A 95% band joins multiples of the members' spread and of the Gaussian process's band. Set on the tuning stream.
BAND_SPREADS, BAND_OF_PROCESS = 3.0, 0.6


def default_members(rows: int) -> list[str]:
    """With short schedules, since each is fitted several times. The Gaussian process comes first."""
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
        rows, rng = train.joined(validation), np.random.default_rng(self.seed)
        by_default, methods = not self.options.members, self.options.members or default_members(len(rows))
        fold = rng.permutation(len(rows)) % self.options.folds
        residuals = np.empty((len(rows), len(methods)))
        fitted: dict[int, list[Estimator]] = {column: [] for column in range(len(methods))}
        for k in np.unique(fold)[: 2 if by_default and len(rows) > MANY_ROWS else None]:
            if by_default and k >= 2:  # a member that has no weight so far is not worth its time
                so_far = dict(zip(fitted, stacking_weights(residuals[fold < k][:, list(fitted)]), strict=True))
                fitted = {column: fits for column, fits in fitted.items() if column == 0 or so_far[column] > 0}
            seeds, own = rng.integers(2**32, size=len(methods)).tolist(), rows.take(fold == k)
            for column, fits in fitted.items():
                fits.append(make_estimator(methods[column], seed=seeds[column], device=self.device, prepare=False))
                fits[-1].fit(rows.take(fold != k), own)
                residuals[fold == k, column] = predict_observed(fits[-1], own.x, own.treatment, own.dose) - own.y
        held_out = residuals[fold <= k][:, list(fitted)]
        self.weights = np.zeros(len(methods))
        self.weights[list(fitted)] = cautious_weights(held_out) if by_default else stacking_weights(held_out)
        if by_default:
            self.process, self.rarity = cast("GaussianProcess", fitted[0][0]), DoseRarity(rows, self.seed)
        kept = [(self.weights[c], member) for c in fitted if self.weights[c] > NEGLIGIBLE for member in fitted[c]]
        total = sum(weight for weight, _ in kept)
        self.members = [(weight / total, member) for weight, member in kept]

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict(x, treatment, doses) for weight, member in self.members))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict_each(x, treatment, dose) for weight, member in self.members))

    def predict_band(self, x: Floats, treatment: int, doses: Floats) -> tuple[Floats, Floats] | None:
        if self.rarity is None:
            return None
        asked = x, treatment, doses
        mean = self.predict(*asked)
        spread = np.sqrt(sum(weight * (member.predict(*asked) - mean) ** 2 for weight, member in self.members))
        reach = np.hypot(BAND_SPREADS * spread, BAND_OF_PROCESS * self.process.band_reach(*asked))
        return self.rarity.band(*asked, mean, reach)


def cautious_weights(residuals: Floats) -> Floats:
    """Stacking in which the first member has a head start, and small weights shrink."""
    others_error = np.sqrt(HEAD_START * np.square(residuals).mean(0).min())
    imagined = others_error * (np.arange(residuals.shape[1]) > 0)
    weights = stacking_weights(np.vstack([residuals, imagined])) ** SHARPENING
    return np.asarray(weights / weights.sum())

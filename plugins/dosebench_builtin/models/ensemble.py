from collections.abc import Sequence

import numpy as np

import dosebench
from dosebench import Estimator, Floats, Observations, make_estimator, option, predict_observed, stacking_weights

NEGLIGIBLE = 1e-3
# After each fold, a member is dropped if its weight averages less than this over resamples of the rows seen so far.
HOPELESS, RESAMPLES = 0.01, 30
# Among many members, some get a small weight by chance. A power above 1 takes most of that back.
SHARPENING = 1.5
# Held-out rows cannot show how a member does at doses that such units never get, where the Gaussian processes tend to
# do best. So each default member's squared weight costs as much as the error of this many rows.
WEIGHT_PENALTIES = np.array([0, 0, 40, 40, 10, 40])
# The networks' weight decay suits this many rows, and is too strong for more.
USUAL_ROWS = 1000
# Past this many rows, each member is fitted twice and no more: averaging more fits gains little.
MANY_ROWS = 10_000


def default_members(rows: int) -> list[str]:
    decay = min(1.0, USUAL_ROWS / rows) ** 0.8
    batch = int(np.clip(rows // 8, 150, 1000))
    return [
        "gp[steps=80]",
        "gp[rank=0,steps=50]",
        f"vcnet[batch_size={batch},patience=15,weight_decay={0.005 * decay:.2g}]",
        "boosting",
        "linear[bends=6,folds=0,shapes=3]",
        f"crnet[batch_size={batch},patience=15,weight_decay={0.003 * decay:.2g}]",
    ]


class Ensemble(Estimator):
    """A weighted mean of cross-validated members, with weights from held-out factual error (stacking).

    Training and validation rows are pooled and dealt into folds. Each member is fitted once per fold, with that fold
    as its validation rows, until it is clear that it will get no weight. The weights minimise the out-of-fold error.
    """

    name = "ensemble"
    citation = "Breiman (1996)"
    prepare_by_default = True

    class Options(dosebench.Options):
        members: list[str] | None = option(
            None,
            "The methods to combine; by default six, with settings that follow the rows",
            min_length=1,
            max_length=50,
        )
        folds: int = option(5, "Folds of the cross-validation", ge=2, le=20)

    def uses(self) -> Sequence[str]:
        return self.options.members or default_members(USUAL_ROWS)

    def fit(self, train: Observations, validation: Observations) -> None:
        rows, rng = train.joined(validation), np.random.default_rng(self.seed)
        methods = self.options.members or default_members(len(rows))
        fold = rng.permutation(len(rows)) % self.options.folds
        folds = np.unique(fold)[: 2 if len(rows) > MANY_ROWS and not self.options.members else None]
        residuals = np.empty((len(rows), len(methods)))
        penalties = np.zeros(len(methods)) if self.options.members else WEIGHT_PENALTIES
        fitted: dict[int, list[Estimator]] = {column: [] for column in range(len(methods))}
        for k in folds:
            seeds, own = rng.integers(2**32, size=len(methods)).tolist(), rows.take(fold == k)
            for column, members in fitted.items():
                members.append(make_estimator(methods[column], seed=seeds[column], device=self.device, prepare=False))
                members[-1].fit(rows.take(fold != k), own)
                residuals[fold == k, column] = predict_observed(members[-1], own.x, own.treatment, own.dose) - own.y
            seen = residuals[fold <= k][:, list(fitted)]
            if k != folds[-1] and not self.options.members:
                hopeful = _resampled_weights(seen, penalties[list(fitted)], rng) > HOPELESS
                fitted = {column: fitted[column] for column, stays in zip(fitted, hopeful, strict=True) if stays}
        self.weights = np.zeros(len(methods))
        weights = _penalised_weights(seen, penalties[list(fitted)]) ** (1 if self.options.members else SHARPENING)
        self.weights[list(fitted)] = weights / weights.sum()
        kept = [(self.weights[c], member) for c in fitted if self.weights[c] > NEGLIGIBLE for member in fitted[c]]
        total = sum(weight for weight, _ in kept)
        self.members = [(weight / total, member) for weight, member in kept]

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict(x, treatment, doses) for weight, member in self.members))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict_each(x, treatment, dose) for weight, member in self.members))


def _penalised_weights(residuals: Floats, penalties: Floats) -> Floats:
    """A ridge penalty, written as one more row for each member."""
    row_error = np.square(residuals).mean(0).min()
    return stacking_weights(np.vstack([residuals, np.diag(np.sqrt(penalties * row_error))]))


def _resampled_weights(residuals: Floats, penalties: Floats, rng: np.random.Generator) -> Floats:
    draws = rng.integers(len(residuals), size=(RESAMPLES, len(residuals)))
    return np.mean([_penalised_weights(residuals[rows], penalties) for rows in draws], axis=0)

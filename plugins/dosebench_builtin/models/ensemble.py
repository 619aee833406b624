from collections.abc import Sequence

import numpy as np

import dosebench
from dosebench import Estimator, Floats, Observations, make_estimator, option

NEGLIGIBLE = 1e-3


def simplex_weights(residuals: Floats) -> Floats:
    """The weights, at least 0 and summing to 1, under which the columns' mixture has the least squared error.

    For u = c · weights, |Ru|² + (Σu - 1)² is least at the best weights, whatever c, so one NNLS finds them.
    """
    from scipy.optimize import nnls

    scaled = residuals / (np.linalg.norm(residuals) or 1.0)
    target = np.append(np.zeros(len(scaled)), 1.0)
    solution = nnls(np.vstack([scaled, np.ones(scaled.shape[1])]), target)[0]
    return solution / solution.sum()


class Ensemble(Estimator):
    """A weighted mean of cross-validated members, with weights from held-out factual error (stacking).

    Training and validation rows are pooled and dealt into folds. Each member is fitted once per fold, with that fold
    as its validation rows. The weights minimise the error of the out-of-fold predictions.
    """

    name = "ensemble"
    citation = "Breiman (1996)"

    class Options(dosebench.Options):
        members: list[str] = option(["gp", "vcnet"], "The methods to combine", min_length=1, max_length=50)
        folds: int = option(5, "Folds of the cross-validation", ge=2, le=20)

    def uses(self) -> Sequence[str]:
        return self.options.members

    def fit(self, train: Observations, validation: Observations) -> None:
        fields = ("x", "treatment", "dose", "y")
        x, treatment, dose, y = (np.concatenate([getattr(train, f), getattr(validation, f)]) for f in fields)
        rows = Observations(x, treatment, dose, y, train.treatments)
        rng = np.random.default_rng(self.seed)
        fold = rng.permutation(len(rows)) % self.options.folds
        held_out = np.empty((len(rows), len(self.options.members)))
        fitted = []
        for k in np.unique(fold):
            for column, method in enumerate(self.options.members):
                member = make_estimator(method, seed=int(rng.integers(2**32)), device=self.device)
                member.fit(rows.take(fold != k), rows.take(fold == k))
                for w in np.unique(treatment[fold == k]).tolist():
                    own = (fold == k) & (treatment == w)
                    held_out[own, column] = member.predict_each(x[own], w, dose[own])
                fitted.append((column, member))
        self.weights = simplex_weights(held_out - y[:, None])
        kept = [(self.weights[column], member) for column, member in fitted if self.weights[column] > NEGLIGIBLE]
        total = sum(weight for weight, _ in kept)
        self.members = [(weight / total, member) for weight, member in kept]

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict(x, treatment, doses) for weight, member in self.members))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return np.asarray(sum(weight * member.predict_each(x, treatment, dose) for weight, member in self.members))

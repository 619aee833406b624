import numpy as np
from scipy.interpolate import BSpline
from sklearn.ensemble import ExtraTreesRegressor

import dosebench
from dosebench import Floats, Observations, option

KNOTS = np.r_[0, 0, 0, np.linspace(0, 1, 6), 1, 1, 1]


def splines(dose: Floats) -> Floats:
    return BSpline.design_matrix(dose, KNOTS, 3).toarray()


class RLearner(dosebench.Estimator):
    """Regresses what x leaves unexplained of the outcome on what it leaves unexplained of the dose."""

    name = "rlearner"
    citation = "Robinson (1988); Nie and Wager (2021)"
    multi_treatment = False
    grid = {"penalty": [0.3, 1.0, 3.0, 10.0, 30.0]}

    class Options(dosebench.Options):
        penalty: float = option(3.0, "Ridge penalty on how curves differ between units", gt=0)
        trees: int = option(100, "Trees of the forest", ge=30)

    def fit(self, train: Observations, validation: Observations) -> None:
        targets = np.column_stack([train.y, splines(train.dose)])
        self.centre = train.x.mean(0)
        self.span = np.ptp(train.x, axis=0) + 1e-12
        self.forest = ExtraTreesRegressor(self.options.trees, min_samples_leaf=4, bootstrap=True, oob_score=True)
        self.forest.set_params(random_state=self.seed).fit(train.x, targets)
        residuals = targets - self.forest.oob_prediction_  # each row is predicted by trees that never saw it
        outcome = residuals[:, 0]
        dose = residuals[:, 1:]
        units = self.units(train.x)
        kernel = (units @ units.T) * (dose @ dose.T)
        dual = np.linalg.solve(kernel + self.options.penalty * np.eye(len(train)), outcome)
        self.effects = units.T @ (dual[:, None] * dose)

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        expected = self.forest.predict(x)
        effects = self.units(x) @ self.effects
        at_usual_dose = (effects * expected[:, 1:]).sum(1)
        return (expected[:, 0] - at_usual_dose)[:, None] + effects @ splines(doses).T

    def units(self, x: Floats) -> Floats:
        """A large constant comes first, so that the curve that all units share is hardly penalised."""
        return np.column_stack([np.full(len(x), 10.0), (x - self.centre) / self.span])

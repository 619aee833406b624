import numpy as np

import dosebench
from dosebench import Estimator, Floats, Integers, Observations, check_doses, option
from dosebench_builtin.models.lasso import PATH_POINTS, predictors, relaxed_path

KNOTS = np.r_[[0] * 3, np.linspace(0, 1, 11), [1] * 3]
ENOUGH_VALIDATION = 300
MAX_CELLS = 2 * 10**7
MAX_PRODUCTS = 2000


class DoseShapes:
    """Cubic splines that are orthonormal over the observed doses: a line first, and then ever more bent ones."""

    def __init__(self, dose: Floats) -> None:
        from scipy.linalg import eigh

        # A few doses are added throughout, so that no shape runs wild where none was observed.
        self.line = dose.mean(), float(np.sqrt(dose.var() + 1e-4))
        doses = np.r_[dose, np.linspace(0, 1, max(20, len(dose) // 25))]
        basis = self._basis(doses)
        greville = np.convolve(KNOTS[1:-1], np.ones(3) / 3, "valid")
        bends = np.diff(np.diff(np.eye(len(greville)), axis=0) / np.diff(greville)[:, None], axis=0)
        self.mixture = eigh(bends.T @ bends, basis.T @ basis / len(doses))[1][:, 2:]

    def _basis(self, dose: Floats) -> Floats:
        from scipy.interpolate import BSpline

        return BSpline.design_matrix(np.clip(dose, 0, 1), KNOTS, 3).toarray()

    def __call__(self, dose: Floats) -> Floats:
        return np.column_stack([(dose - self.line[0]) / self.line[1], self._basis(dose) @ self.mixture])


class Linear(Estimator):
    """A sparse regression on the covariates, a spline of the dose and their products.

    A first lasso finds the covariates that predict the dose or the treatment type. Those stay in the model whatever
    they do for the outcome, and so does a line in the dose. A second lasso chooses among the other terms.
    """

    name = "linear"
    citation = "Belloni, Chernozhukov and Hansen (2014)"
    cpu_only = True
    holds_out_validation = True
    grid = {"shapes": [0, 1, 3, 6], "discount": [0.5, 0.8, 1.0]}

    class Options(dosebench.Options):
        shapes: int = option(6, "Most shapes of the dose that covariates are multiplied by", ge=0, le=12)
        bends: int = option(0, "Waves of each covariate beside its line, which make the model additive", ge=0, le=12)
        folds: int = option(
            5, "Folds that choose the penalty, with the validation rows; 0 for those alone", ge=0, le=20
        )
        discount: float = option(0.8, "Scale of the products: below 1 they need more evidence", gt=0, le=1)

    def fit(self, train: Observations, validation: Observations) -> None:
        self.centre, self.spread = train.x.mean(0), np.where(np.ptp(train.x, axis=0) > 0, train.x.std(0), np.inf)
        self.mean, self.sd, self.treatments = train.y.mean(), train.y.std() or 1.0, train.treatments
        self.dose_shapes, z = DoseShapes(train.dose), self._standardised(train.x)
        targets = [train.dose, *(1.0 * (train.treatment == w) for w in range(train.treatments) if train.treatments > 1)]
        # Past a third of the rows, confounders would leave nothing to estimate the rest from.
        self.confounders = np.unique(np.concatenate([predictors(z, target) for target in targets]))[: len(z) // 3]
        self.quantiles = np.quantile(z, np.linspace(0, 1, 41), axis=0).T
        self.bendable = [j for j, own in enumerate(self.quantiles) if len(np.unique(own)) > 20]
        room = min(MAX_PRODUCTS, MAX_CELLS // len(z))
        self.bends = min(self.options.bends, room // (2 * len(self.bendable) + 1))
        width = z.shape[1] + self.bends * len(self.bendable)
        self.shapes = min(self.options.shapes, max(1, room // (width * train.treatments)))
        design, y = self._design(train.x, train.treatment, train.dose), (train.y - self.mean) / self.sd
        free = 2 * train.treatments + len(self.confounders)
        fractions = np.geomspace(1, 0.003 if len(y) > design.shape[1] else 0.02, PATH_POINTS)
        path = relaxed_path(design, y, free, fractions)
        held_out = self._design(validation.x, validation.treatment, validation.dose) @ path
        errors = np.square(held_out - ((validation.y - self.mean) / self.sd)[:, None]).sum(0)
        if self.options.folds > 1 and len(validation) < ENOUGH_VALIDATION:  # too few to choose by alone
            folds = np.random.default_rng(self.seed).permutation(len(y)) % self.options.folds
            for own in (folds == fold for fold in range(self.options.folds)):
                predicted = design[own] @ relaxed_path(design[~own], y[~own], free, fractions)
                errors += np.square(predicted - y[own, None]).sum(0)
        self.coefficients = path[:, errors.argmin()]

    def _standardised(self, x: Floats) -> Floats:
        """A rare word or category would otherwise give its few rows a column of their own."""
        return np.clip((x - self.centre) / self.spread, -6, 6)

    def _features(self, x: Floats) -> Floats:
        """The standardised covariates, then cosines of their ranks."""
        z, waves = self._standardised(x), np.arange(2, 2 + self.bends)
        ranks = (np.interp(z[:, j], self.quantiles[j], np.linspace(0, 1, 41)) for j in self.bendable)
        return np.hstack([z, *(np.cos(np.pi * rank[:, None] * waves) * 1.5 * waves**-0.25 for rank in ranks)])

    def _dose_terms(self, treatment: Integers, dose: Floats) -> tuple[Floats, Floats, Floats]:
        """Those that bear no penalty, those that do, and those that multiply the covariates."""
        check_doses(dose)
        own, shapes = np.eye(self.treatments)[treatment], self.dose_shapes(dose)
        shapes[:, 1:] /= np.sqrt(np.arange(1, shapes.shape[1]))  # the more bent, the more evidence it needs
        by_type = [own * shape[:, None] for shape in shapes.T]
        factors = by_type[: self.shapes]
        if self.treatments > 1:
            factors.insert(0, own)
        discounted = [self.options.discount * factor for factor in factors]
        return (
            np.hstack([own, by_type[0]]),
            3 * np.hstack(by_type[1:]),
            np.column_stack([np.ones(len(own)), *discounted]),
        )

    def _design(self, x: Floats, treatment: Integers, dose: Floats) -> Floats:
        z, (free, bent, factors) = self._features(x), self._dose_terms(treatment, dose)
        return np.hstack([free, z[:, self.confounders], bent, *(z * factor[:, None] for factor in factors.T)])

    def _parts(self, x: Floats, treatment: int, dose: Floats) -> tuple[Floats, Floats, Floats]:
        """The dose's own term, each unit's coefficients of the factors, and the factors."""
        z, (free, bent, factors) = self._features(x), self._dose_terms(np.full(len(dose), treatment), dose)
        ends = np.cumsum([free.shape[1], len(self.confounders), bent.shape[1]])
        of_free, of_confounders, of_bent, of_products = np.split(self.coefficients, ends)
        units = z @ of_products.reshape(factors.shape[1], -1).T
        units[:, 0] += z[:, self.confounders] @ of_confounders
        return free @ of_free + bent @ of_bent, units, factors

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        shared, units, factors = self._parts(x, treatment, doses)
        return (shared + units @ factors.T) * self.sd + self.mean

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        shared, units, factors = self._parts(x, treatment, dose)
        return (shared + (units * factors).sum(1)) * self.sd + self.mean

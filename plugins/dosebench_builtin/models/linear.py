import numpy as np

import dosebench
from dosebench import Estimator, Floats, Integers, Observations, check_doses, option
from dosebench_builtin.models.lasso import PATH_POINTS, predictors, relaxed_path

KNOTS = np.r_[[0] * 3, np.linspace(0, 1, 11), [1] * 3]
# With fewer validation rows than this, folds of the training rows help to choose the penalty.
ENOUGH_VALIDATION = 300
# Bends and shapes are cut down to keep the products of covariates and doses near these many cells and columns.
MAX_CELLS = 2 * 10**7
MAX_PRODUCTS = 2000
# A covariate's rank is interpolated between its quantiles at these levels.
QUANTILE_LEVELS = np.linspace(0, 1, 41)


class DoseShapes:
    """Cubic splines that are orthonormal over the observed doses: a line first, and then ever more bent ones."""

    def __init__(self, dose: Floats) -> None:
        from scipy.linalg import eigh

        self.line = dose.mean(), float(np.sqrt(dose.var() + 1e-4))

        # A few doses are added throughout, so that no shape runs wild where none was observed.
        doses = np.r_[dose, np.linspace(0, 1, max(20, len(dose) // 25))]
        basis = self._basis(doses)

        # The eigenvectors come in order of roughness. The first two span the lines, and are left out.
        greville = np.convolve(KNOTS[1:-1], np.ones(3) / 3, "valid")
        slopes = np.diff(np.eye(len(greville)), axis=0) / np.diff(greville)[:, None]
        bends = np.diff(slopes, axis=0)
        _, vectors = eigh(bends.T @ bends, basis.T @ basis / len(doses))
        self.mixture = vectors[:, 2:]

    def _basis(self, dose: Floats) -> Floats:
        from scipy.interpolate import BSpline

        return BSpline.design_matrix(np.clip(dose, 0, 1), KNOTS, 3).toarray()

    def __call__(self, dose: Floats) -> Floats:
        mean, sd = self.line
        return np.column_stack([(dose - mean) / sd, self._basis(dose) @ self.mixture])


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
        self.centre = train.x.mean(0)
        self.spread = np.where(np.ptp(train.x, axis=0) > 0, train.x.std(0), np.inf)
        self.mean = train.y.mean()
        self.sd = train.y.std() or 1.0
        self.treatments = train.treatments
        self.dose_shapes = DoseShapes(train.dose)

        z = self._standardised(train.x)
        self._find_confounders(z, train)
        self._choose_terms(z)
        self.coefficients = self._fit_outcome(train, validation)

    def _find_confounders(self, z: Floats, train: Observations) -> None:
        """Run the first lasso, which finds the covariates that predict the dose or the treatment type."""
        targets = [train.dose]
        if train.treatments > 1:
            targets += [1.0 * (train.treatment == w) for w in range(train.treatments)]
        found = np.unique(np.concatenate([predictors(z, target) for target in targets]))
        # Past a third of the rows, confounders would leave nothing to estimate the rest from.
        self.confounders = found[: len(z) // 3]

    def _choose_terms(self, z: Floats) -> None:
        """Decide which covariates may bend, and for how many bends and shapes of the dose there is room."""
        self.quantiles = np.quantile(z, QUANTILE_LEVELS, axis=0).T
        self.bendable = [j for j, quantiles in enumerate(self.quantiles) if len(np.unique(quantiles)) > 20]
        room = min(MAX_PRODUCTS, MAX_CELLS // len(z))
        self.bends = min(self.options.bends, room // (2 * len(self.bendable) + 1))
        width = z.shape[1] + self.bends * len(self.bendable)
        self.shapes = min(self.options.shapes, max(1, room // (width * self.treatments)))

    def _fit_outcome(self, train: Observations, validation: Observations) -> Floats:
        """Run the second lasso, and return the coefficients on its path that have the least held-out error."""
        design = self._design(train.x, train.treatment, train.dose)
        y = (train.y - self.mean) / self.sd
        free = 2 * train.treatments + len(self.confounders)
        least_fraction = 0.003 if len(y) > design.shape[1] else 0.02
        fractions = np.geomspace(1, least_fraction, PATH_POINTS)
        path = relaxed_path(design, y, free, fractions)

        predicted = self._design(validation.x, validation.treatment, validation.dose) @ path
        validation_y = (validation.y - self.mean) / self.sd
        errors = np.square(predicted - validation_y[:, None]).sum(0)
        if self.options.folds > 1 and len(validation) < ENOUGH_VALIDATION:
            folds = np.random.default_rng(self.seed).permutation(len(y)) % self.options.folds
            for fold in range(self.options.folds):
                held_out = folds == fold
                predicted = design[held_out] @ relaxed_path(design[~held_out], y[~held_out], free, fractions)
                errors += np.square(predicted - y[held_out, None]).sum(0)
        return path[:, errors.argmin()]

    def _standardised(self, x: Floats) -> Floats:
        """Return z-scores, clipped so that a rare word or category does not give its few rows a column of their own."""
        return np.clip((x - self.centre) / self.spread, -6, 6)

    def _features(self, x: Floats) -> Floats:
        """Return the standardised covariates, and then cosines of the ranks of those that may bend."""
        z = self._standardised(x)
        frequencies = np.arange(2, 2 + self.bends)
        blocks = [z]
        for j in self.bendable:
            rank = np.interp(z[:, j], self.quantiles[j], QUANTILE_LEVELS)
            blocks.append(np.cos(np.pi * rank[:, None] * frequencies) * 1.5 * frequencies**-0.25)
        return np.hstack(blocks)

    def _dose_terms(self, treatment: Integers, dose: Floats) -> tuple[Floats, Floats, Floats]:
        """Return three blocks of terms: those without a penalty, those with one, and the factors of the covariates."""
        check_doses(dose)
        one_hot = np.eye(self.treatments)[treatment]
        shapes = self.dose_shapes(dose)
        shapes[:, 1:] /= np.sqrt(np.arange(1, shapes.shape[1]))  # the more bent, the more evidence it needs
        by_type = [one_hot * shape[:, None] for shape in shapes.T]
        free = np.hstack([one_hot, by_type[0]])
        bent = 3 * np.hstack(by_type[1:])

        factors = by_type[: self.shapes]
        if self.treatments > 1:
            factors.insert(0, one_hot)
        discounted = [self.options.discount * factor for factor in factors]
        return free, bent, np.column_stack([np.ones(len(one_hot)), *discounted])

    def _design(self, x: Floats, treatment: Integers, dose: Floats) -> Floats:
        """Build the design matrix, with the columns that bear no penalty first."""
        z = self._features(x)
        free, bent, factors = self._dose_terms(treatment, dose)
        products = [z * factor[:, None] for factor in factors.T]
        return np.hstack([free, z[:, self.confounders], bent, *products])

    def _prediction_parts(self, x: Floats, treatment: int, dose: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the curve that all units share, each unit's coefficients of the factors, and the factors."""
        z = self._features(x)
        free, bent, factors = self._dose_terms(np.full(len(dose), treatment), dose)
        ends = np.cumsum([free.shape[1], len(self.confounders), bent.shape[1]])
        of_free, of_confounders, of_bent, of_products = np.split(self.coefficients, ends)

        shared = free @ of_free + bent @ of_bent
        units = z @ of_products.reshape(factors.shape[1], -1).T
        units[:, 0] += z[:, self.confounders] @ of_confounders
        return shared, units, factors

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        shared, units, factors = self._prediction_parts(x, treatment, doses)
        return (shared + units @ factors.T) * self.sd + self.mean

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        shared, units, factors = self._prediction_parts(x, treatment, dose)
        return (shared + (units * factors).sum(1)) * self.sd + self.mean

"""Cross-fitting and the doubly robust curve as estimators, for benchmarks."""

from functools import partial

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.estimator import Estimator, Observations, PopulationCurve
from dosebench.errors import InputError
from dosebench.registry.building import make_estimator

GRID = np.linspace(0, 1, 51)


class CrossFitEstimator(Estimator):
    """A base for estimators of the population's curve, which need predictions from fits that never saw the row.

    A subclass names outcome models in `uses`, and defines `estimate_population`. The inherited `fit` fits each model
    without each of five folds, and mixes them by held-out error.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    >>> rows = dosebench.Observations(x[:, None], np.zeros(100, int), dose, x + 2 * dose)
    >>> class Averaged(dosebench.CrossFitEstimator):
    ...     name = "averaged"
    ...
    ...     def uses(self):
    ...         return ["linear"]
    ...
    ...     def estimate_population(self, treatment, doses):
    ...         return dosebench.PopulationCurve(self.held_out_curves(treatment, doses).mean(0))
    >>> estimator = Averaged()
    >>> estimator.fit(rows.take(np.arange(75)), rows.take(np.arange(75, 100)))
    >>> estimator.estimate_population(0, np.array([0.25, 0.75])).mean.round()
    array([1., 2.])
    """

    _hands_on_prepare = True  # an option `prepare` that a subclass declares is for its outcome models

    rows: Observations
    """After `fit`, the training and validation rows together."""

    def fit(self, train: Observations, validation: Observations) -> None:
        # These bring in SciPy and scikit-learn, and the plugin is loaded by commands that never fit it.
        from dosebench.inference.cases import Cases
        from dosebench.inference.outcome_models import FoldRows, OutcomeModel, cross_fit_outcomes, outcome_models

        methods = list(self.uses())
        if not methods:
            raise InputError(f"{type(self).__name__} must name its outcome models in uses(self)")
        self.rows = train.joined(validation)
        self.cases = Cases.independent(self.rows, self.seed)
        prepare = getattr(self.options, "prepare", None)  # None leaves each outcome model its own default

        def fit(fold: int, model: OutcomeModel) -> tuple[Estimator, Floats]:
            rows = FoldRows.of(self.cases, fold)
            make = partial(make_estimator, methods[model.method], seed=rows.seed, device=self.device, prepare=prepare)
            return rows.fit(model.build(make))

        mixture = cross_fit_outcomes(self.cases, fit, outcome_models(len(methods), self.cases))
        self.mixture = mixture.without_idle_models()

    def held_out_curves(self, treatment: int, doses: Floats) -> Floats:
        """Rows × doses: each row's expected outcome at each dose."""
        return self.mixture.held_out(lambda model, rows: model.predict(self.rows.x[rows], treatment, doses))

    def held_out_outcomes(self) -> Floats:
        """Each row's expected outcome at its own treatment type and dose."""
        return self.mixture.predictions

    def held_out_regression(self, target: Floats) -> Floats:
        """What the covariates predict of any value that each row has, such as its dose."""
        from dosebench.inference.regression import CrossRegression

        return CrossRegression(self.cases, self.rows.x, target, np.ones(len(self.rows), bool)).held_out


class DoublyRobustEstimator(CrossFitEstimator):
    """A base that gives any outcome models the population curve and the band of `estimate`.

    A subclass names the models in `uses`. If it declares an option `prepare`, that is handed to them. Training and
    validation rows are pooled. A unit's curve is the mixture's, plus the population's correction.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    >>> rows = dosebench.Observations(x[:, None], np.zeros(100, int), dose, x + 2 * dose)
    >>> class Robust(dosebench.DoublyRobustEstimator):
    ...     name = "robust"
    ...
    ...     def uses(self):
    ...         return ["linear"]
    >>> estimator = Robust()
    >>> estimator.fit(rows.take(np.arange(75)), rows.take(np.arange(75, 100)))
    >>> curve = estimator.estimate_population(0, np.array([0.5]))
    >>> bool(curve.low[0] < curve.mean[0] < curve.high[0])
    True
    """

    def fit(self, train: Observations, validation: Observations) -> None:
        from dosebench.inference.assignment import Assignment
        from dosebench.inference.curve import Correction, HeldOut

        super().fit(train, validation)
        assignment = Assignment(self.cases)
        everyone = np.ones(len(self.rows), bool)
        self.corrections = {}
        for treatment in assignment.dose_models:
            model = HeldOut(self.held_out_outcomes(), GRID, self.held_out_curves(treatment, GRID))
            self.corrections[treatment] = Correction(assignment, treatment, everyone, model)

    def estimate_population(self, treatment: int, doses: Floats) -> PopulationCurve | None:
        if treatment not in self.corrections:
            return None
        return PopulationCurve(*self.corrections[treatment].band(doses, self.held_out_curves(treatment, doses)))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        curves = self.mixture.averaged(lambda model: model.predict(x, treatment, doses))
        return self._corrected(curves, treatment, doses)

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        outcomes = self.mixture.averaged(lambda model: model.predict_each(x, treatment, dose))
        return self._corrected(outcomes, treatment, dose)

    def _corrected(self, outcomes: Floats, treatment: int, doses: Floats) -> Floats:
        if treatment not in self.corrections:
            return outcomes
        return self.cases.bounds.moved(outcomes, self.corrections[treatment].shift(doses))

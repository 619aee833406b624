"""`cross_fit` against scikit-learn, and its ways to drop learners and to run in parallel."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

from dosebench import cross_fit, stacking_weights

RNG = np.random.default_rng(0)
X = RNG.uniform(-2, 2, size=(120, 2))
Y = X[:, 0] + np.sin(2 * X[:, 1]) + RNG.normal(0, 0.3, 120)
FOLD = RNG.permutation(120) % 4
LEARNERS = [DummyRegressor(), LinearRegression(), KNeighborsRegressor()]


def fit(k, learner):
    model = clone(learner).fit(X[k != FOLD], Y[k != FOLD])
    return model, model.predict(X[k == FOLD])


def held_out(learner):
    return cross_val_predict(learner, X, Y, cv=PredefinedSplit(FOLD))


def test_it_stacks_the_predictions_that_scikit_learn_holds_out():
    predictions = np.column_stack([held_out(learner) for learner in LEARNERS])
    weights = stacking_weights(predictions - Y[:, None])
    mixture = cross_fit(fit, LEARNERS, FOLD, Y)
    np.testing.assert_allclose(mixture.weights, weights, atol=1e-12)
    np.testing.assert_allclose(mixture.predictions, predictions @ weights)
    again = mixture.without_idle_models().held_out(lambda model, rows: model.predict(X[rows]))
    np.testing.assert_allclose(again, mixture.predictions)


def test_an_executors_map_gives_the_same():
    with ThreadPoolExecutor(3) as executor:
        mixture = cross_fit(fit, LEARNERS, FOLD, Y, map=executor.map)
    np.testing.assert_array_equal(mixture.predictions, cross_fit(fit, LEARNERS, FOLD, Y).predictions)


def test_a_learner_that_is_dropped_is_fitted_no_more_and_gets_no_weight():
    shapes = []

    def keep(k, residuals):
        shapes.append(residuals.shape)
        return [True, True, False][: residuals.shape[1]]

    mixture = cross_fit(fit, LEARNERS, FOLD, Y, keep=keep)
    assert shapes == [(30, 3), (60, 2), (90, 2)]
    assert list(map(len, mixture.models)) == [4, 4, 1]
    np.testing.assert_allclose(mixture.weights, [*cross_fit(fit, LEARNERS[:2], FOLD, Y).weights, 0])


@pytest.mark.parametrize("how", ["never held out", "without an outcome"])
def test_rows_can_be_kept_from_the_weights(how):
    counted = FOLD < 2
    if how == "never held out":
        mixture = cross_fit(fit, LEARNERS, np.where(counted, FOLD, -1), Y)
    else:
        mixture = cross_fit(fit, LEARNERS, FOLD, np.where(counted, Y, np.nan))
    residuals = np.column_stack([held_out(learner) - Y for learner in LEARNERS])
    np.testing.assert_allclose(mixture.weights, stacking_weights(residuals[counted]), atol=1e-12)

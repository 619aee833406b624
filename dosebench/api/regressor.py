"""Estimators made of a regressor with scikit-learn's `fit(X, y)` and `predict(X)`."""

import sys
from typing import Any

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.doses import check_doses
from dosebench.api.estimator import Estimator, Observations
from dosebench.errors import InputError

# Cells of the feature matrix that one call of the regressor's `predict` is given.
CELLS = 2**22


class RegressorEstimator(Estimator):
    """A base for one regression of y on the covariates, the dose and, if there are several, the one-hot type.

    Examples
    --------
    >>> import dosebench
    >>> from sklearn.linear_model import Ridge
    >>> class Ridged(dosebench.RegressorEstimator):
    ...     name = "ridge"
    ...
    ...     class Options(dosebench.Options):
    ...         alpha: float = 1.0
    ...
    ...     def regressor(self):
    ...         return Ridge(self.options.alpha)
    >>> Ridged(alpha=3).regressor()
    Ridge(alpha=3.0)
    """

    holds_out_validation = True

    def regressor(self) -> Any:
        """A new, unfitted regressor. Any `random_state` that it leaves at None is set to the fit's seed."""
        raise NotImplementedError(f"{type(self).__name__} must define regressor(self)")

    def fit_arguments(self, validation: Observations) -> dict[str, Any]:
        """Optional: keyword arguments for the regressor's `fit`."""
        return {}

    def features(self, x: Floats, treatment: Integers | int, dose: Floats) -> Floats:
        """The regressor's X."""
        check_doses(dose)
        types = np.arange(self._treatments if self._treatments > 1 else 0)
        return np.column_stack([x, np.broadcast_to(treatment, len(x))[:, None] == types, dose])

    def fit(self, train: Observations, validation: Observations) -> None:
        self._treatments, self._model = train.treatments, self.regressor()
        parameters = self._model.get_params() if hasattr(self._model, "get_params") else {}
        if unseeded := [key for key, value in parameters.items() if key.endswith("random_state") and value is None]:
            self._model.set_params(**dict.fromkeys(unseeded, self.seed))
        features = self.features(train.x, train.treatment, train.dose)
        self._model.fit(features, train.y, **self.fit_arguments(validation))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        step = max(1, CELLS // (len(doses) * (x.shape[1] + 1)))
        parts = [
            self.predict_each(rows.repeat(len(doses), axis=0), treatment, np.tile(doses, len(rows)))
            for rows in np.split(x, range(step, len(x), step))
        ]
        return np.concatenate(parts).reshape(len(x), len(doses))

    def predict_each(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return np.ravel(self._model.predict(self.features(x, treatment, dose)))


def from_sklearn(regressor: Any, name: str | None = None) -> type[Estimator]:
    """Make an estimator class of a scikit-learn regressor.

    Parameters
    ----------
    regressor
        An unfitted regressor. Each fit gets a clone of it.
    name
        The method's name. By default it is that of the regressor's class.

    Returns
    -------
    type[Estimator]
        A class that regresses y on the covariates, the treatment type and the dose.

    Examples
    --------
    >>> import dosebench
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> Forest = dosebench.from_sklearn(RandomForestRegressor(), "forest")
    >>> Forest.name
    'forest'
    """
    from sklearn.base import clone, is_classifier

    regressor = regressor() if isinstance(regressor, type) else regressor
    title = type(regressor).__name__
    if not all(hasattr(regressor, method) for method in ("fit", "predict", "get_params")) or is_classifier(regressor):
        raise InputError(f"from_sklearn takes a scikit-learn regressor, such as Ridge(), and {title} is none.")
    template = clone(regressor)
    namespace = {
        "name": name or title.lower(),
        "regressor": lambda self: clone(template),
        "__doc__": f"scikit-learn's {title} on the covariates, the treatment and the dose.",
        "__module__": sys._getframe(1).f_globals.get("__name__", "__main__"),  # a plugin file provides its own classes
        "__qualname__": f"from_sklearn.<locals>.{title}",
    }
    return type(title, (RegressorEstimator,), namespace)

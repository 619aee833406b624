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
        """Return a new, unfitted regressor. Any `random_state` that it leaves at None is set to the fit's seed."""
        raise NotImplementedError(f"{type(self).__name__} must define regressor(self)")

    def fit_arguments(self, validation: Observations) -> dict[str, Any]:
        """Optional: return keyword arguments for the regressor's `fit`."""
        return {}

    def features(self, x: Floats, treatment: Integers | int, dose: Floats) -> Floats:
        """Build the regressor's X."""
        check_doses(dose)
        types = np.arange(self._treatments if self._treatments > 1 else 0)
        one_hot = np.broadcast_to(treatment, len(x))[:, None] == types
        return np.column_stack([x, one_hot, dose])

    def fit(self, train: Observations, validation: Observations) -> None:
        self._treatments = train.treatments
        self._model = self.regressor()

        parameters = self._model.get_params() if hasattr(self._model, "get_params") else {}
        unseeded = [key for key, value in parameters.items() if key.endswith("random_state") and value is None]
        if unseeded:
            self._model.set_params(**dict.fromkeys(unseeded, self.seed))

        features = self.features(train.x, train.treatment, train.dose)
        self._model.fit(features, train.y, **self.fit_arguments(validation))

    def predict(self, x: Floats, treatment: int, doses: Floats) -> Floats:
        units_per_call = max(1, CELLS // (len(doses) * (x.shape[1] + 1)))
        parts = []
        for units in np.split(x, range(units_per_call, len(x), units_per_call)):
            repeated = units.repeat(len(doses), axis=0)
            parts.append(self.predict_each(repeated, treatment, np.tile(doses, len(units))))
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
    has_methods = all(hasattr(regressor, method) for method in ("fit", "predict", "get_params"))
    if not has_methods or is_classifier(regressor):
        raise InputError(f"from_sklearn takes a scikit-learn regressor, such as Ridge(), and {title} is none.")

    template = clone(regressor)
    # The class belongs to the caller's module, because a plugin file provides only its own classes.
    callers_module = sys._getframe(1).f_globals.get("__name__", "__main__")
    namespace = {
        "name": name or title.lower(),
        "regressor": lambda self: clone(template),
        "__doc__": f"scikit-learn's {title} on the covariates, the treatment and the dose.",
        "__module__": callers_module,
        "__qualname__": f"from_sklearn.<locals>.{title}",
    }
    return type(title, (RegressorEstimator,), namespace)

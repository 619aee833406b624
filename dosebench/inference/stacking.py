"""Mixing models by their held-out errors (stacking, after Breiman 1996)."""

import numpy as np

from dosebench.api.component import Floats


def stacking_weights(residuals: Floats, negligible: float = 0.0) -> Floats:
    """Find the weights under which a mixture of models has the least squared error.

    Parameters
    ----------
    residuals
        Rows × models, each from a fit that never saw the row.
    negligible
        A weight below this becomes 0.

    Returns
    -------
    Floats
        One weight for each model. They are at least 0, and sum to 1.

    Examples
    --------
    >>> import dosebench, numpy as np
    >>> dosebench.stacking_weights(np.array([[1.0, -3.0], [-1.0, 3.0]])).round(2)
    array([0.75, 0.25])
    """
    # For u = c · weights, |Ru|² + (Σu - 1)² is least at the best weights, whatever c, so one NNLS finds them.
    from scipy.optimize import nnls

    scaled = residuals / (np.linalg.norm(residuals) or 1.0)
    target = np.append(np.zeros(len(scaled)), 1.0)
    solution = nnls(np.vstack([scaled, np.ones(scaled.shape[1])]), target)[0]
    solution[solution < negligible * solution.sum()] = 0
    return solution / solution.sum()

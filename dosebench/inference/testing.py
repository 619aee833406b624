"""Whether a curve is flat, and whether several have one shape."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from dosebench.inference.curve import Estimates

LEVEL = 0.05


def p_flat(shape: Estimates) -> float:
    return _p_zero([shape])


def p_alike(shapes: Sequence[Estimates]) -> float:
    terms = min(len(shape.value) for shape in shapes)
    return _p_zero([shape[:terms] - shapes[0][:terms] for shape in shapes[1:]])


def _p_zero(shapes: Sequence[Estimates]) -> float:
    """Wald tests of a line, of a parabola and of all terms, with Bonferroni's correction for trying the three."""
    terms = len(shapes[0].value)
    p_values = [_wald([shape[:count] for shape in shapes]) for count in {1, min(2, terms), terms} if 0 < count <= terms]
    return min(1.0, len(p_values) * min(p_values)) if p_values else 1.0


def _wald(parts: Sequence[Estimates]) -> float:
    """Referred to Hotelling's distribution, for the sake of few clusters and uneven weights."""
    fields = zip(*((part.value, part.influence, part.remainder) for part in parts), strict=True)
    joined = Estimates(*map(np.hstack, fields))
    covariance = joined.influence.T @ joined.influence + np.diag(joined.remainder**2)
    count, freedom = len(joined.value), float(np.median(joined.freedom))
    statistic = joined.value @ np.linalg.pinv(covariance) @ joined.value
    left = max(freedom - count + 1, 2.0)
    return float(fdtrc(count, left, statistic * left / (count * max(freedom, count + 1))))

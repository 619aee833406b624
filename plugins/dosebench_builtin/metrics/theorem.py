"""The quantities of the paper's Theorem 1, observed on test units.

The theorem bounds ε_CF by ε_F + B_φ · IPM. B_φ is unknown, so these show the gap beside the IPM and are no bound.
"""

from typing import TYPE_CHECKING

import numpy as np

from dosebench import Curves, Metric, Skip
from dosebench_builtin.citations import PAPER

if TYPE_CHECKING:
    from torch import Tensor

    from dosebench import Batch

# Pairwise quantities use this many test units at most. The split is random, so the first ones are a fair sample.
MAX_UNITS = 1000


def factual_error(curves: Curves) -> float:
    return float(np.mean(curves.factual_errors() ** 2))


def counterfactual_error(curves: Curves) -> float:
    treatment = curves.treatment[:MAX_UNITS]
    dose = curves.dose[:MAX_UNITS]
    total = 0.0
    for w in np.unique(treatment).tolist():
        doses = dose[treatment == w]
        errors = curves.predicted(w, doses) - curves.true(w, doses)
        total += float(np.mean(errors**2, axis=0).sum())
    return total / len(dose)


class FactualError(Metric):
    """ε_F: the mean squared error against μ, at each unit's own treatment and dose."""

    name = "factual_error"
    citation = PAPER

    def score(self, curves: Curves) -> float:
        return factual_error(curves)


class CounterfactualError(Metric):
    """ε_CF: the mean squared error against μ, for every unit at every observed treatment and dose."""

    name = "counterfactual_error"
    citation = PAPER

    def score(self, curves: Curves) -> float:
        return counterfactual_error(curves)


class ErrorGap(Metric):
    """ε_CF - ε_F: what Theorem 1 ties to the dependence between representation and dose."""

    name = "error_gap"
    citation = PAPER
    better = "neither"

    def score(self, curves: Curves) -> float:
        return counterfactual_error(curves) - factual_error(curves)


def _as_tensors(curves: Curves) -> tuple["Tensor", "Batch"]:
    """Return the representation of the first test units, and those units as a batch whose outcomes are 0."""
    representation = curves.representation()
    if representation is None:
        raise Skip("the model has no dose-free representation")
    import torch

    from dosebench import Batch

    arrays = (representation, curves.x, curves.treatment, curves.dose)
    points, x, treatment, dose = (torch.tensor(array[:MAX_UNITS]) for array in arrays)
    return points, Batch(x, treatment, dose, torch.zeros_like(dose), curves.treatments)


class HSICDistance(Metric):
    """√HSIC between the representation and (treatment, dose), with the kernels of the hsic regularizer."""

    name = "ipm_hsic"
    citation = PAPER
    better = "neither"

    def score(self, curves: Curves) -> float:
        points, batch = _as_tensors(curves)
        from dosebench_builtin.regularizers.hsic import dose_kernel, hsic

        return float(hsic(points, dose_kernel(batch)).clamp(min=0).sqrt())


class WassersteinDistance(Metric):
    """The transport cost of the wass regularizer, averaged over five fixed permutations."""

    name = "ipm_wass"
    citation = PAPER
    better = "neither"

    def score(self, curves: Curves) -> float:
        points, batch = _as_tensors(curves)
        from dosebench_builtin.regularizers.pairwise import treatment_points
        from dosebench_builtin.regularizers.wass import transport_cost

        t = treatment_points(batch)
        rng = np.random.default_rng(0)
        orders = [rng.permutation(len(t)) for _ in range(5)]
        costs = [float(transport_cost(points, t, t[order])) for order in orders]
        return float(np.mean(costs))

"""From curves to the scores and the picture of a result."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dosebench.api.component import Floats
from dosebench.api.doses import UNIT, LogDoseRange
from dosebench.benchmark.data.replicate import Replicate
from dosebench.benchmark.fit.curves import FitCurves
from dosebench.errors import InputError, Skip, describe, describe_fault
from dosebench.registry.building import build_part
from dosebench.registry.parts import Labelled, Part
from dosebench.registry.registry import Registry

SHOWN_UNITS = 3
SHOWN_DOSES = 32


def score_all(
    curves: FitCurves, metrics: Sequence[Labelled], extras: Sequence[Labelled], registry: Registry
) -> tuple[dict[str, float | None], dict[str, str]]:
    """Score the curves, and give the scores and the reasons for any skips, both by the metrics' keys.

    An extra metric that fails is left out.
    """
    scores: dict[str, float | None] = {}
    skips = {}
    for metric in (*metrics, *extras):
        key = metric.part.score_key
        try:
            value = build_part(registry, metric.part).score(curves)
            if curves.has_gaps and math.isnan(value):
                raise Skip("it needs units' curves at doses that they were not measured at")
            scores[key] = finite(metric.label, value)
        except Skip as reason:
            scores[key] = None
            skips[key] = describe(reason) or "no reason given"
        except Exception as failure:
            if metric in metrics:
                raise InputError(f"scoring {metric.label}: {describe_fault(failure)}") from failure
    return scores, skips


def finite(what: str, value: Any) -> float:
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{what} is {number}")
    return number


def unit_curves(curves: FitCurves, replicate: Replicate) -> dict[str, Floats]:
    """Give the arrays that `run --curves` saves.

    The curves are treatment types × test units × the uniform doses, which are given in the data set's units.
    """
    doses = curves.uniform_doses
    types = range(curves.treatments)
    return {
        "doses": replicate.own_doses(doses),
        "true": np.stack([curves.true(w, doses) for w in types]),
        "estimated": np.stack([curves.predicted(w, doses) for w in types]),
    }


def picture(curves: FitCurves, replicate: Replicate, dataset: Part) -> dict[str, Any] | None:
    """Give the curves that the report draws: for each treatment type the mean and a few units', true and estimated.

    Curves that were measured or given are rows of someone's table, so only those that dosebench ships are shown.
    """
    if curves.has_gaps:
        return None
    is_shipped = dataset.built_in and "path" not in dataset.options
    shown_units = 0 if replicate.known.is_from_table and not is_shipped else SHOWN_UNITS
    doses = curves.uniform_doses
    units = replicate.dose_range
    step = math.ceil(len(doses) / SHOWN_DOSES)
    shown = sorted({*range(0, len(doses), step), len(doses) - 1})

    def rows(values: Floats) -> list[list[float]]:
        picked = np.vstack([values.mean(0), values[:shown_units]])[:, shown]
        return [[float(f"{value:.4g}") for value in row] for row in picked]

    types = range(curves.treatments)
    observed = replicate.rows
    given = [observed.dose[(observed.treatment == w) | (len(types) == 1)] for w in types]
    drawn: dict[str, Any] = {
        "doses": doses[shown].round(4).tolist(),
        "true": [rows(curves.true(w, doses)) for w in types],
        "estimated": [rows(curves.predicted(w, doses)) for w in types],
        "histogram": [np.histogram(own, 20, (0, 1))[0].tolist() for own in given],
    }
    if units != UNIT:
        drawn["dose_range"] = [units.low, units.high]
    if isinstance(units, LogDoseRange):
        drawn["log_offset"] = units.offset
    return drawn

"""The tables of an estimate, such as curve.csv, overlap.csv, policy.csv and units.csv."""

import numpy as np
import pandas as pd

from dosebench.estimation.diagnose.findings import Findings
from dosebench.estimation.dosing.policy import Policy
from dosebench.estimation.dosing.rules import DosingRules
from dosebench.estimation.dosing.segments import in_words
from dosebench.estimation.fit import Fitted
from dosebench.estimation.infer import Arm, Slope
from dosebench.estimation.study.study import Study, Units
from dosebench.tables.sheet import key, tidy

_DIFFERENCES = ("difference", "difference_low", "difference_high")


def curve_frame(findings: Findings) -> pd.DataFrame:
    """Tabulate each arm's curve and, if a reference dose was given, the differences from it."""
    frames = []
    for arm in findings.inferred.arms:
        frame = _arm_frame(findings.study, arm)
        if findings.study.request.reference is not None:
            differences = arm.difference or [np.nan] * 3
            frame = frame.assign(**dict(zip(_DIFFERENCES, differences, strict=True)))
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def slope_frame(findings: Findings) -> pd.DataFrame:
    """Tabulate each arm's slope, which is NaN where it has one dose."""
    lines = []
    for arm in findings.inferred.arms:
        slope = arm.slope or Slope(np.nan, np.nan, np.nan, np.nan)
        line = {"treatment": findings.study.names[arm.treatment], **slope._asdict()}
        if arm.group is not None:
            line["group"] = arm.group
        lines.append(line)
    return pd.DataFrame(lines)


def overlap_frame(findings: Findings) -> pd.DataFrame | None:
    """Tabulate the curves of the units that do overlap, or give None if no arm has such a curve."""
    parts = [overlap.part for overlap in findings.overlaps if overlap.part]
    frames = [_arm_frame(findings.study, part).assign(units=part.population.sum()) for part in parts]
    return pd.concat(frames, ignore_index=True) if frames else None


def _arm_frame(study: Study, arm: Arm) -> pd.DataFrame:
    group = {} if arm.group is None else {"group": arm.group}
    return pd.DataFrame({"treatment": study.names[arm.treatment], "dose": arm.doses, **arm.band._asdict(), **group})


def policy_frame(policy: Policy) -> pd.DataFrame:
    """Tabulate each rule's value, and its gain over each rule that it is compared with."""
    lines = [(rule, other, policy.values[rule], *gain) for (rule, other), gain in policy.gains.items()]
    return pd.DataFrame(lines, columns=["rule", "against", "value", "gain", "gain_low", "gain_high"])


def segments_frame(study: Study, rules: DosingRules) -> pd.DataFrame:
    """Tabulate each segment's share of the units, and what to give it."""
    lines = []
    for segment, share, places, treatment in zip(rules.segments, rules.shares, *rules.of_segments, strict=True):
        dose = study.grids[treatment][places[treatment]]
        lines.append((in_words(segment), share, study.names[treatment], dose))
    return pd.DataFrame(lines, columns=["segment", "share", "treatment", "dose"])


def units_frame(study: Study, policy: Policy, fitted: Fitted, units: Units) -> pd.DataFrame:
    """Tabulate each unit's best dose and its curve, with a line for each treatment type.

    With several types, each fills the columns of its own doses only.
    """
    headers = {dose: f"at_{tidy(dose)}" for dose in np.unique(np.concatenate(study.grids)).tolist()}
    frames = []
    for treatment, (doses, curves) in enumerate(zip(study.grids, policy.advice.curves, strict=True)):
        best = _best_dose_columns(study, policy, fitted, treatment)
        taken = {"row", *best, *headers.values()}
        identifiers = {f"input_{name}" if key(name) in taken else name: ids for name, ids in units.identifiers.items()}
        lead = pd.DataFrame({"row": units.rows, **identifiers, **best})
        outcomes = pd.DataFrame(curves, columns=[headers[dose] for dose in doses.tolist()])
        frames.append(pd.concat([lead, outcomes], axis=1))

    frame = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    return frame[[*lead.columns, *headers.values()]]


def _best_dose_columns(study: Study, policy: Policy, fitted: Fitted, treatment: int) -> dict[str, object]:
    """Give the columns that describe each unit's recommended dose of one treatment type."""
    advice = policy.advice
    choice = advice.choices[policy.recommended]
    places = choice.places[:, treatment]
    units = np.arange(len(places))
    outcomes = advice.curves[treatment][units, places]
    columns: dict[str, object] = {
        "treatment": study.names[treatment],
        "best_dose": study.grids[treatment][places],
        "best_outcome": outcomes,
        "supported": advice.supported[treatment][units, places],
    }
    if len(advice.curves) > 1:
        columns["best_treatment"] = np.array(study.names, dtype=object)[choice.treatment]

    if fitted.model.band_offsets:
        offsets = fitted.model.band_offsets[treatment][:, units, places]
    else:
        offsets = np.full((2, len(units)), np.nan)
    bounds = study.cases.bounds
    columns["best_low"], columns["best_high"] = np.clip(outcomes + offsets, bounds.low, bounds.high)
    return columns

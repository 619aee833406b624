"""curve.csv, overlap.csv, policy.csv and units.csv."""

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
    frames = []
    for arm in findings.inferred.arms:
        frames.append(_arm_frame(findings.study, arm))
        if findings.study.request.reference is not None:
            frames[-1] = frames[-1].assign(**dict(zip(_DIFFERENCES, arm.difference or [np.nan] * 3, strict=True)))
    return pd.concat(frames, ignore_index=True)


def slope_frame(findings: Findings) -> pd.DataFrame:
    lines = [
        {"treatment": findings.study.names[arm.treatment], **(arm.slope or Slope(*[np.nan] * 4))._asdict()}
        | ({} if arm.group is None else {"group": arm.group})
        for arm in findings.inferred.arms
    ]
    return pd.DataFrame(lines)


def overlap_frame(findings: Findings) -> pd.DataFrame | None:
    parts = [overlap.part for overlap in findings.overlaps if overlap.part]
    frames = [_arm_frame(findings.study, part).assign(units=part.population.sum()) for part in parts]
    return pd.concat(frames, ignore_index=True) if frames else None


def _arm_frame(study: Study, arm: Arm) -> pd.DataFrame:
    group = {} if arm.group is None else {"group": arm.group}
    return pd.DataFrame({"treatment": study.names[arm.treatment], "dose": arm.doses, **arm.band._asdict(), **group})


def policy_frame(policy: Policy) -> pd.DataFrame:
    lines = [(rule, other, policy.values[rule], *gain) for (rule, other), gain in policy.gains.items()]
    return pd.DataFrame(lines, columns=["rule", "against", "value", "gain", "gain_low", "gain_high"])


def segments_frame(study: Study, rules: DosingRules) -> pd.DataFrame:
    lines = [
        (in_words(segment), share, study.names[w], study.grids[w][places[w]])
        for segment, share, places, w in zip(rules.segments, rules.shares, *rules.of_segments, strict=True)
    ]
    return pd.DataFrame(lines, columns=["segment", "share", "treatment", "dose"])


def units_frame(study: Study, policy: Policy, fitted: Fitted, units: Units) -> pd.DataFrame:
    """A line per unit and treatment type. With several types, each has the columns of its own doses only."""
    advice, everyone, bounds = policy.advice, np.arange(len(units.x)), study.cases.bounds
    choice = advice.choices[policy.recommended]
    names = {dose: f"at_{tidy(dose)}" for dose in np.unique(np.concatenate(study.grids)).tolist()}
    frames = []
    for w, (doses, values) in enumerate(zip(study.grids, advice.curves, strict=True)):
        best = everyone, choice.places[:, w]
        own = {"treatment": study.names[w], "best_dose": doses[best[1]], "best_outcome": values[best]}
        own["supported"] = advice.supported[w][best]
        if len(advice.curves) > 1:
            own["best_treatment"] = np.array(study.names, dtype=object)[choice.treatment]
        reach = (
            fitted.model.band_offsets[w][:, *best] if fitted.model.band_offsets else np.full((2, len(everyone)), np.nan)
        )
        own["best_low"], own["best_high"] = np.clip(values[best] + reach, bounds.low, bounds.high)
        taken = {"row", *own, *names.values()}
        identifiers = {f"input_{name}" if key(name) in taken else name: ids for name, ids in units.identifiers.items()}
        lead = pd.DataFrame({"row": units.rows, **identifiers, **own})
        frames.append(pd.concat([lead, pd.DataFrame(values, columns=[names[dose] for dose in doses.tolist()])], axis=1))
    frame = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    return frame[[*lead.columns, *names.values()]]

"""What an estimate found, in the user's units."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from dosebench.api.component import Floats
from dosebench.study.overlap import MIN_NEARBY, Overlap
from dosebench.study.sample import Sample, Units
from dosebench.tables.sheet import key, tidy


def half_width(curve: Floats, refits: list[Floats]) -> Floats:
    """Of a pointwise 95% band. Estimates from half the rows vary about the whole one as much as that varies."""
    if not refits:
        return np.full(len(curve), np.nan)
    return stdtrit(len(refits), 0.975) * np.sqrt(np.mean((np.array(refits) - curve) ** 2, axis=0))


@dataclass
class Arm:
    """One treatment type, on its grid of doses."""

    name: str
    doses: Floats
    mean: Floats
    low: Floats
    high: Floats
    naive: Floats
    overlap: Overlap
    observed: Floats

    def thin_ranges(self) -> list[tuple[float, float]]:
        edges = np.flatnonzero(np.diff(np.concatenate([[0], self.overlap.thin, [0]])))
        return [(self.doses[start], self.doses[stop - 1]) for start, stop in edges.reshape(-1, 2)]


@dataclass
class Findings:
    sample: Sample
    method: str
    arms: list[Arm]
    error: float
    baseline_error: float
    """Root mean squared errors on held-out rows."""
    bootstrap: int
    best: str
    seed: int

    def curve_frame(self) -> pd.DataFrame:
        columns = (
            {"treatment": a.name, "dose": a.doses, "mean": a.mean, "low": a.low, "high": a.high} for a in self.arms
        )
        return pd.concat(map(pd.DataFrame, columns), ignore_index=True)

    def units_frame(self, units: Units, curves: list[Floats]) -> pd.DataFrame:
        """A line per unit and treatment type. With several types, each has the columns of its own doses only."""
        sign = 1 if self.best == "highest" else -1
        everyone = np.arange(len(units.x))
        winner = np.argmax([(sign * values).max(1) for values in curves], axis=0)
        doses = np.unique(np.concatenate([arm.doses for arm in self.arms]))
        names = {dose: f"at_{tidy(dose)}" for dose in doses.tolist()}
        frames = []
        for arm, values in zip(self.arms, curves, strict=True):
            best = (sign * values).argmax(1)
            values = np.clip(values, 0, 1) if self.sample.binary else values
            supported = arm.overlap.plausible(units.x)[everyone, best] & (arm.overlap.nearby[best] >= MIN_NEARBY)
            own = {"treatment": arm.name, "best_dose": arm.doses[best], "best_outcome": values[everyone, best]}
            own["supported"] = supported
            if len(self.arms) > 1:
                own["best_treatment"] = np.array([other.name for other in self.arms], dtype=object)[winner]
            taken = {"row", *own, *names.values()}
            lead = {f"input_{name}" if key(name) in taken else name: ids for name, ids in units.identifiers.items()}
            curve = pd.DataFrame(values, columns=[names[dose] for dose in arm.doses.tolist()])
            frames.append(pd.concat([pd.DataFrame({"row": units.rows, **lead, **own}), curve], axis=1))
        frame = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
        return frame[[*frames[0].columns[: -len(self.arms[0].doses)], *names.values()]]

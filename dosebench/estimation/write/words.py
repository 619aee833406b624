"""The findings as sentences and small tables, which the summary and the page share."""

import math

import numpy as np

from dosebench.errors import first_few
from dosebench.estimation.diagnose.findings import Findings
from dosebench.estimation.diagnose.overlap import Overlap
from dosebench.estimation.infer import Arm, DoseContrast, Slope
from dosebench.inference.testing import LEVEL
from dosebench.reports.table import Cell, Table, count

ASSUMPTION = (
    "The curve shows cause and effect only if there is no hidden confounding: everything that influenced both the "
    "dose and the outcome must be among the covariates, and none of them may be an effect of the dose. No data can "
    "check this."
)
SHOWN_DOSES = 6
SHOWN_COVARIATES = 40


def number(value: float, spread: float) -> str:
    """To a hundredth of the spread of such values."""
    if math.isnan(value):
        return "-"
    decimals = max(0, 2 - math.floor(math.log10(spread or 1)))
    return f"{value:z.{decimals}f}" if decimals < 9 and abs(value) < 1e12 else f"{value:.4g}"


def p_value(p: float) -> str:
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


class Words:
    def __init__(self, findings: Findings) -> None:
        self.findings, self.study, self.roles = findings, findings.study, findings.study.roles

    def outcome(self, value: float) -> str:
        return number(value, self.study.sd)

    def dose(self, arm: Arm, value: float) -> str:
        grid = self.study.scales[arm.treatment].grid
        text = number(value, min(np.ptp(grid), 30 * np.diff(grid).min(initial=np.inf)))
        return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text

    def of(self, arm: Arm) -> str:
        treatment = f" for {self.study.names[arm.treatment]}" if self.roles.treatment else ""
        return treatment + ("" if arm.group is None else f" where {self.roles.by} is {arm.group}")

    def finding(self) -> list[str]:
        """A paragraph for each curve, and then whether those of groups differ."""
        curves = [[self.verdict(arm, overlap), *self.sizes(arm)] for arm, overlap in self.findings.arms]
        return [*map(" ".join, curves), *self.groups_differ()]

    def method(self) -> str:
        adjusted = count(len(self.study.adjustment.names), "covariate")
        models = [name for name, share in sorted(self.findings.shares.items(), key=lambda pair: -pair[1]) if share]
        clustered = f" in {count(self.study.cases.cluster.max() + 1, 'cluster')}" if self.study.clustered_by else ""
        weighted = f", weighted by {self.roles.weights}" if self.roles.weights else ""
        return (
            f"{count(len(self.study.cases.rows), 'row')}{clustered}{weighted}, adjusted for {adjusted} with "
            f"{', '.join(models)}."
        )

    def adjusted_for(self) -> list[str]:
        names = self.study.adjustment.names
        if self.roles.covariates is not None or not names:
            return []
        return [
            f"Adjusted for: {first_few(names, SHOWN_COVARIATES)}. Each must date from before the dose; "
            "choose with --covariates or --ignore."
        ]

    def poor_overlap(self) -> list[str]:
        lines = []
        for arm, overlap in self.findings.arms:
            if overlap.poor:
                offer = "No range of doses is shared by enough units for a curve of their own."
                if part := overlap.part:
                    span = f"{self.roles.dose} {self.dose(arm, part.doses[0])} to {self.dose(arm, part.doses[-1])}"
                    offer = (
                        f"The curve for the {part.population.sum():,} units that do overlap, at {span}, is below and "
                        "in overlap.csv."
                    )
                lines.append(
                    f"The units do not overlap{self.of(arm)}: a typical dose is one that "
                    f"{1 - overlap.typical_share:.0%} of "
                    f"them would hardly ever get. The curve for all is partly a guess, and its band too narrow. {offer}"
                )
        return lines

    def curve_table(self, arm: Arm, overlap: Overlap) -> Table:
        columns = {"adjusted": arm.band.mean, "low": arm.band.low, "high": arm.band.high}
        columns |= {"naive": arm.naive} if arm.group is None else {}
        columns |= dict(zip(("difference", "from", "to"), arm.difference or (), strict=False))
        return self._table(f"Mean {self.roles.outcome} by {self.roles.dose}{self.of(arm)}", arm, columns, overlap.thin)

    def part_table(self, overlap: Overlap) -> list[Table]:
        if not (part := overlap.part):
            return []
        columns = dict(zip(("adjusted", "low", "high"), part.band, strict=True))
        return [self._table(f"The same for the {part.population.sum():,} units that overlap", part, columns, None)]

    def _table(self, title: str, arm: Arm, columns: dict[str, np.ndarray], thin: np.ndarray | None) -> Table:
        header, rows = [self.roles.dose, *columns], []
        if thin is not None:
            header.append("overlap")
        for place in np.unique(np.linspace(0, len(arm.doses) - 1, SHOWN_DOSES).round().astype(int)).tolist():
            row = [Cell(self.dose(arm, arm.doses[place]), arm.doses[place])]
            for value in (values[place] for values in columns.values()):
                row.append(Cell(self.outcome(value), None if math.isnan(value) else value))
            if thin is not None:
                row.append(Cell("thin" if thin[place] else "", alarm=True))
            rows.append(row)
        return Table(title, header, rows, "r" * (1 + len(columns)))

    def verdict(self, arm: Arm, overlap: Overlap) -> str:
        if arm.contrast is None:
            return f"There is one dose{self.of(arm)}."
        if arm.p_flat >= LEVEL:
            return (
                f"The data shows no clear effect of the dose{self.of(arm)} ({p_value(arm.p_flat)}). "
                f"It still allows a difference of up to {self.outcome(arm.largest_effect)} between two doses of the "
                "middle 90%."
            )
        goal, effect = self.study.request.goal, f"The dose has an effect{self.of(arm)} ({p_value(arm.p_flat)})."
        if goal.target is not None or goal.dose_cost:
            return effect
        choices = np.isin(arm.doses, self.study.scales[arm.treatment].choices)
        place = np.where(choices, goal.merit(arm.band.mean, arm.doses), -np.inf).argmax()
        where = f"{self.roles.dose} = {self.dose(arm, arm.doses[place])}"
        if overlap.thin[place]:
            where += ", where overlap is thin"
        return f"{effect} The adjusted curve is {goal.best or 'highest'} at {where}."

    def sizes(self, arm: Arm) -> list[str]:
        """Where an effect is announced, the interval of one of these leaves out 0."""
        if (contrast := arm.contrast) is None:
            return []
        slope, announced = arm.slope, arm.p_flat < LEVEL
        sentences = [f"At {self._difference(arm, contrast)}."]
        if slope and announced and not slope.low <= 0 <= slope.high:
            sentences.insert(0, self._slope(arm, slope))
        elif announced and contrast.low <= 0 <= contrast.high and arm.tested:
            sentences = [f"Among like units, at {self._difference(arm, arm.tested)}."]
        return sentences

    def _slope(self, arm: Arm, slope: Slope) -> str:
        spread = self.study.sd / np.ptp(arm.doses)
        ends = sorted(end * math.copysign(1, slope.slope) for end in (slope.low, slope.high))
        interval = "" if math.isnan(slope.low) else f" (95% interval {' to '.join(number(e, spread) for e in ends)})"
        verb, size = "lowers" if slope.slope < 0 else "raises", number(abs(slope.slope), spread)
        return f"On average, each further unit of {self.roles.dose} {verb} {self.roles.outcome} by {size}{interval}."

    def _difference(self, arm: Arm, found: DoseContrast) -> str:
        ends = f"{self.outcome(found.low)} to {self.outcome(found.high)}"
        interval = "" if math.isnan(found.low) else f" (95% interval {ends})"
        doses = f"{self.roles.dose} {self.dose(arm, found.dose)} against {self.dose(arm, found.base)}"
        return f"{doses}, mean {self.roles.outcome} differs by {self.outcome(found.value)}{interval}"

    def robustness(self, arm: Arm) -> list[str]:
        if arm.contrast is None or arm.slope is None:
            return []
        return [
            f"{self._slope(arm, arm.slope)} To erase that slope{self.of(arm)}, a hidden cause would have to explain "
            f"{arm.slope.robustness:.0%} of what the covariates leave unexplained, both in the outcome and in who got "
            "which dose. A weaker one could not.",
            f"At {self._difference(arm, arm.contrast)}. To erase that, it would have to explain "
            f"{arm.contrast.robustness:.0%}.",
        ]

    def groups_differ(self) -> list[str]:
        lines = []
        for arm, p in zip(self.findings.inferred.overall, self.findings.inferred.p_alike, strict=False):
            claim = "differs" if p < LEVEL else "does not clearly differ"
            lines.append(
                f"The effect of the dose{self.of(arm)} {claim} between the groups of {self.roles.by} ({p_value(p)})."
            )
        return lines

    def accuracy(self) -> str:
        found = self.findings.inferred
        own, baseline = (number(error, found.error) for error in (found.error, found.baseline_error))
        text = f"Held-out error (RMSE): {own}, against {baseline} for a curve that ignores the covariates."
        if found.error >= found.baseline_error:
            text += " The covariates do not help to predict the outcome."
        return text

    def thin_spans(self, arm: Arm, overlap: Overlap) -> list[str]:
        ranges = overlap.thin_ranges(arm.doses)
        spans = first_few([" to ".join(dict.fromkeys(self.dose(arm, end) for end in ends)) for ends in ranges], 6)
        return [f"Too little overlap to trust the curve{self.of(arm)} at {self.roles.dose} {spans}."] if spans else []

    def thin_overlap(self) -> list[str]:
        lines = [line for arm, overlap in self.findings.arms for line in self.thin_spans(arm, overlap)]
        return lines or ["Doses overlap enough over the whole range."]

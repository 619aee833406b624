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
    """Format a value to a hundredth of the spread of such values."""
    if math.isnan(value):
        return "-"
    decimals = max(0, 2 - math.floor(math.log10(spread or 1)))
    return f"{value:z.{decimals}f}" if decimals < 9 and abs(value) < 1e12 else f"{value:.4g}"


def p_value(p: float) -> str:
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


class Words:
    """Puts the findings into words. A method that returns a list leaves it empty if there is nothing to say."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.study = findings.study
        self.roles = findings.study.roles

    def outcome(self, value: float) -> str:
        return number(value, self.study.sd)

    def dose(self, arm: Arm, value: float) -> str:
        """Format a dose finely enough to tell those of the grid apart, without trailing zeros."""
        grid = self.study.scales[arm.treatment].grid
        least_step = np.diff(grid).min(initial=np.inf)
        text = number(value, min(np.ptp(grid), 30 * least_step))
        return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text

    def of(self, arm: Arm) -> str:
        """Say which arm is meant, as in " for aspirin where sex is f". With only one, that takes no words."""
        treatment = f" for {self.study.names[arm.treatment]}" if self.roles.treatment else ""
        group = "" if arm.group is None else f" where {self.roles.by} is {arm.group}"
        return treatment + group

    def finding(self) -> list[str]:
        """Write a paragraph for each curve, and then say whether those of groups differ."""
        curves = [[self.verdict(arm, overlap), *self.sizes(arm)] for arm, overlap in self.findings.arms]
        return [*map(" ".join, curves), *self.groups_differ()]

    def method(self) -> str:
        """Say how many rows and covariates were used, and with which models."""
        adjusted = count(len(self.study.adjustment.names), "covariate")
        by_share = sorted(self.findings.shares.items(), key=lambda pair: -pair[1])
        models = [name for name, share in by_share if share]
        clustered = f" in {count(self.study.cases.cluster.max() + 1, 'cluster')}" if self.study.clustered_by else ""
        weighted = f", weighted by {self.roles.weights}" if self.roles.weights else ""
        return (
            f"{count(len(self.study.cases.rows), 'row')}{clustered}{weighted}, adjusted for {adjusted} with "
            f"{', '.join(models)}."
        )

    def adjusted_for(self) -> list[str]:
        """Name the covariates, unless the user chose them."""
        names = self.study.adjustment.names
        if self.roles.covariates is not None or not names:
            return []
        return [
            f"Adjusted for: {first_few(names, SHOWN_COVARIATES)}. Each must date from before the dose; "
            "choose with --covariates or --ignore."
        ]

    def poor_overlap(self) -> list[str]:
        """Warn of each arm whose units do not overlap."""
        return [
            f"The units do not overlap{self.of(arm)}: a typical dose is one that {1 - overlap.typical_share:.0%} of "
            "them would hardly ever get. The curve for all is partly a guess, and its band too narrow. "
            f"{self._offer_of_part(arm, overlap.part)}"
            for arm, overlap in self.findings.arms
            if overlap.poor
        ]

    def _offer_of_part(self, arm: Arm, part: Arm | None) -> str:
        if part is None:
            return "No range of doses is shared by enough units for a curve of their own."
        span = f"{self.roles.dose} {self.dose(arm, part.doses[0])} to {self.dose(arm, part.doses[-1])}"
        units = part.population.sum()
        return f"The curve for the {units:,} units that do overlap, at {span}, is below and in overlap.csv."

    def curve_table(self, arm: Arm, overlap: Overlap) -> Table:
        """Tabulate an arm's curve at a few doses."""
        columns = {"adjusted": arm.band.mean, "low": arm.band.low, "high": arm.band.high}
        if arm.group is None:
            columns["naive"] = arm.naive
        if arm.difference is not None:
            columns["difference"], columns["from"], columns["to"] = arm.difference
        return self._table(f"Mean {self.roles.outcome} by {self.roles.dose}{self.of(arm)}", arm, columns, overlap.thin)

    def part_table(self, overlap: Overlap) -> list[Table]:
        """Tabulate the curve of the units that do overlap, if there is one."""
        part = overlap.part
        if part is None:
            return []
        columns = {"adjusted": part.band.mean, "low": part.band.low, "high": part.band.high}
        return [self._table(f"The same for the {part.population.sum():,} units that overlap", part, columns, None)]

    def _table(self, title: str, arm: Arm, columns: dict[str, np.ndarray], thin: np.ndarray | None) -> Table:
        header = [self.roles.dose, *columns]
        if thin is not None:
            header.append("overlap")

        shown = np.linspace(0, len(arm.doses) - 1, SHOWN_DOSES).round().astype(int)
        rows = []
        for place in np.unique(shown).tolist():
            row = [Cell(self.dose(arm, arm.doses[place]), arm.doses[place])]
            for values in columns.values():
                value = values[place]
                row.append(Cell(self.outcome(value), None if math.isnan(value) else value))
            if thin is not None:
                row.append(Cell("thin" if thin[place] else "", alarm=True))
            rows.append(row)
        return Table(title, header, rows, "r" * (1 + len(columns)))

    def verdict(self, arm: Arm, overlap: Overlap) -> str:
        """Say whether the dose has an effect and, for a goal without a target or a cost, where the curve is best."""
        if arm.contrast is None:
            return f"There is one dose{self.of(arm)}."
        if arm.p_flat >= LEVEL:
            return (
                f"The data shows no clear effect of the dose{self.of(arm)} ({p_value(arm.p_flat)}). "
                f"It still allows a difference of up to {self.outcome(arm.largest_effect)} between two doses of the "
                "middle 90%."
            )

        goal = self.study.request.goal
        effect = f"The dose has an effect{self.of(arm)} ({p_value(arm.p_flat)})."
        if goal.target is not None or goal.dose_cost:
            return effect

        choices = np.isin(arm.doses, self.study.scales[arm.treatment].choices)
        place = np.where(choices, goal.merit(arm.band.mean, arm.doses), -np.inf).argmax()
        where = f"{self.roles.dose} = {self.dose(arm, arm.doses[place])}"
        if overlap.thin[place]:
            where += ", where overlap is thin"
        return f"{effect} The adjusted curve is {goal.best or 'highest'} at {where}."

    def sizes(self, arm: Arm) -> list[str]:
        """Say how large the effect is. Where one is announced, the interval of one of these sizes leaves out 0."""
        contrast = arm.contrast
        if contrast is None:
            return []

        slope = arm.slope
        announced = arm.p_flat < LEVEL
        sentences = [f"At {self._difference(arm, contrast)}."]
        if slope and announced and not slope.low <= 0 <= slope.high:
            sentences.insert(0, self._slope(arm, slope))
        elif announced and contrast.low <= 0 <= contrast.high and arm.tested:
            sentences = [f"Among like units, at {self._difference(arm, arm.tested)}."]
        return sentences

    def _slope(self, arm: Arm, slope: Slope) -> str:
        spread = self.study.sd / np.ptp(arm.doses)
        ends = sorted(end * math.copysign(1, slope.slope) for end in (slope.low, slope.high))
        low, high = (number(end, spread) for end in ends)
        interval = "" if math.isnan(slope.low) else f" (95% interval {low} to {high})"
        verb = "lowers" if slope.slope < 0 else "raises"
        size = number(abs(slope.slope), spread)
        return f"On average, each further unit of {self.roles.dose} {verb} {self.roles.outcome} by {size}{interval}."

    def _difference(self, arm: Arm, found: DoseContrast) -> str:
        ends = f"{self.outcome(found.low)} to {self.outcome(found.high)}"
        interval = "" if math.isnan(found.low) else f" (95% interval {ends})"
        doses = f"{self.roles.dose} {self.dose(arm, found.dose)} against {self.dose(arm, found.base)}"
        return f"{doses}, mean {self.roles.outcome} differs by {self.outcome(found.value)}{interval}"

    def robustness(self, arm: Arm) -> list[str]:
        """Say how strong a hidden cause would have to be to erase the slope, and to erase the contrast."""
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
        """Say for each treatment type whether its effect differs between the groups."""
        lines = []
        for arm, p in zip(self.findings.inferred.overall, self.findings.inferred.p_alike, strict=False):
            claim = "differs" if p < LEVEL else "does not clearly differ"
            lines.append(
                f"The effect of the dose{self.of(arm)} {claim} between the groups of {self.roles.by} ({p_value(p)})."
            )
        return lines

    def accuracy(self) -> str:
        """Compare the held-out error with that of a curve that ignores the covariates."""
        found = self.findings.inferred
        own, baseline = (number(error, found.error) for error in (found.error, found.baseline_error))
        text = f"Held-out error (RMSE): {own}, against {baseline} for a curve that ignores the covariates."
        if found.error >= found.baseline_error:
            text += " The covariates do not help to predict the outcome."
        return text

    def thin_spans(self, arm: Arm, overlap: Overlap) -> list[str]:
        """Name the doses at which an arm's overlap is thin."""
        ranges = []
        for ends in overlap.thin_ranges(arm.doses):
            first, last = (self.dose(arm, end) for end in ends)
            ranges.append(first if first == last else f"{first} to {last}")
        spans = first_few(ranges, 6)
        return [f"Too little overlap to trust the curve{self.of(arm)} at {self.roles.dose} {spans}."] if spans else []

    def thin_overlap(self) -> list[str]:
        """Say where any arm's overlap is thin, or that it is nowhere."""
        lines = [line for arm, overlap in self.findings.arms for line in self.thin_spans(arm, overlap)]
        return lines or ["Doses overlap enough over the whole range."]

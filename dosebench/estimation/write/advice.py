"""Which doses to give and what that gains, in words and small tables."""

from dosebench.estimation.dosing.choice import Prescription
from dosebench.estimation.dosing.policy import OBSERVED, Policy
from dosebench.estimation.dosing.segments import in_words
from dosebench.estimation.dosing.value import Gain
from dosebench.estimation.write.words import Words
from dosebench.reports.table import Cell, Line, Table

NAMES = {
    OBSERVED: "today's doses",
    "single": "one dose for all",
    "segments": "a dose for each segment",
    "individual": "a dose for each unit",
}
# Fewer units than this may miss a target without a word being said.
FEW_OUT_OF_REACH = 0.1


class AdviceWords:
    """Puts a policy into words."""

    def __init__(self, words: Words, policy: Policy) -> None:
        self.words = words
        self.policy = policy
        self.roles = words.roles
        self.goal = words.study.request.goal

    def recommendation(self) -> list[str]:
        """Say which rule to follow, and what it gains over today's doses."""
        rule = self.policy.recommended
        gains = self.policy.gains
        if rule == "single":
            advice = (
                "The data does not show that personal doses beat one dose for all. "
                f"The dose to give is {self._dose(self.policy.rules.single, 0)}."
            )
        else:
            where = "its own best_dose in units.csv" if rule == "individual" else "the dose of its segment"
            advice = (
                f"Personal doses beat one dose for all, by {self._gain(gains[rule, 'single'])}. Give each unit {where}."
            )

        today = gains[rule, OBSERVED]
        if today.low > 0:
            verb = "does better than"
        elif today.high < 0:
            verb = "does worse than"
        else:
            verb = "is not clearly better than"
        lines = [f"{advice} That {verb} today's doses: its gain is {self._gain(today)}."]

        share = self.policy.advice.out_of_reach
        if share > FEW_OUT_OF_REACH:
            lines.append(
                f"For {share:.0%} of the units, no dose that such units got brings {self.roles.outcome} to the target "
                f"of {self.goal.target:g}. They can only come near it."
            )
        return lines

    def meaning_of_goal(self) -> str:
        """Say which outcomes were taken to be better."""
        outcome = self.roles.outcome
        goal = self.goal
        if goal.target is not None:
            return f"For best doses, {outcome} nearer to {goal.target:g} was taken as better."
        taken, other = ("higher", "lower") if goal.sign > 0 else ("lower", "higher")
        if goal.dose_cost:
            cost = f"each unit of {self.roles.dose} costs {goal.dose_cost:g} of {outcome}"
            return f"For best doses, {taken} was taken as better, and {cost}."
        flag = "--best lowest" if other == "lower" else "--best highest"
        return (
            f"For best doses, {taken} was taken as better. If {other} {outcome} is better, give {flag}. "
            "--target and --dose-cost set other goals."
        )

    def tables(self) -> list[Table]:
        """Tabulate the rules' values, and the segments if they clearly gain. Otherwise those may be noise."""
        tables = [self._values()]
        if self.policy.gains["segments", "single"].low > 0:
            tables.append(self._segments())
        return tables

    def _values(self) -> Table:
        rows: list[Line] = []
        for rule, name in NAMES.items():
            value = self.policy.values[rule]
            gains = [self._gain_cell(rule, other) for other in (OBSERVED, "single")]
            rows.append([name, Cell(self.words.outcome(value), value), *gains])

        measure = self.roles.outcome
        if self.goal.target is not None:
            measure = f"distance of {measure} from {self.goal.target:g}, noise included"
        if self.goal.dose_cost:
            measure += f", {'less' if self.goal.sign > 0 else 'plus'} the cost of the dose"
        note = f"The value is the mean {measure}. A gain above 0 is better, and has its 95% interval."
        header = ["rule", "value", "gain over today", "over one dose"]
        return Table("What each rule is worth", header, rows, "lrrr", [note])

    def _gain_cell(self, rule: str, other: str) -> Cell:
        gain = self.policy.gains.get((rule, other))
        if gain is None:
            return Cell("")
        value, low, high = map(self.words.outcome, gain)
        return Cell(f"{value} ({low} to {high})", gain.value, strong=gain.low > 0)

    def _segments(self) -> Table:
        rules = self.policy.rules
        rows: list[Line] = [
            [in_words(segment), Cell(f"{share:.0%}", share), self._dose(rules.of_segments, place)]
            for place, (segment, share) in enumerate(zip(rules.segments, rules.shares.tolist(), strict=True))
        ]
        return Table("The segments", ["segment", "units", "give"], rows, "lr")

    def _dose(self, choice: Prescription, place: int) -> str:
        """Say what one line of a prescription gives, as in "mg = 20 of aspirin"."""
        treatment = int(choice.treatment[place])
        arm = self.words.findings.inferred.overall[treatment]
        dose = self.words.dose(arm, arm.doses[choice.places[place, treatment]])
        of_type = f" of {self.words.study.names[treatment]}" if self.roles.treatment else ""
        return f"{self.roles.dose} = {dose}{of_type}"

    def _gain(self, gain: Gain) -> str:
        value, low, high = map(self.words.outcome, gain)
        return f"{value} (95% interval {low} to {high})"

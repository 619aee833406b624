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
    def __init__(self, words: Words, policy: Policy) -> None:
        self.words, self.policy, self.roles, self.goal = words, policy, words.roles, words.study.request.goal

    def recommendation(self) -> list[str]:
        rule, gains = self.policy.recommended, self.policy.gains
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
        verb = (
            "does better than"
            if today.low > 0
            else "does worse than"
            if today.high < 0
            else "is not clearly better than"
        )
        lines = [f"{advice} That {verb} today's doses: its gain is {self._gain(today)}."]
        if (share := self.policy.advice.out_of_reach) > FEW_OUT_OF_REACH:
            lines.append(
                f"For {share:.0%} of the units, no dose that such units got brings {self.roles.outcome} to the target "
                f"of {self.goal.target:g}. They can only come near it."
            )
        return lines

    def meaning_of_goal(self) -> str:
        outcome, goal = self.roles.outcome, self.goal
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
        """Segments that do not clearly gain may be noise, and are not spelt out."""
        clear = self.policy.gains["segments", "single"].low > 0
        return [self._values(), *([self._segments()] if clear else [])]

    def _values(self) -> Table:
        def gain(rule: str, other: str) -> Cell:
            if not (found := self.policy.gains.get((rule, other))):
                return Cell("")
            value, low, high = map(self.words.outcome, found)
            return Cell(f"{value} ({low} to {high})", found.value, strong=found.low > 0)

        rows: list[Line] = [
            [NAMES[rule], Cell(self.words.outcome(value), value), gain(rule, OBSERVED), gain(rule, "single")]
            for rule in NAMES
            for value in [self.policy.values[rule]]
        ]
        outcome, goal = self.roles.outcome, self.goal
        measure = outcome if goal.target is None else f"distance of {outcome} from {goal.target:g}, noise included"
        measure += f", {'less' if goal.sign > 0 else 'plus'} the cost of the dose" if goal.dose_cost else ""
        note = f"The value is the mean {measure}. A gain above 0 is better, and has its 95% interval."
        return Table(
            "What each rule is worth", ["rule", "value", "gain over today", "over one dose"], rows, "lrrr", [note]
        )

    def _segments(self) -> Table:
        rules = self.policy.rules
        rows: list[Line] = [
            [in_words(segment), Cell(f"{share:.0%}", share), self._dose(rules.of_segments, place)]
            for place, (segment, share) in enumerate(zip(rules.segments, rules.shares.tolist(), strict=True))
        ]
        return Table("The segments", ["segment", "units", "give"], rows, "lr")

    def _dose(self, choice: Prescription, place: int) -> str:
        arm = self.words.findings.inferred.overall[treatment := int(choice.treatment[place])]
        dose = self.words.dose(arm, arm.doses[choice.places[place, treatment]])
        return f"{self.roles.dose} = {dose}" + (
            f" of {self.words.study.names[treatment]}" if self.roles.treatment else ""
        )

    def _gain(self, gain: Gain) -> str:
        value, low, high = map(self.words.outcome, gain)
        return f"{value} (95% interval {low} to {high})"

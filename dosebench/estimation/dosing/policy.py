"""The rules of one estimate, what each is worth, and which is recommended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.diagnose.overlap import count_nearby, is_thin
from dosebench.estimation.dosing.choice import FeasibleDoses, Prescription
from dosebench.estimation.dosing.rules import RULES, DosingRules
from dosebench.estimation.dosing.segments import possible_splits
from dosebench.estimation.dosing.support import Menu, in_range
from dosebench.estimation.dosing.value import Gain, Scorer, expected_merit, gain_of
from dosebench.estimation.fit import Fitted
from dosebench.estimation.infer import Inferred
from dosebench.estimation.study.study import Study, Units
from dosebench.inference.cases import Mask
from dosebench.inference.crossfit import in_row_order

OBSERVED = "observed"
COMPARISONS = (*((rule, OBSERVED) for rule in RULES), *((rule, "single") for rule in RULES[1:]))


class Advice(NamedTuple):
    """The curves and the doses of the units that were asked about. Each list is by treatment type."""

    curves: list[Floats]
    choices: dict[str, Prescription]
    supported: list[Mask]
    """Units × doses: whether the table has enough like units near that dose."""
    out_of_reach: float
    """The share of them whom no allowed dose brings to a target."""


@dataclass
class Policy:
    """The dosing rules, with what they are worth and what they advise."""

    rules: DosingRules
    """The rules that were learnt from all rows."""
    values: dict[str, float]
    """The value of each rule and of the observed doses, in the outcome's units."""
    gains: dict[tuple[str, str], Gain]
    advice: Advice

    @property
    def recommended(self) -> str:
        """Name the most personal rule that clearly beats one dose for all."""
        for rule in reversed(RULES[1:]):
            if self.gains[rule, "single"].low > 0:
                return rule
        return "single"


class Planner:
    """Learns the dosing rules of an estimate, and values them on held-out rows."""

    def __init__(self, study: Study, fitted: Fitted, inferred: Inferred) -> None:
        cases = study.cases
        self.study = study
        self.fitted = fitted
        self.inferred = inferred
        self.goal = study.request.goal
        self.dose_models = list(fitted.assignment.dose_models.values())

        self.menus: list[Menu] = []
        self.common: list[Mask] = []
        """By treatment type, the doses at which overlap is not thin."""
        for treatment, model in enumerate(self.dose_models):
            places = study.unit_grids[treatment]
            given = np.sort(cases.rows.dose[model.own & cases.observed])
            self.menus.append(Menu.of(study.grids[treatment], places, study.scales[treatment].choices, given))
            self.common.append(~is_thin(model.plausible(places).mean(0), count_nearby(given, places)))

        self.allowed = self._allowed()
        self.splits = possible_splits(study.adjustment.covariates.coders, cases.rows.x)
        weight = cases.weight[cases.observed]
        self.error = inferred.error * np.sqrt(cases.design_effect * (weight**2).sum()) / weight.sum()
        """The standard error of the mean outcome."""

    def policy(self, units: Units) -> Policy:
        """Learn the rules from all rows, value them, and apply them to these units."""
        cases = self.study.cases
        model = self.fitted.model
        sample = self.fitted.sample

        by_type = enumerate(zip(*model.samples, strict=True))
        curves = [self._corrected(np.mean(of_folds, axis=0), treatment) for treatment, of_folds in by_type]
        rules = self._learn(curves, np.ones(len(sample), bool))
        of_sample = self._feasible_doses(curves, [mask[sample] for mask in self.allowed])
        final = rules.apply(of_sample, cases.rows.x[sample])

        held_out = self._feasible_doses(model.curves, self.allowed)
        expected = expected_merit(self.goal, model.own, self.study.doses, self.inferred.error)
        observed = self.goal.merit(cases.rows.y, self.study.doses)
        scorer = Scorer(self.fitted.assignment, held_out, expected, observed)
        choices = self._cross_fitted(held_out)
        scores = {rule: scorer.under(choice, final[rule], sample) for rule, choice in choices.items()}
        scores[OBSERVED] = scorer.as_observed()

        values = {rule: self.goal.sign * scorer.mean(score.rows) for rule, score in scores.items()}
        gains = {(rule, other): gain_of(scores[rule], scores[other], cases) for rule, other in COMPARISONS}
        return Policy(rules, values, gains, self._advice(rules, units))

    def _cross_fitted(self, held_out: FeasibleDoses) -> dict[str, Prescription]:
        """Prescribe for each row by rules and curves that were learnt without its fold."""
        cases = self.study.cases
        by_fold = []
        for fold, curves in enumerate(self.fitted.model.samples):
            rules = self._learn(curves, cases.fold[self.fitted.sample] != fold)
            in_fold = cases.fold == fold
            by_fold.append(rules.apply(held_out.take(in_fold), cases.rows.x[in_fold]))

        choices = {}
        for rule in RULES:
            places = in_row_order([of_fold[rule].places for of_fold in by_fold], cases.fold)
            treatment = in_row_order([of_fold[rule].treatment for of_fold in by_fold], cases.fold)
            choices[rule] = Prescription(places, treatment)
        return choices

    def _learn(self, curves: Sequence[Floats], used: Mask) -> DosingRules:
        """Learn the rules from those rows of the sample that `used` marks."""
        cases = self.study.cases
        rows = self.fitted.sample[used]
        options = self._feasible_doses([of_type[used] for of_type in curves], [mask[rows] for mask in self.allowed])
        return DosingRules(options, cases.rows.x[rows], cases.weight[rows], self.common, self.splits)

    def _allowed(self, x: Floats | None = None) -> list[Mask]:
        """Mark the doses of each type that these units may get. By default they are the table's rows."""
        return [menu.allowed(model, x) for menu, model in zip(self.menus, self.dose_models, strict=True)]

    def _feasible_doses(self, curves: Sequence[Floats], allowed: Sequence[Mask]) -> FeasibleDoses:
        merits = [
            expected_merit(self.goal, of_type, menu.doses, self.inferred.error)
            for of_type, menu in zip(curves, self.menus, strict=True)
        ]
        return FeasibleDoses(self.menus, merits, allowed, self.error)

    def _advice(self, rules: DosingRules, units: Units) -> Advice:
        curves = [self._curves(units, treatment) for treatment in range(len(self.menus))]
        allowed = self.allowed if units is self.study.table_units else self._allowed(units.x)
        familiar = in_range(units.x, self.study.cases.rows.x)[:, None]
        supported = [mask & common & familiar for mask, common in zip(allowed, self.common, strict=True)]
        choices = rules.apply(self._feasible_doses(curves, allowed), units.x)
        return Advice(curves, choices, supported, self._share_out_of_reach(curves, allowed))

    def _share_out_of_reach(self, curves: Sequence[Floats], allowed: Sequence[Mask]) -> float:
        """Find the share of units whose allowed doses all leave them clearly on one side of the target."""
        if self.goal.target is None:
            return 0.0
        gaps = np.where(np.hstack(allowed), np.hstack(curves) - self.goal.target, np.nan)
        missed_by = np.maximum(np.nanmin(gaps, 1), -np.nanmax(gaps, 1))
        return float(np.mean(missed_by > 2 * self.error))

    def _corrected(self, curves: Floats, treatment: int) -> Floats:
        """Move the outcome model's curves as the correction moved the population's."""
        overall = self.inferred.overall[treatment]
        return self.study.cases.scale.with_average(curves, overall.uncorrected, overall.band.mean)

    def _curves(self, units: Units, treatment: int) -> Floats:
        """Give the units' corrected curves. The table's own average to the population's curve, and to their group's."""
        cases = self.study.cases
        model = self.fitted.model
        curves = np.array((model.units or model.curves)[treatment])
        if units is not self.study.table_units:
            return self._corrected(curves, treatment)

        for arm in (*self.inferred.overall, *self.inferred.by_group):
            if arm.treatment == treatment:
                rows = arm.population
                average = np.average(curves[rows], axis=0, weights=cases.weight[rows])
                curves[rows] = cases.scale.with_average(curves[rows], average, arm.band.mean)
        return curves

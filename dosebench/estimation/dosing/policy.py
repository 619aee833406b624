"""The rules of one estimate, what each is worth, and which is recommended."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dosebench.api.component import Floats
from dosebench.estimation.diagnose.overlap import MIN_NEARBY, MIN_SHARE, count_nearby
from dosebench.estimation.dosing.choice import FeasibleDoses, Prescription
from dosebench.estimation.dosing.rules import RULES, DosingRules
from dosebench.estimation.dosing.segments import possible_splits
from dosebench.estimation.dosing.support import Menu, in_range
from dosebench.estimation.dosing.value import Gain, Scorer, expected_merit, gain_of
from dosebench.estimation.fit import Fitted
from dosebench.estimation.infer import Inferred
from dosebench.estimation.study.study import Study, Units
from dosebench.inference.cases import Mask

OBSERVED = "observed"
COMPARISONS = (*((rule, OBSERVED) for rule in RULES), *((rule, "single") for rule in RULES[1:]))


class Advice(NamedTuple):
    """For the units that were asked about. Each list is by treatment type."""

    curves: list[Floats]
    choices: dict[str, Prescription]
    supported: list[Mask]
    """Units × doses."""
    out_of_reach: float
    """The share of them whom no allowed dose brings to a target."""


@dataclass
class Policy:
    rules: DosingRules
    """Learnt from all rows."""
    values: dict[str, float]
    """Of each rule and of the observed doses, in the outcome's units."""
    gains: dict[tuple[str, str], Gain]
    advice: Advice

    @property
    def recommended(self) -> str:
        """The most personal rule that clearly beats one dose for all."""
        return next((rule for rule in RULES[:0:-1] if self.gains[rule, "single"].low > 0), "single")


class Planner:
    def __init__(self, study: Study, fitted: Fitted, inferred: Inferred) -> None:
        self.study, self.fitted, self.inferred, cases = study, fitted, inferred, study.cases
        self.goal, self.models = study.request.goal, list(fitted.assignment.dose_models.values())
        self.menus, self.common = [], []
        for w, model in enumerate(self.models):
            places, given = study.unit_grids[w], np.sort(cases.rows.dose[model.own & cases.observed])
            self.menus.append(Menu.of(study.grids[w], places, study.scales[w].choices, given))
            enough = (model.plausible(places).mean(0) >= MIN_SHARE) & (count_nearby(given, places) >= MIN_NEARBY)
            self.common.append(enough)
        self.allowed = [menu.allowed(model) for menu, model in zip(self.menus, self.models, strict=True)]
        self.splits_to_try = possible_splits(study.adjustment.covariates.coders, cases.rows.x)
        weight = cases.weight[cases.observed]
        self.error = inferred.error * np.sqrt(cases.design_effect * (weight**2).sum()) / weight.sum()

    def policy(self, units: Units) -> Policy:
        study, cases, model, sample = self.study, self.study.cases, self.fitted.model, self.fitted.sample
        by_type = enumerate(zip(*model.samples, strict=True))
        curves = [self._corrected(np.mean(of_folds, axis=0), w) for w, of_folds in by_type]
        rules = self._learn(curves, np.ones(len(sample), bool))
        final = rules.apply(self._feasible(curves, [own[sample] for own in self.allowed]), cases.rows.x[sample])

        held_out = self._feasible(model.curves, self.allowed)
        own = expected_merit(self.goal, model.own, study.doses, self.inferred.error)
        scorer = Scorer(self.fitted.assignment, held_out, own, self.goal.merit(cases.rows.y, study.doses))
        scores = {
            rule: scorer.under(choice, final[rule], sample) for rule, choice in self._cross_fitted(held_out).items()
        } | {OBSERVED: scorer.as_observed()}
        values = {rule: self.goal.sign * scorer.mean(one.rows) for rule, one in scores.items()}
        gains = {(rule, other): gain_of(scores[rule], scores[other], cases) for rule, other in COMPARISONS}
        return Policy(rules, values, gains, self._advice(rules, units))

    def _cross_fitted(self, held_out: FeasibleDoses) -> dict[str, Prescription]:
        """For each row, from rules and curves that were learnt without its fold."""
        cases, parts = self.study.cases, []
        for fold, curves in enumerate(self.fitted.model.samples):
            rules, own = self._learn(curves, cases.fold[self.fitted.sample] != fold), cases.fold == fold
            parts.append(rules.apply(held_out.take(own), cases.rows.x[own]))
        order = np.argsort(np.argsort(cases.fold, kind="stable"))
        return {
            rule: Prescription(*map(np.concatenate, zip(*(part[rule] for part in parts), strict=True))).take(order)
            for rule in RULES
        }

    def _learn(self, curves: Sequence[Floats], used: Mask) -> DosingRules:
        """From the used ones of the sample's rows."""
        cases, rows = self.study.cases, self.fitted.sample[used]
        feasible = self._feasible([own[used] for own in curves], [own[rows] for own in self.allowed])
        return DosingRules(feasible, cases.rows.x[rows], cases.weight[rows], self.common, self.splits_to_try)

    def _feasible(self, curves: Sequence[Floats], allowed: Sequence[Mask]) -> FeasibleDoses:
        pairs = zip(curves, self.menus, strict=True)
        merits = [expected_merit(self.goal, own, menu.doses, self.inferred.error) for own, menu in pairs]
        return FeasibleDoses(self.menus, merits, allowed, self.error)

    def _advice(self, rules: DosingRules, units: Units) -> Advice:
        is_own, curves = units is self.study.own, [self._curves(units, w) for w in range(len(self.menus))]
        pairs = zip(self.menus, self.models, strict=True)
        allowed = self.allowed if is_own else [menu.allowed(model, units.x) for menu, model in pairs]
        known = in_range(units.x, self.study.cases.rows.x)[:, None]
        supported = [own & common & known for own, common in zip(allowed, self.common, strict=True)]
        out_of_reach = 0.0
        if self.goal.target is not None:
            gaps = np.where(np.hstack(allowed), np.hstack(curves) - self.goal.target, np.nan)
            out_of_reach = float(np.mean(np.maximum(np.nanmin(gaps, 1), -np.nanmax(gaps, 1)) > 2 * self.error))
        return Advice(curves, rules.apply(self._feasible(curves, allowed), units.x), supported, out_of_reach)

    def _corrected(self, curves: Floats, treatment: int) -> Floats:
        """The outcome model's curves, moved as the population's was."""
        overall = self.inferred.overall[treatment]
        return self.study.cases.scale.with_average(curves, overall.uncorrected, overall.band.mean)

    def _curves(self, units: Units, treatment: int) -> Floats:
        """The table's own units average to the population's curve, and to that of their group."""
        cases, curves = self.study.cases, np.array((self.fitted.model.units or self.fitted.model.curves)[treatment])
        if units is not self.study.own:
            return self._corrected(curves, treatment)
        for arm in (arm for arm in (*self.inferred.overall, *self.inferred.by_group) if arm.treatment == treatment):
            average = np.average(curves[arm.population], axis=0, weights=cases.weight[arm.population])
            curves[arm.population] = cases.scale.with_average(curves[arm.population], average, arm.band.mean)
        return curves

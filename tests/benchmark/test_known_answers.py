"""Every kind of data set, on random tables whose answer is known.

A table has a number with ties, a category and sites, which all move the outcome. A trial's arms are unequal, and better
sites give higher doses.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import dosebench
from dosebench.benchmark.data.drawing import draw
from dosebench.registry.registry import Registry
from dosebench.results.descriptions import TRIAL
from dosebench.results.record import Record
from support import score, write

DOSES = np.array([0.0, 10, 20, 30, 40])
REPLICATES = 6
SEEDS = range(3)


@dataclass
class World:
    """The outcome is a unit's `level`, plus `effect` · dose / 40, plus noise of sd 1."""

    seed: int
    effect: float
    units: int = 1500

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.rng = rng
        sites = [1, 12, 1][self.seed % 3]
        self.site = rng.integers(sites, size=self.units)
        self.levels = rng.normal(size=sites)
        self.table = pd.DataFrame({"sex": rng.choice(["f", "m"], self.units, p=[0.7, 0.3])})
        if self.seed % 3 < 2:  # otherwise all rows are tied with many others
            self.table["age"] = rng.normal(size=self.units).round(1)
        self.level = 50 + 0.5 * (self.table.sex == "m") + self.table.get("age", 0) + self.levels[self.site]
        if sites > 1:
            self.table["site"] = [f"site {number}" for number in self.site]

    def outcomes(self, dose):
        return self.level + self.effect * dose / 40 + self.rng.normal(size=self.units)


def generated(world):
    x = pd.get_dummies(world.table, dtype=float).to_numpy()
    weights = np.linalg.lstsq(x, world.level)[0]

    class Generated(dosebench.Dataset):
        name = "generated"

        def covariates(self, rng):
            return x

        def assign(self, x, rng):
            return 0, stats.norm.cdf(x @ weights - 50 + rng.normal(size=len(x)))

        def response(self, x, treatment, dose):
            return x @ weights + world.effect * dose

    return Generated()


def built_in(name, **options):
    return Registry().find("dataset", name).cls(**options)


def measured(world):
    curves = {f"y_at_{dose:g}": world.outcomes(dose) for dose in DOSES}
    world.table.assign(**curves).to_csv("t.csv", index=False)
    return built_in("measured", path="t.csv", scale="linear")


def trial(world):
    dose = world.rng.choice(DOSES[:3], world.units, p=[0.7, 0.15, 0.15])
    dose = 2 * dose if len(world.levels) == 1 else dose + 20 * (world.levels[world.site] > np.median(world.levels))
    world.table.assign(dose=dose, y=world.outcomes(dose)).to_csv("t.csv", index=False)
    site = {"site": "site"} if "site" in world.table else {}
    return built_in("trial", path="t.csv", dose="dose", outcome="y", scale="linear", **site)


def files(world):
    for replicate in range(REPLICATES):
        dose = 40 * stats.norm.cdf(world.level - 50 + world.rng.normal(size=world.units))
        rows = world.table.assign(dose=dose, y=world.outcomes(dose))
        rows["split"] = world.rng.choice(["train", "test"], world.units, p=[0.8, 0.2])
        rows = rows.assign(**{f"mu_at_{dose:g}": world.level + world.effect * dose / 40 for dose in DOSES})
        write(f"b/{replicate}.csv", rows.to_csv(index=False))
    return built_in("files", path="b")


def table(world):
    """Make a `table` data set in which the effect of the dose is scaled by the world's.

    It simulates its own response, and without heterogeneity the part of that which the dose adds is known.
    """
    world.table.to_csv("t.csv", index=False)
    cls = type(built_in("table", path="t.csv"))

    class Scaled(cls):
        def response(self, x, treatment, dose):
            at_0 = super().response(x, treatment, np.zeros(len(x)))
            return at_0 + world.effect * (super().response(x, treatment, dose) - at_0)

    return Scaled(path="t.csv", heterogeneity=0)


kinds = pytest.mark.parametrize("kind", [generated, measured, trial, files, table], ids=lambda kind: kind.__name__)
seeds = pytest.mark.parametrize("seed", SEEDS)


def replicates(kind, world):
    dataset = kind(world)
    options = dataset.options.model_dump(exclude_defaults=True)
    return [draw(type(dataset)(**options), 0, replicate) for replicate in range(REPLICATES)]


class Line(dosebench.Estimator):
    """Least squares on the covariates and a polynomial of the dose. Of degree 0, it ignores the dose."""

    def __init__(self, data, degree):
        train = data.part("train")
        self.degree = degree
        self.weights = np.linalg.lstsq(self.terms(train.x, train.dose), train.y)[0]

    def terms(self, x, dose):
        return np.c_[x, np.vander(dose, self.degree + 1)]

    def predict(self, x, treatment, doses):
        return np.column_stack([self.terms(x, np.full(len(x), dose)) @ self.weights for dose in doses])


@kinds
@seeds
@pytest.mark.filterwarnings("ignore:The design matrix")
def test_where_the_dose_does_nothing_adjusting_for_the_covariates_finds_nothing(kind, seed):
    t_values = []
    for data in replicates(kind, World(seed, effect=0)):
        train = data.part("train")
        t_values.append(sm.OLS(train.y, np.c_[train.dose, train.x, np.ones(len(train))]).fit().tvalues[0])
    assert abs(np.mean(t_values)) < 2.5  # the replicates of one table share much of its noise


@kinds
@seeds
def test_the_true_model_is_not_beaten_by_one_that_sees_an_effect_where_there_is_none(kind, seed):
    losses = [
        score("sqrt_mise", Line(data, 0), data) - score("sqrt_mise", Line(data, 1), data)
        for data in replicates(kind, World(seed, effect=0))
    ]
    assert np.mean(losses) < 0.005  # of a noise sd of 1


@kinds
@seeds
def test_the_training_rows_have_the_covariates_of_the_test_rows(kind, seed):
    drawn = replicates(kind, World(seed, effect=1))
    train = np.vstack([data.part("train").x for data in drawn])
    test = np.vstack([data.part("test").x for data in drawn])
    error = np.sqrt(train.var(0) / len(train) + test.var(0) / len(test))
    assert np.abs((train.mean(0) - test.mean(0)) / error).max() < 4


@kinds
@seeds
def test_a_gate_goes_red_when_a_good_model_is_replaced_by_one_that_ignores_the_dose(kind, seed):
    drawn = replicates(kind, World(seed, effect=0.8 if kind is not trial else 1.0, units=3000))
    generator = drawn[0].generator
    described = {"origin": generator.origin} | ({"design": TRIAL} if kind is trial else {})

    def results(degree):
        scores = [{"sqrt_mise": score("sqrt_mise", Line(data, degree), data)} for data in drawn]
        fits = [Record(dataset="d", method="m", replicate=r, status="ok", metrics=own) for r, own in enumerate(scores)]
        return dosebench.Results(fits, descriptions={"dataset:d": described})

    good = results(3 if kind is table else 1)
    assert dosebench.compare(good, good).passed
    assert not dosebench.compare(good, results(0)).passed

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from dosebench import DoseRange, Floats, Goal, Integers, option
from dosebench_builtin.datasets.confounding import Confounded


class Group(NamedTuple):
    """A summary of real patients. Alleles are frequencies, and pairs are a mean and a standard deviation."""

    patients: int
    cyp2c9_2: float
    cyp2c9_3: float
    vkorc1_a: float
    age: tuple[float, float]
    weight: tuple[float, float]
    height: tuple[float, float]
    male: float
    amiodarone: float


# The patients of the International Warfarin Pharmacogenetics Consortium (2009) who took 7 to 70 mg a week.
GROUPS = {
    "asian": Group(1070, 0.00, 0.03, 0.90, (64, 13), (61, 11), (161, 9), 0.59, 0.02),
    "black": Group(568, 0.03, 0.01, 0.11, (59, 16), (91, 26), (170, 10), 0.41, 0.05),
    "white": Group(1875, 0.13, 0.07, 0.39, (66, 15), (85, 20), (172, 10), 0.63, 0.07),
}
# A least-squares fit to their prescriptions, as the square root of mg a week.
INTERCEPT = 6.463
RESIDUAL_SD = 0.918
SLOPES = {
    "age": -0.0196,
    "weight": 0.014,
    "cyp2c9_2": -0.360,
    "cyp2c9_3": -0.732,
    "vkorc1_a": -0.788,
    "amiodarone": -0.572,
}
# Simulated patients stay within these limits, in years, kg and cm.
AGE_LIMITS = (18, 100)
WEIGHT_LIMITS = (35, 200)
HEIGHT_LIMITS = (130, 210)


class Warfarin(Confounded):
    """Simulated patients who are dosed as real ones were, with the clotting time that a published model gives.

    The dose is in mg a week, and the outcome is the INR at steady state. Age and two genes set a patient's curve.
    Sensitive patients get less, so that the unadjusted slope is about half of the true one.
    """

    name = "warfarin"
    origin = "mechanistic"
    citation = "Hamberg et al. (2010); International Warfarin Pharmacogenetics Consortium (2009)"
    dose_range = DoseRange(7, 70)
    goal = Goal(target=2.5)
    columns = ("age", "weight", "height", "male", "amiodarone", "cyp2c9_2", "cyp2c9_3", "vkorc1_a", "asian", "black")

    class Options(Confounded.Options):
        n: int = option(1000, "Number of patients", ge=20, le=10**7)
        noise: float = option(0.2, "Standard deviation of the noise, as a share of the expected INR", ge=0, le=1e6)
        confounding: float = option(1.0, "Strength of confounding: 0 is none, 1 that of real doses", ge=0, le=100)

    def covariates(self, rng: np.random.Generator) -> Floats:
        sizes = np.array([group.patients for group in GROUPS.values()])
        counts = rng.multinomial(self.options.n, sizes / sizes.sum())
        patients = [_draw_patients(name, n, rng) for name, n in zip(GROUPS, counts, strict=True)]
        return rng.permutation(np.vstack(patients))

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
        low = self.dose_range.low
        high = self.dose_range.high
        slopes = [SLOPES.get(name, 0.0) for name in self.columns]
        mean_root = self.weaken(INTERCEPT + x @ slopes, rng)
        root = _truncated_normal(mean_root, RESIDUAL_SD, (np.sqrt(low), np.sqrt(high)), len(x), rng)
        return 0, np.clip(root**2, low, high)

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        patient = dict(zip(self.columns, x.T, strict=True))
        # Each of these counts a patient's copies of an allele: 0, 1 or 2.
        cyp2c9_2 = patient["cyp2c9_2"]
        cyp2c9_3 = patient["cyp2c9_3"]
        vkorc1_a = patient["vkorc1_a"]

        by_alleles = 0.174 * (2 - cyp2c9_2 - cyp2c9_3) + 0.0879 * cyp2c9_2 + 0.0422 * cyp2c9_3
        clearance = by_alleles * (1 - 0.00571 * (patient["age"] - 71))  # L/h
        ec50 = 2.05 * (2 - vkorc1_a) + 0.96 * vkorc1_a  # mg/L
        concentration = 0.5 * dose / (168 * clearance)  # half of the drug is the active S-warfarin
        return 1 + 20 * concentration**1.15 / (ec50**1.15 + concentration**1.15)

    def draw_outcomes(
        self, x: Floats, treatment: Integers, dose: Floats, mu: Floats, rng: np.random.Generator
    ) -> Floats:
        return mu * (1 + self.options.noise * rng.normal(size=len(mu)))


def _draw_patients(name: str, n: int, rng: np.random.Generator) -> Floats:
    """Draw n patients of one group, with the columns that `Warfarin.columns` names."""
    group = GROUPS[name]
    age = _truncated_normal(*group.age, AGE_LIMITS, n, rng)
    weight = _truncated_normal(*group.weight, WEIGHT_LIMITS, n, rng)
    height = _truncated_normal(*group.height, HEIGHT_LIMITS, n, rng)
    male = rng.uniform(size=n) < group.male
    amiodarone = rng.uniform(size=n) < group.amiodarone

    # A patient has two copies of each gene.
    frequencies = [group.cyp2c9_2, group.cyp2c9_3, 1 - group.cyp2c9_2 - group.cyp2c9_3]
    cyp2c9_2, cyp2c9_3, _ = rng.multinomial(2, frequencies, size=n).T
    vkorc1_a = rng.binomial(2, group.vkorc1_a, n)

    asian = np.full(n, name == "asian")
    black = np.full(n, name == "black")
    return np.column_stack([age, weight, height, male, amiodarone, cyp2c9_2, cyp2c9_3, vkorc1_a, asian, black])


def _truncated_normal(
    mean: Floats | float, sd: float, limits: tuple[float, float], n: int, rng: np.random.Generator
) -> Floats:
    """Draw n values from a normal distribution within the limits, by inverting its distribution function."""
    low, high = limits
    mean = np.clip(mean, low - 5 * sd, high + 5 * sd)  # further out, the limits' quantiles could not be told apart
    quantiles = rng.uniform(ndtr((low - mean) / sd), ndtr((high - mean) / sd), n)
    return np.clip(mean + sd * ndtri(quantiles), low, high)

"""Data for the checks to run on."""

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.dataset import Dataset
from dosebench.authoring.conformance.kit import Subject
from dosebench.benchmark.data.drawing import draw
from dosebench.benchmark.data.replicate import Replicate


class Probe(Dataset):
    """Four covariates, of which the last is constant, and treatment types with very different curves."""

    name = "probe"

    def covariates(self, rng: np.random.Generator) -> Floats:
        return np.column_stack([rng.uniform(-2, 3, size=(200, 3)), np.ones(200)])

    def assign(self, x: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
        treatment = rng.integers(self.treatments, size=len(x))
        dose = 0.1 * (x[:, 0] + 2) + rng.uniform(0.05, 0.45, len(x))
        return treatment, dose

    def response(self, x: Floats, treatment: int, dose: Floats) -> Floats:
        return 0.3 * x[:, 0] + (2 + 0.3 * x[:, 1]) * np.sin(3 * dose) + 3 * treatment


def probe(treatments: int = 1) -> Replicate:
    """Draw the one replicate of `Probe` that the checks use, with this many treatment types."""
    generator = Probe(noise=0.2)
    generator.treatments = treatments
    return draw(generator, 0, 0, "conformance")


def drawn(subject: Subject, replicate: int = 0, **overrides: str) -> Replicate:
    """Draw a replicate of the data set that is being checked."""
    return draw(subject.make(**overrides), 0, replicate, "conformance")

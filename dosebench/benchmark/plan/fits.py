"""A plan and its fits, as plain data that can travel to a worker."""

from dataclasses import dataclass, field
from functools import cached_property

from dosebench.benchmark.data.datasets import ChosenDataset
from dosebench.registry.parts import Labelled, Method, Part
from dosebench.sources.digests import digest


@dataclass(frozen=True)
class Fit:
    dataset: ChosenDataset
    method: Method
    replicate: int
    seed: int
    training_seed: int = 0
    stream: str = "evaluation"

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.dataset.part, *self.method.parts

    @cached_property
    def data_key(self) -> str:
        return digest(self.dataset.part.key, self.replicate, self.seed, self.stream)

    @cached_property
    def key(self) -> str:
        return digest(self.data_key, self.method.key, self.training_seed)


@dataclass(frozen=True)
class Plan:
    fits: list[Fit]
    metrics: list[Labelled]
    extra_metrics: list[Labelled] = field(default_factory=list)

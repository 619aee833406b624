"""A plan and its fits, as plain data that can travel to a worker."""

from dataclasses import dataclass, field
from functools import cached_property

from dosebench.benchmark.data.datasets import ChosenDataset
from dosebench.registry.parts import Labelled, Method, Part, third_parties
from dosebench.sources.digests import digest


@dataclass(frozen=True)
class Fit:
    """One method to train on one replicate of a data set."""

    dataset: ChosenDataset
    method: Method
    replicate: int
    seed: int
    training_seed: int = 0
    stream: str = "evaluation"

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.dataset.part, *self.method.parts

    @property
    def pair(self) -> tuple[str, str]:
        """The keys of its data set and its method."""
        return self.dataset.part.key, self.method.key

    @cached_property
    def data_key(self) -> str:
        """A digest that all fits to the same replicate share."""
        return digest(self.dataset.part.key, self.replicate, self.seed, self.stream)

    @cached_property
    def key(self) -> str:
        """The digest under which the fit is stored."""
        return digest(self.data_key, self.method.key, self.training_seed)


@dataclass(frozen=True)
class Plan:
    """The fits of a run, and the metrics that score each."""

    fits: list[Fit]
    metrics: list[Labelled]
    extra_metrics: list[Labelled] = field(default_factory=list)
    keeps_curves: bool = False
    """Whether each result comes with its units' whole curves."""

    @cached_property
    def metric_parts(self) -> list[Part]:
        return [metric.part for metric in (*self.metrics, *self.extra_metrics)]

    def third_parties(self, fit: Fit) -> frozenset[str]:
        """Name the plugins that are not built in, among all that make and score this fit."""
        return third_parties([*fit.parts, *self.metric_parts])

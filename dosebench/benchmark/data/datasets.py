"""The data sets of a run, drawn in the calling process, where a fault is bad input and no failed fit."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass

from dosebench.api.fixed import FixedDataset
from dosebench.benchmark.data.drawing import draw
from dosebench.benchmark.data.replicate import Replicate
from dosebench.errors import InputError, describe, located
from dosebench.global_state import one_thread
from dosebench.names import Chain
from dosebench.registry.building import class_of
from dosebench.registry.declarations import setting_up
from dosebench.registry.parts import Labelled
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import Resolver
from dosebench.sources.digests import digest

log = logging.getLogger("dosebench")


@dataclass(frozen=True)
class ChosenDataset(Labelled):
    """A data set of a run, which has been drawn once without a fault."""

    sample: str
    """A digest of its files and of one draw."""
    replicates: int | None
    """For a fixed benchmark, how many it has."""


def choose_datasets(resolver: Resolver, chains: Sequence[Chain]) -> list[ChosenDataset]:
    """Find the data sets that the names stand for, and check each by drawing from it once."""
    chosen: dict[str, ChosenDataset] = {}
    for chain in chains:
        for found in resolver.labelled("dataset", [chain]):
            if found.label not in chosen:
                with located(chain[0].where):
                    chosen[found.label] = _probe_dataset(resolver, found)
    return list(chosen.values())


def drawn(
    registry: Registry, dataset: ChosenDataset, seed: int, replicate: int, stream: str = "evaluation"
) -> Replicate:
    """Draw a replicate, and turn any fault into an InputError."""
    try:
        return draw(class_of(registry, dataset.part)(**dataset.part.given), seed, replicate, stream)
    except Exception as error:
        cause = describe(error).rstrip(".")
        raise InputError(f"Replicate {replicate} of {dataset.label} cannot be drawn: {cause}.") from error


def _probe_dataset(resolver: Resolver, dataset: Labelled) -> ChosenDataset:
    """Draw once, to check the generator and to get a digest that tells its data from any other."""
    cls = class_of(resolver.registry, dataset.part)
    with setting_up(cls):
        generator = cls(**dataset.part.given)
        with one_thread():
            data = draw(generator, 0, 0, "probe")
            data.known.refuse_if_random(data.rows, data.mu)
        count = generator.replicates() if isinstance(generator, FixedDataset) else None
    for note in data.notes:
        log.info("%s: %s", dataset.label, note)
    arrays = [hashlib.sha256(array.data).hexdigest() for array in (data.rows.x, data.rows.dose, data.rows.y)]
    sample = digest(arrays, list(dataset.part.files.values()))
    return ChosenDataset(dataset.label, dataset.part, sample, count)

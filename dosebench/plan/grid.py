"""The settings that `tune` tries for a method."""

import math
import random
from typing import Any

from dosebench.errors import InputError
from dosebench.plan.planner import Cell
from dosebench.plan.resolver import MAX_VARIANTS, Resolver
from dosebench.seeds import derive_seed

Setting = dict[tuple[int, str], Any]
"""Values by the index of a method's part and the name of an option."""


def candidates(cell: Cell, resolver: Resolver, budget: int | None, seed: int) -> list[Setting]:
    """The product of the parts' grids, without the options that were typed. Empty if there is nothing to tune.

    Within a budget, the defaults come first if they lie on the grid, and then a seeded sample. That sample is the
    same for every data set, and a larger budget extends it.
    """
    entries = resolver.entries("model", cell.chain)
    axes = {
        (index, name.lower()): list(values)
        for index, (entry, choice) in enumerate(zip(entries, cell.chain, strict=True))
        for name, values in entry.cls.grid.items()
        if name.lower() not in choice.options and len(values)
    }
    if not axes:
        return []
    keys = sorted(axes, key=lambda key: (entries[key[0]].name, key[1]))
    size = math.prod(map(len, axes.values()))
    count = min(size, budget or size)
    if count > MAX_VARIANTS:
        raise InputError(
            f"The grid of {cell.method.label} has {size:,} points. Give a --budget of {MAX_VARIANTS:,} or less."
        )
    defaults = [{name.lower(): value for name, value in part.options.items()} for part in cell.method.parts]
    points: dict[tuple[int, ...], None] = {}
    if all(defaults[index].get(name) in axes[index, name] for index, name in keys):
        points[tuple(axes[index, name].index(defaults[index][name]) for index, name in keys)] = None
    rng = random.Random(derive_seed(seed, "grid", *sorted(entry.name for entry in entries)))
    while len(points) < count:
        points[tuple(int(rng.random() * len(axes[key])) for key in keys)] = None
    return [{key: axes[key][place] for key, place in zip(keys, point, strict=True)} for point in points]

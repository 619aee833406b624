"""The settings that `tune` tries for a method."""

import math
import random
from collections.abc import Iterable
from typing import Any

from dosebench.benchmark.plan.planner import Pairing
from dosebench.errors import InputError
from dosebench.registry.options import PREPARE
from dosebench.registry.resolver import MAX_VARIANTS, Resolver
from dosebench.seeds import derive_seed

Axis = tuple[int, str]
"""The index of a method's part, and the name of an option."""
Setting = dict[Axis, Any]


def axes(pairing: Pairing, resolver: Resolver) -> dict[Axis, list[Any]]:
    """Give the values to try for each option in the parts' grids, except the options that were typed.

    An option that only the authors' setting moves is an axis too, with its default as the one value. The order of the
    axes does not depend on the order of the parts.
    """
    entries = resolver.entries("model", pairing.chain)
    moved_by_authors = defaults(pairing, authors_setting(pairing, resolver))
    found = {axis: [default] for axis, default in moved_by_authors.items()}
    for index, (entry, choice) in enumerate(zip(entries, pairing.chain, strict=True)):
        for name, values in entry.cls.grid.items():
            if name.lower() not in choice.options and len(values):
                found[index, name.lower()] = list(values)

    by_names = sorted(found, key=lambda axis: (entries[axis[0]].name, axis[1]))
    return {axis: found[axis] for axis in by_names}


def authors_setting(pairing: Pairing, resolver: Resolver) -> Setting:
    """Give the setting of the method's authors, without the options that were typed."""
    entries = resolver.entries("model", pairing.chain)
    setting: Setting = {}
    for index, (entry, choice) in enumerate(zip(entries, pairing.chain, strict=True)):
        for name, value in entry.cls.authors_setting.items():
            if name.lower() not in choice.options:
                setting[index, name.lower()] = value
    return setting


def defaults(pairing: Pairing, grid: Iterable[Axis]) -> Setting:
    """Give the values that the method has on these axes without tuning."""
    options = [{name.lower(): value for name, value in part.options.items()} for part in pairing.method.parts]
    return {(index, name): options[index][name] for index, name in grid if name in options[index]}


def settings(
    pairing: Pairing, grid: dict[Axis, list[Any]], authors: Setting, budget: int | None, seed: int
) -> list[Setting]:
    """List the settings to try: the defaults and the authors' setting, on the grid or not, then a sample of the grid.

    That sample is seeded. It is the same for every data set, and a larger budget extends it.
    """
    size = math.prod(map(len, grid.values()))
    if min(size, budget or size) > MAX_VARIANTS:
        raise InputError(
            f"The grid of {pairing.method.label} has {size:,} points. Give a --budget of {MAX_VARIANTS:,} or less."
        )

    usual = defaults(pairing, grid)
    theirs = usual | {axis: value for axis, value in authors.items() if axis in grid}
    fixed = [usual] if theirs == usual else [usual, theirs]
    found = fixed[:budget]

    part_names = sorted({pairing.method.parts[index].name for index, _ in grid})
    rng = random.Random(derive_seed(seed, "grid", *part_names))
    seen: set[tuple[int, ...]] = set()
    while len(seen) < size and len(found) < (budget or math.inf):
        point = tuple(int(rng.random() * len(values)) for values in grid.values())
        setting = {axis: values[place] for (axis, values), place in zip(grid.items(), point, strict=True)}
        if point not in seen and not any(_same(setting, one) for one in fixed):
            found.append(setting)
        seen.add(point)
    return found


def _same(one: Setting, other: Setting) -> bool:
    """Say whether two settings are equal, given that a model's defaults name `prepare` only if it is on."""
    unprepared = {(0, PREPARE): False}
    return unprepared | one == unprepared | other

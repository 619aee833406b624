"""`dosebench.export`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from dosebench.discovery.registry import Registry
from dosebench.errors import InputError, describe, whole_number
from dosebench.files import PathLike, check_writable, write_atomically
from dosebench.plan.overrides import read_names
from dosebench.plan.replicate import SPLITS, draw
from dosebench.plan.resolver import Resolver
from dosebench.reports.markup import frame_to_csv

if TYPE_CHECKING:
    import pandas as pd


def export(
    dataset: str | type,
    *,
    replicate: int = 0,
    seed: int = 0,
    out: PathLike | None = None,
    plugins: Iterable[PathLike | type] = (),
) -> "pd.DataFrame":
    """The replicate that `run` would draw: the covariates, then treatment, dose, y, mu and split."""
    import pandas as pd

    numbers = whole_number(seed, "--seed", 0), whole_number(replicate, "--replicate", 0)
    resolver = Resolver(Registry(plugins))
    found = resolver.labelled("dataset", read_names(dataset, resolver.registry, "The data set") or [])
    if len(found) != 1:
        raise InputError(f"export writes one data set at a time, and was given {len(found)}.")
    if out is not None:
        check_writable(out, resolver.inputs)
    part = found[0].part
    cls: Any = resolver.registry.find(part.kind, part.qualified).cls
    try:
        drawn = draw(cls(**part.given), *numbers)
    except Exception as error:
        raise InputError(f"The replicate of {part.name} cannot be drawn: {describe(error)}.") from error
    rows = drawn.rows
    own = {"treatment": rows.treatment, "dose": rows.dose, "y": rows.y, "mu": drawn.mu}
    own["split"] = np.array(SPLITS)[drawn.split]
    taken, names = set(own), []
    for name in drawn.columns:
        while name.lower() in taken:
            name = f"x_{name}"
        taken.add(name.lower())
        names.append(name)
    frame = pd.concat([pd.DataFrame(rows.x, columns=names), pd.DataFrame(own)], axis=1)
    if out is not None:
        write_atomically(out, frame_to_csv(frame))
    return frame

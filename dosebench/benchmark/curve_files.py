"""`run --curves`: a file for each fit, with the true and the estimated curves of its test units."""

import io
import logging
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.files import PathLike
from dosebench.outputs import check_writable, make_directory, refuse_foreign, write_all
from dosebench.results.shared import shared_labels
from dosebench.sources.digests import digest

log = logging.getLogger("dosebench")

# The first array of the archive. A file that a user has made with arrays of the same names does not have it.
SIGNATURE = "dosebench_format"


class CurveFiles:
    def __init__(self, directory: PathLike, plan: Plan) -> None:
        self.directory = make_directory(directory)
        self.labels = shared_labels(fit.dataset.label for fit in plan.fits)
        self.labels |= shared_labels(fit.method.label for fit in plan.fits)
        self.fits: dict[str, list[Fit]] = {}
        """By their keys. Two labels may stand for one fit."""
        for fit in plan.fits:
            self.fits.setdefault(fit.key, []).append(fit)
            refuse_foreign(self.path(fit), SIGNATURE.encode())
        check_writable(self.directory / "curves.npz")
        self.counts = Counter[bool]()

    def path(self, fit: Fit) -> Path:
        seeds = {"seed": fit.seed, "training": fit.training_seed}
        names = [_file_name(self.labels[label]) for label in (fit.dataset.label, fit.method.label)]
        names += [f"{name}{seed}" for name, seed in seeds.items() if seed]
        return self.directory / f"{'_'.join(names)}_{fit.replicate}.npz"

    def write(self, key: str, arrays: dict[str, Any] | None) -> None:
        """A fit without curves takes away those of an earlier run, which would pass for its own."""
        for fit in self.fits[key]:
            self.counts[arrays is not None] += 1
            if arrays is not None:
                names = {"dataset": self.labels[fit.dataset.label], "method": self.labels[fit.method.label]}
                content: dict[str, Any] = {SIGNATURE: 1, **names, "seed": fit.seed, "replicate": fit.replicate}
                np.savez(file := io.BytesIO(), allow_pickle=False, **content, **arrays)
            write_all([(self.path(fit), None if arrays is None else file.getvalue())])

    def sum_up(self) -> None:
        lacking = self.counts[False]
        why = f" The other {lacking} failed, were skipped, or give only the population's curve." if lacking else ""
        log.info("Saved the curves of %d fits in %s.%s", self.counts[True], self.directory, why)


def _file_name(label: str) -> str:
    """Where a label cannot stand as it is, a digest keeps it apart from those that look alike."""
    plain = re.sub(r"[^a-z0-9+=.-]+", "-", label.lower()).strip("-.")[:80]
    return plain if plain == label else f"{plain}-{digest(label)[:6]}"

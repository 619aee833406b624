"""`run --curves`: a file for each fit, with the true and the estimated curves of its test units."""

import contextlib
import io
import logging
import re
import tempfile
from typing import Any

import numpy as np

from dosebench.benchmark.plan.fits import Fit, Plan
from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.output_folder import OutputFolder
from dosebench.outputs import write_all
from dosebench.results.shared import shared_labels
from dosebench.sources.digests import digest

log = logging.getLogger("dosebench")


class CurveFiles:
    """Collects the curves of a run's fits, and saves them when the run has ended.

    Until then they wait in one nameless file, which even a killed run does not leave behind.
    """

    def __init__(self, directory: PathLike, plan: Plan) -> None:
        self.labels = shared_labels(fit.dataset.label for fit in plan.fits)
        self.labels |= shared_labels(fit.method.label for fit in plan.fits)
        self.fits: dict[str, list[Fit]] = {}
        """The fits by their keys. Two labels may stand for one fit."""
        for fit in plan.fits:
            self.fits.setdefault(fit.key, []).append(fit)
        self.folder = OutputFolder(directory, "curves")
        self.folder.check(map(self._name, plan.fits))
        self._waiting = tempfile.TemporaryFile(dir=self.folder.directory)  # noqa: SIM115 (`close` does that)
        self._sizes: dict[str, int] = {}

    def keep(self, key: str, arrays: dict[str, Any]) -> None:
        """Set aside the curves of the fit with this key, for `save`."""
        for fit in self.fits[key]:
            names = {"dataset": self.labels[fit.dataset.label], "method": self.labels[fit.method.label]}
            content: dict[str, Any] = {**names, "seed": fit.seed, "replicate": fit.replicate, **arrays}
            archive = io.BytesIO()
            np.savez(archive, **content)
            try:
                self._sizes[self._name(fit)] = self._waiting.write(archive.getvalue())
                self._waiting.flush()
            except OSError as error:
                raise InputError(f"Cannot keep the curves in {self.folder.directory}: {error.strerror}.") from None

    def save(self) -> None:
        """Write the files in place of all the curves of an earlier run, which would pass for this one's."""
        self._waiting.seek(0)
        write_all(self.folder.outputs((name, self._waiting.read(size)) for name, size in self._sizes.items()))
        lacking = sum(map(len, self.fits.values())) - len(self._sizes)
        why = f" The other {lacking} failed, were skipped, or give only the population's curve." if lacking else ""
        log.info("Saved the curves of %d fits in %s.%s", len(self._sizes), self.folder.directory, why)

    def close(self) -> None:
        with contextlib.suppress(OSError):  # closing writes again what a full disk did not take
            self._waiting.close()

    def _name(self, fit: Fit) -> str:
        seeds = {"seed": fit.seed, "training": fit.training_seed}
        names = [_file_name(self.labels[label]) for label in (fit.dataset.label, fit.method.label)]
        names += [f"{name}{seed}" for name, seed in seeds.items() if seed]
        return f"{'_'.join(names)}_{fit.replicate}.npz"


def _file_name(label: str) -> str:
    """Make a label safe for a file's name. If that changes it, a digest keeps it apart from its look-alikes."""
    plain = re.sub(r"[^a-z0-9+=.-]+", "-", label.lower()).strip("-.")[:80]
    return plain if plain == label else f"{plain}-{digest(label)[:6]}"

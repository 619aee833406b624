"""`dosebench.estimate`."""

import logging
import math
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dosebench.discovery.registry import Registry
from dosebench.errors import one_of, whole_number
from dosebench.execution.settings import Execution
from dosebench.files import PathLike, check_writable, make_directory, write_atomically
from dosebench.plan.fits import Method
from dosebench.plan.overrides import read_names
from dosebench.plan.resolver import Resolver
from dosebench.plan.selectors import label
from dosebench.reports.estimate import estimate_page, estimate_summary
from dosebench.reports.markup import frame_to_csv
from dosebench.reports.terminal import to_terminal
from dosebench.study.findings import Findings
from dosebench.study.sample import Sample
from dosebench.tables.dialect import Dialect
from dosebench.tables.numbers import Reader
from dosebench.tables.reading import read_sheet
from dosebench.tables.sheet import Names
from dosebench.workflows.crossfit import Crossfit
from dosebench.workflows.dispatch import Dispatcher

log = logging.getLogger("dosebench")

DEFAULT_METHOD = "dosebench:gp"
BASELINE = "dosebench:mean"
FILES = ("curve.csv", "units.csv", "report.html")


@dataclass(eq=False)
class Estimate:
    """What `estimate` found, in the table's own units."""

    curve: pd.DataFrame = field(repr=False)
    """The content of curve.csv."""
    units: pd.DataFrame = field(repr=False)
    """The content of units.csv."""
    error: float
    """The method's root mean squared error on held-out rows."""
    baseline_error: float
    """The same for the outcome smoothed over dose alone."""
    notes: list[str]
    """What was dropped, imputed, left out or unseen."""
    _findings: Findings = field(repr=False)
    _inputs: list[PathLike] = field(repr=False)

    def summary(self, colour: bool = False) -> str:
        return to_terminal(estimate_summary(self._findings), colour)

    def save(self, directory: PathLike) -> None:
        """Write curve.csv, units.csv and report.html."""
        # Seven digits of the outcome's spread: more would only be rounding error, and slow to write.
        decimals = 6 - math.floor(math.log10(self._findings.sample.sd))
        tables = (
            frame.round({name: decimals for name in frame.columns if name not in ("row", "dose", "best_dose")})
            for frame in (self.curve, self.units)
        )
        texts = [*map(frame_to_csv, tables), estimate_page(self._findings, self.units)]
        for path, text in zip(_outputs(directory, self._inputs), texts, strict=True):
            write_atomically(path, text)


def estimate(
    table: "PathLike | pd.DataFrame",
    *,
    dose: str,
    outcome: str,
    treatment: str | None = None,
    covariates: Names | None = None,
    ignore: Names = (),
    categorical: Names = (),
    method: str | type | None = None,
    units: "PathLike | pd.DataFrame | None" = None,
    best: str = "highest",
    bootstrap: int = 20,
    seed: int = 0,
    jobs: int | None = None,
    plugins: Iterable[PathLike | type] = (),
    out: PathLike | None = None,
    progress: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    missing: Names = (),
    devices: str | Iterable[str] = "auto",
    workers_per_device: int | None = None,
    debug: bool = False,
) -> Estimate:
    """Dose-response curves from a file or a DataFrame. The arguments are the flags of `dosebench estimate`."""
    best, seed = one_of(best, ("highest", "lowest"), "--best"), whole_number(seed, "--seed", 0)
    bootstrap = whole_number(bootstrap, "--bootstrap", 0, 10_000)
    words = _missing_words(missing)
    dialect = Dialect(encoding, delimiter, decimal, header_row, sheet, words)
    sample = Sample(
        read_sheet(table, dialect, (dose, outcome)), dose, outcome, treatment, covariates, ignore, categorical
    )
    targets = sample.own
    if units is not None:
        names = [coder.name for coder in sample.covariates.coders]
        other = read_sheet(units, Dialect(encoding, delimiter, decimal, missing=words), names)
        targets = sample.units(Reader(other))
        sample.notes += other.notes
    resolver = Resolver(Registry(plugins))
    methods = [_method(resolver, name) for name in (DEFAULT_METHOD if method is None else method, BASELINE)]
    inputs: list[PathLike] = [Path(t).expanduser() for t in (table, units) if isinstance(t, str | os.PathLike)]
    inputs += resolver.inputs
    execution = Execution(jobs, devices, workers_per_device, progress=progress, debug=debug)
    with Dispatcher(resolver.fingerprints, execution) as dispatcher:
        if out is not None:
            _outputs(out, inputs)
        for note in sample.notes:
            log.info("%s", note)
        fits = Crossfit(sample, targets, methods[0], methods[1], bootstrap, seed)
        fits.carry_out(dispatcher)
    findings = Findings(sample, methods[0].label, fits.arms(), *fits.errors(), bootstrap, best, seed)
    frames = findings.curve_frame(), findings.units_frame(targets, [fits.outcome(values) for values in fits.units])
    result = Estimate(*frames, findings.error, findings.baseline_error, sample.notes, findings, inputs)
    if out is not None:
        result.save(out)
    return result


def _missing_words(missing: Names) -> list[str]:
    """Each text is a word and a comma list of words. `-999,0` is one number, or 0 would count as missing."""
    texts = [missing] if isinstance(missing, str) else list(map(str, missing))
    lists = [text for text in texts if not re.fullmatch(r"-?[0-9]+,0+", text)]
    return [*texts, *(word for text in lists for word in text.split(","))]


def _method(resolver: Resolver, name: str | type) -> Method:
    chain, entries = resolver.one_method(read_names(name, resolver.registry, "--method") or [])
    parts = (resolver.part(entry, choice.options) for entry, choice in zip(entries, chain, strict=True))
    return Method(label(chain), tuple(parts))


def _outputs(directory: PathLike, inputs: list[PathLike]) -> list[Path]:
    made = make_directory(directory)
    return [check_writable(made / name, inputs) for name in FILES]

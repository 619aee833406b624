"""`dosebench.estimate`."""

import inspect
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial, wraps
from pathlib import Path
from typing import ParamSpec

import pandas as pd
from matplotlib.figure import Figure

from dosebench.estimation.diagnose.balance import compare_rows
from dosebench.estimation.diagnose.findings import Findings, diagnose
from dosebench.estimation.dosing.policy import Planner, Policy
from dosebench.estimation.fit import fit, outcome_methods
from dosebench.estimation.infer import infer
from dosebench.estimation.read import read_main, read_units
from dosebench.estimation.request import Request
from dosebench.estimation.study.making import make_study
from dosebench.estimation.study.study import Study, Units
from dosebench.estimation.write.advice import AdviceWords
from dosebench.estimation.write.frames import (
    curve_frame,
    overlap_frame,
    policy_frame,
    segments_frame,
    slope_frame,
    units_frame,
)
from dosebench.estimation.write.page import notebook_view, page
from dosebench.estimation.write.plots import curves_figure
from dosebench.estimation.write.summary import summary
from dosebench.estimation.write.words import Words
from dosebench.files import PathLike
from dosebench.output_folder import OutputFolder
from dosebench.outputs import write_all
from dosebench.registry.bundle import Bundle
from dosebench.registry.registry import Registry
from dosebench.registry.resolver import Resolver
from dosebench.reports.markup import frame_to_csv
from dosebench.reports.terminal import to_terminal
from dosebench.tables.numbers import Reader
from dosebench.workers.pools import Workers
from dosebench.workers.settings import Execution

log = logging.getLogger("dosebench")

FILES = ("curve.csv", "units.csv", "policy.csv", "report.html")
"""The files that every estimate writes."""

Arguments = ParamSpec("Arguments")


@dataclass(eq=False)
class Estimate:
    """What `estimate` found, in the table's own units. A notebook shows its finding and its curve.

    Examples
    --------
    >>> import dosebench
    >>> table = dosebench.export("synthetic[n=200]")
    >>> found = dosebench.estimate(table, dose="dose", outcome="y", ignore="mu,split", method="linear", jobs=1)
    >>> found.plot().savefig("curve.png")
    >>> len(found.units)
    200
    """

    curve: pd.DataFrame = field(repr=False)
    """The population's curve with its band, as in curve.csv."""
    units: pd.DataFrame = field(repr=False)
    """Each unit's recommended dose and curve, as in units.csv."""
    policy: pd.DataFrame = field(repr=False)
    """What each rule for choosing doses is worth, as in policy.csv."""
    segments: pd.DataFrame = field(repr=False)
    """The rule `segments`: each `segment` in words, its `share` of the units, and its `treatment` and `dose`."""
    rule: str
    """The rule that is recommended, and that `units` follows: "single", "segments" or "individual"."""
    slope: pd.DataFrame = field(repr=False)
    """For each curve, its average `slope` for one unit of dose, the `low` and `high` of that, and its `robustness`."""
    error: float
    """The outcome model's root mean squared error on held-out rows."""
    baseline_error: float
    """The same error for a curve that ignores the covariates."""
    notes: list[str]
    """The warnings, the precautions that were taken, and what was dropped, imputed, left out or unseen."""
    warnings: list[str] = field(repr=False)
    """The risks that were accepted with `as_is`."""
    overlap: pd.DataFrame | None = field(repr=False)
    """Where the units do not overlap, the content of overlap.csv: the curve for those that do."""
    _findings: Findings = field(repr=False)
    _policy: Policy = field(repr=False)
    _inputs: list[PathLike] = field(repr=False)

    @property
    def _advice(self) -> AdviceWords:
        return AdviceWords(Words(self._findings), self._policy)

    def summary(self, colour: bool = False, *, warnings: bool = True) -> str:
        """The text that the command prints."""
        return to_terminal(summary(self._advice, warnings), colour)

    def plot(self) -> Figure:
        """A matplotlib figure of the curve with its band, over the observed doses. Each type or group has a panel."""
        return curves_figure(Words(self._findings))

    def _repr_html_(self) -> str:
        return notebook_view(self._advice)

    def save(self, directory: PathLike) -> None:
        """Write curve.csv, units.csv, policy.csv, report.html and, if there is one, overlap.csv."""
        # Seven digits of the outcome's spread: more would only be rounding error, and slow to write.
        decimals = 6 - math.floor(math.log10(self._findings.study.sd))
        texts = {"report.html": page(self._advice, self.units)}
        frames = {
            "curve.csv": self.curve,
            "units.csv": self.units,
            "policy.csv": self.policy,
            "overlap.csv": self.overlap,
        }
        for name, frame in frames.items():
            if frame is not None:
                outcomes = [column for column in frame.columns if column not in ("row", "dose", "best_dose")]
                texts[name] = frame_to_csv(frame.round(dict.fromkeys(outcomes, decimals)))
        write_all(OutputFolder(directory, "estimate", self._inputs).outputs(texts.items()))


def _taking_the_fields_of(
    make_request: Callable[Arguments, Request],
) -> Callable[[Callable[[Request], Estimate]], Callable[Arguments, Estimate]]:
    """Give a function of a request the request's own signature, for callers, editors and `help`."""
    signature = inspect.signature(make_request).replace(return_annotation=Estimate)

    def decorate(function: Callable[[Request], Estimate]) -> Callable[Arguments, Estimate]:
        @wraps(function)
        def with_fields(*arguments: Arguments.args, **options: Arguments.kwargs) -> Estimate:
            return function(make_request(*arguments, **options))

        with_fields.__signature__ = signature  # type: ignore[attr-defined]
        return with_fields

    return decorate


@_taking_the_fields_of(Request)
def estimate(request: Request) -> Estimate:
    """Estimate dose-response curves from your own table, as `dosebench estimate` does.

    The curves show cause and effect only if the table holds everything that influenced both the dose and the outcome.

    Parameters
    ----------
    table
        A file or a DataFrame, with a row for each unit.
    dose, outcome
        The columns of the amount that each unit got, and of the result.
    treatment
        The column of treatment types, if there are several.
    covariates, ignore
        The columns to adjust for, or those to leave out. By default every other usable column is adjusted for.
    categorical
        Columns to read as categories.
    unify
        Columns in which categories that differ only by punctuation are joined.
    as_is
        Columns to take as they are, which answers any question about them with no.
    weights, counts
        The column of sampling weights, and that of how many units each row stands for.
    dose_unit
        The column of each dose's unit, such as mg or g.
    floor, ceiling
        Limits of the outcome. One at or past a limit is only known to lie beyond it.
    before
        "COLUMN=VALUES", for the rows that date from before the dose. `cluster` must name the units.
    cluster
        A column in which related rows share a value, such as a patient.
    by
        A column of groups, each of which gets its own curve.
    reference
        A dose from which to give differences.
    method
        The model of the outcome. By default it is a mixture, chosen from the data.
    units
        Another table, whose rows get the individual curves instead.
    best
        Whether the best dose is that of the "highest" or the "lowest" outcome. By default it is the highest.
    target
        An outcome to come as near to as possible, in place of `best`.
    dose_cost
        What each unit of dose costs, in the units of the outcome.
    band
        False leaves out the 95% bands.
    seed
        The seed of the folds and of the training.
    jobs, devices, workers_per_device, plugins, progress, debug
        As for `run`.
    out
        A directory in which to save the tables and the report.
    encoding, delimiter, decimal, header_row, sheet
        How to read the file, where dosebench should not work that out itself.
    missing
        More spellings of a missing value.

    Returns
    -------
    Estimate
        The population's curve, each unit's curve and dose, what the doses gain, and the notes.

    Raises
    ------
    InputError
        If the table cannot be read or cannot give a curve, or if the curve depends on a question that it lists.
    FitFailed
        If the outcome model cannot be fitted.

    Examples
    --------
    >>> import dosebench
    >>> table = dosebench.export("warfarin")
    >>> found = dosebench.estimate(table, dose="dose", outcome="y", ignore="mu,split", method="linear", jobs=1)
    >>> found.curve.columns.tolist()
    ['treatment', 'dose', 'mean', 'low', 'high']
    """
    execution = Execution(
        request.jobs, request.devices, request.workers_per_device, progress=request.progress, debug=request.debug
    )
    reader = Reader(read_main(request))
    study = make_study(reader, request)
    rows_compared = compare_rows(study, reader)
    units = _units(study, reader)
    del reader  # its cells are most of the memory

    resolver = Resolver(Registry(request.plugins))
    methods = outcome_methods(resolver, request.method)
    inputs: list[PathLike] = [*(Path(path).expanduser() for path in request.paths()), *resolver.inputs]
    with Workers(execution, resolver.registry, partial(Bundle.setup, resolver.registry)) as workers:
        if request.out is not None:
            OutputFolder(request.out, "estimate", inputs).check(FILES)
        for warning in study.gaps.warnings:
            log.warning("%s", warning)
        for note in study.notes:
            log.info("%s", note)
        fitted = fit(study, methods, units, workers)

    findings = diagnose(study, rows_compared, fitted, infer(study, fitted))
    policy = Planner(study, fitted, findings.inferred).policy(units)
    result = Estimate(
        curve=curve_frame(findings),
        units=units_frame(study, policy, fitted, units),
        policy=policy_frame(policy),
        segments=segments_frame(study, policy.rules),
        rule=policy.recommended,
        slope=slope_frame(findings),
        error=findings.inferred.error,
        baseline_error=findings.inferred.baseline_error,
        notes=[*study.gaps.warnings, *study.precautions, *study.notes],
        warnings=study.gaps.warnings,
        overlap=overlap_frame(findings),
        _findings=findings,
        _policy=policy,
        _inputs=inputs,
    )
    if request.out is not None:
        result.save(request.out)
    return result


def _units(study: Study, reader: Reader) -> Units:
    """Find the units to give curves for: those of `units`, or else the table's rows, each once whatever its count."""
    request = study.request
    if request.units is not None:
        adjustment = study.adjustment
        needed = [coder.name for coder in adjustment.covariates.coders if coder.name not in adjustment.optional]
        sheet = read_units(request, needed, reader)
        units = study.other_units(Reader(sheet))
        study.notes += sheet.notes
        return units
    if request.counts is not None:
        return study.other_units(Reader(reader.sheet.take(study.kept)))
    return study.table_units

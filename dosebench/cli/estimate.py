"""`dosebench estimate`."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import MISSING
from typing import Annotated, Any

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, say, working
from dosebench.estimation.request import EstimateOption, options
from dosebench.workers.settings import Execution


def _parameter(option: EstimateOption) -> inspect.Parameter:
    """Make the parameter from which Typer makes an option's flag."""
    default = inspect.Parameter.empty if option.default is MISSING else option.default
    kind: Any = str | None
    if option.takes_names:
        kind = flags.List
        default = None
    elif option.type is bool:
        kind = bool
        default = False
    elif option.type in (str, int, float, int | None, float | None):
        kind = option.type
    flag = typer.Option(
        option.spelling,
        metavar=option.flag.metavar or None,
        help=option.flag.help,
        autocompletion=flags.completer("models", "regs") if option.name == "method" else None,
    )
    annotation = Annotated[kind, flag]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags of `Request` in the place of a command's `**given`."""
    file, *others, _ = inspect.signature(command).parameters.values()
    command.__signature__ = inspect.Signature([file, *map(_parameter, options()), *others])  # type: ignore[attr-defined]
    return command


@flags.executing("jobs", "devices", "workers_per_device")
@_with_options
def command(
    file: Annotated[
        str, typer.Argument(help="Your table, with a row for each unit: CSV, Excel, Parquet, Stata, SPSS, SAS or R.")
    ],
    *,
    out: Annotated[str, typer.Option(metavar="DIR", help="Where to write the tables and report.html.")],
    execution: Execution,
    plugins: flags.Plugins = None,
    **given: Any,
) -> None:
    """Estimate dose-response curves from your own table, and choose doses.

    Doses and outcomes stay in your units. The curves show cause and effect only if the table holds everything that
    influenced both the dose and the outcome.

    \b
    Example:
      dosebench estimate patients.csv --dose mg --outcome response --out result
    """
    coloured = colour()
    given |= {option.name: not given[option.name] for option in options() if option.is_negated}
    with working():
        from dosebench.estimation.estimating import estimate

        result = estimate(
            file,
            **{name: value for name, value in given.items() if value is not None},
            jobs=execution.jobs,
            devices=execution.devices,
            workers_per_device=execution.workers_per_device,
            plugins=plugins or (),
            out=out,
            progress=True,
            debug=execution.debug,
        )
    shown_above = sys.stdout.isatty() and sys.stderr.isatty()
    emit(result.summary(coloured, warnings=not shown_above))
    curves = "curve.csv" if result.overlap is None else "curve.csv, overlap.csv"
    say(f"Wrote {curves}, units.csv, policy.csv and report.html in {out}.")

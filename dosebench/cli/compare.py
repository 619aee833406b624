"""`dosebench compare`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit


def command(
    baseline: Annotated[str, typer.Argument(help="What to hold to: a history's directory, a results file or a suite.")],
    current: Annotated[str, typer.Argument(help="The results file to judge.")],
    tolerance: Annotated[float, typer.Option(metavar="FRACTION", help="A loss up to this is no regression.")] = 0.05,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on inconclusive changes too.")] = False,
    fail_ungated: Annotated[bool, typer.Option("--fail-ungated", help="Fail if a method has no baseline.")] = False,
    metrics: Annotated[flags.List, typer.Option(metavar="NAMES", help="[default: those the baseline shows]")] = None,
    format: flags.Format = "table",
) -> int:
    """Fail if a method got worse: a gate for CI.

    Exit 1: a metric is worse by more than the tolerance and significantly so, a replicate has blown up, or a fit of
    the baseline is now failed or missing. Exit 2: nothing is comparable, or the data differs.
    """
    from dosebench.gate.changes import render_comparison
    from dosebench.gate.compare import compare
    from dosebench.reports.formats import choose_format

    format = choose_format(format)
    comparison = compare(
        baseline, current, tolerance=tolerance, strict=strict, metrics=metrics, fail_ungated=fail_ungated
    )
    emit(render_comparison(comparison, format, colour()), format)
    return 0 if comparison.passed else 1

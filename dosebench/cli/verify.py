"""`dosebench verify`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, working
from dosebench.workers.settings import Execution


@flags.executing("jobs", "devices", "workers_per_device", "timeout")
def command(
    results: Annotated[str, typer.Argument(help="A results file from `run --out`, or a published suite.")],
    *,
    methods: Annotated[flags.List, typer.Option(metavar="NAMES", help="Check only these methods.")] = None,
    plugins: flags.Plugins = None,
    fits: Annotated[int, typer.Option(metavar="N", help="Fits in the sample, and at least one of each row.")] = 50,
    tolerance: Annotated[float, typer.Option(metavar="FRACTION", help="How far a score may differ.")] = 0.001,
    format: flags.Format = "table",
    execution: Execution,
) -> int:
    """Fit a sample of a results file again, and say whether its scores hold.

    It exits with 1 if a score differs, or could not be checked.

    \b
    Example:
      dosebench verify submitted.json --plugin their_method.py
    """
    coloured = colour()
    with working():
        from dosebench.benchmark.verification.verify import verify
        from dosebench.reports.formats import choose_format

        format = choose_format(format)
        settings = {name: value for name, value in vars(execution).items() if name != "scheduler"}
        found = verify(results, methods=methods, plugins=plugins or (), fits=fits, tolerance=tolerance, **settings)
    emit(found.render(format, coloured), format)
    return 0 if found.passed else 1

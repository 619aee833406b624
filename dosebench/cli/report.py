"""`dosebench report`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, say


def command(
    results: Annotated[list[str], typer.Argument(help="Results files, from `run --out`.")],
    format: Annotated[str | None, flags.formats("html")] = None,
    metrics: flags.Metrics = None,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Write here. Its suffix implies --format.")] = None,
    plots: Annotated[str | None, typer.Option(metavar="DIR", help="Save every plot as PNG, SVG and PDF.")] = None,
) -> None:
    """Render results files, merging them if there are several."""
    from dosebench.workflows.reporting import report

    text = report(*results, format=format, metrics=metrics, out=out, plots=plots, colour=colour())
    if out is None:
        emit(text, (format or "table").lower())
    else:
        say(f"Wrote {out}.")

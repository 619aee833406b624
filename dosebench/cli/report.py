"""`dosebench report`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, say


def command(
    results: Annotated[
        list[str], typer.Argument(help="Results files from `run --out`, or published suites such as field.")
    ],
    format: Annotated[str | None, flags.formats("html")] = None,
    layout: flags.Layout = "boards",
    methods: Annotated[flags.List, typer.Option(metavar="NAMES", help="Show only these methods.")] = None,
    datasets: Annotated[flags.List, typer.Option(metavar="NAMES", help="Show only these data sets.")] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Use only the first N replicates.")] = None,
    versus: Annotated[
        str | None, typer.Option(metavar="METHOD", help="Show every other method's change from this one.")
    ] = None,
    rename: Annotated[flags.List, typer.Option(metavar="OLD=NEW", help="Show a method or data set as NEW.")] = None,
    caption: Annotated[str | None, typer.Option(metavar="TEXT", help="The caption of the LaTeX table.")] = None,
    label: Annotated[
        str | None, typer.Option(metavar="KEY", help="The label of the LaTeX table. [default: tab:dosebench]")
    ] = None,
    math: Annotated[bool, typer.Option("--math", help="Set $...$ in new names and the caption as a formula.")] = False,
    metrics: flags.Metrics = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write to this file, in the format of its suffix.")
    ] = None,
    plots: Annotated[str | None, typer.Option(metavar="DIR", help="Save every plot as PNG, SVG and PDF.")] = None,
    plot: Annotated[
        flags.List, typer.Option(metavar="NAMES", help="Save only these plots, or one to --out figure.pdf.")
    ] = None,
) -> None:
    """Show saved results as tables, plots or a web page.

    Several files are merged into one leaderboard. Nothing is trained.

    \b
    Examples:
      dosebench report field --out field.html
      dosebench report field --layout matrix --methods gp,vcnet --out table.tex
      dosebench report mine.json --versus mine --out ablation.tex
      dosebench report field --plot overview --out overview.pdf
    """
    from dosebench.reports.report import report

    text = report(
        *results,
        format=format,
        layout=layout,
        methods=methods,
        datasets=datasets,
        replicates=replicates,
        versus=versus,
        rename=rename,
        caption=caption,
        label=label,
        math=math,
        metrics=metrics,
        out=out,
        plots=plots,
        plot=plot,
        colour=colour(),
    )
    if out is None:
        emit(text, (format or "table").lower())
    else:
        say(f"Wrote {out}.")

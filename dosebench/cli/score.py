"""`dosebench score`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, working


def command(
    directory: Annotated[
        str, typer.Argument(help="From `export --replicates`, with each one's predictions.csv added.")
    ],
    dataset: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The data set, as it was exported.", autocompletion=flags.completer("datasets")
        ),
    ],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What to call the method.")],
    out: Annotated[str | None, typer.Option(metavar="FILE.json", help="Write the results file.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="As it was exported.")] = 0,
    metrics: flags.Metrics = None,
    plugins: flags.Plugins = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")] = None,
    format: flags.Format = "table",
) -> None:
    """Score predictions from a program in any language.

    The results merge with those of `run`, and pass through `compare` like them.
    """
    coloured = colour()
    with working():
        from dosebench.benchmark.exchange.score import score
        from dosebench.reports.formats import choose_format
        from dosebench.reports.leaderboard import render_results

        format = choose_format(format)
        results = score(
            directory,
            dataset=dataset,
            name=name,
            out=out,
            seed=seed,
            metrics=metrics,
            plugins=plugins or (),
            decimal=decimal,
        )
    emit(render_results(results, format, coloured), format)

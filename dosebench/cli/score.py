"""`dosebench score`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, working


def command(
    directory: Annotated[str, typer.Argument(help="The directory of tasks, each with its predictions.csv.")],
    dataset: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The data set, as it was exported.", autocompletion=flags.completer("datasets")
        ),
    ],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What to call the method.")],
    out: Annotated[str | None, typer.Option(metavar="FILE.json", help="Save the results here.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed that the tasks were exported with.")] = 0,
    metrics: flags.Metrics = None,
    plugins: flags.Plugins = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="The files' decimal mark.")] = None,
    format: flags.Format = "table",
) -> None:
    """Score predictions that another program made.

    Write the tasks with `export --replicates`, and add a predictions.csv to each. `report` and `compare` take the
    results like those of `run`.

    \b
    Example:
      dosebench score tasks --dataset ihdp --name my-method --out mine.json
    """
    coloured = colour()
    with working():
        from dosebench.benchmark.exchange.score import score
        from dosebench.reports.formats import choose_format
        from dosebench.reports.leaderboard import render_boards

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
    emit(render_boards(results, format, coloured), format)

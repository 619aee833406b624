"""`dosebench export`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import say, working


def command(
    dataset: Annotated[
        str, typer.Argument(help="As in 'ihdp[form=vcnet]'.", autocompletion=flags.completer("datasets"))
    ],
    out: Annotated[
        str, typer.Option(metavar="FILE.csv|DIR", help="The table to write, or with --replicates the directory.")
    ],
    replicate: Annotated[int, typer.Option(metavar="N", help="Which draw, counted from 0.")] = 0,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Write N draws as tasks for `score`.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="As for run.")] = 0,
    plugins: flags.Plugins = None,
) -> None:
    """Write a data set as CSV.

    One replicate has the covariates as the generator uses them, then treatment, dose, y, mu and split. With
    --replicates, each has the rows to learn from, and the units and doses to predict at, without the truth.
    """
    with working():
        from dosebench.benchmark.exchange.export import export

        frame = export(dataset, replicate=replicate, seed=seed, out=out, plugins=plugins or (), replicates=replicates)
    if replicates is None:
        say(f"Wrote {len(frame):,} rows to {out}.")
    else:
        say(f"Wrote {len(frame):,} tables in {out}. Its README.txt says how to answer them.")

"""`dosebench export`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import say, working


def command(
    dataset: Annotated[
        str,
        typer.Argument(
            help="The data set, such as ihdp or 'synthetic[n=500]'.", autocompletion=flags.completer("datasets")
        ),
    ],
    out: Annotated[
        str, typer.Option(metavar="FILE.csv|DIR", help="The table to write, or with --replicates the directory.")
    ],
    replicate: Annotated[int, typer.Option(metavar="N", help="Which replicate to write, counted from 0.")] = 0,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="Write N replicates as tasks for `score`.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the data, as for run.")] = 0,
    plugins: flags.Plugins = None,
) -> None:
    """Write a data set as CSV.

    The table has the covariates, and then the treatment type, the dose, the outcome y, its true mean mu and the split.
    With --replicates, it writes tasks for a method in another language instead. Those leave out the truth, and `score`
    reads the answers.

    \b
    Examples:
      dosebench export ihdp --out ihdp.csv
      dosebench export ihdp --replicates 5 --out tasks
    """
    with working():
        from dosebench.benchmark.exchange.export import export

        frame = export(dataset, replicate=replicate, seed=seed, out=out, plugins=plugins or (), replicates=replicates)
    if replicates is None:
        say(f"Wrote {len(frame):,} rows to {out}.")
    else:
        say(f"Wrote {len(frame):,} tables in {out}. Its README.txt says how to answer them.")

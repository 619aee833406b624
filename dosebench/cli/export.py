"""`dosebench export`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import say, working


def command(
    dataset: Annotated[
        str, typer.Argument(help="As in 'ihdp[form=vcnet]'.", autocompletion=flags.completer("datasets"))
    ],
    out: Annotated[str, typer.Option(metavar="FILE.csv", help="The table to write.")],
    replicate: Annotated[int, typer.Option(metavar="N", help="Which draw, counted from 0.")] = 0,
    seed: Annotated[int, typer.Option(metavar="N", help="As for run.")] = 0,
    plugins: flags.Plugins = None,
) -> None:
    """Write one replicate of a data set as CSV.

    The columns are the covariates as the generator uses them, then treatment, dose, y, mu and split.
    """
    with working():
        from dosebench.workflows.exporting import export

        frame = export(dataset, replicate=replicate, seed=seed, out=out, plugins=plugins or ())
    say(f"Wrote {len(frame):,} rows to {out}.")

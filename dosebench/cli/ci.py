"""`dosebench ci init`."""

from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import emit, working
from dosebench.reports.table import printable
from dosebench.workers.settings import Execution

app = typer.Typer(help="Set up a CI that fails when a method gets worse.", rich_markup_mode=None)


@app.command()
@flags.executing("jobs")
def init(
    *,
    models: flags.Models = None,
    datasets: flags.Datasets = None,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="Random draws of each data set. [default: 8]")
    ] = None,
    plugins: flags.Plugins = None,
    install: Annotated[
        str | None, typer.Option(metavar="REQUIREMENT", help="What pip installs dosebench from, such as a git URL.")
    ] = None,
    execution: Execution,
) -> None:
    """Write a suite, a history and a GitHub workflow.

    Run it at the top of your repository. It fits your methods once, as the first baseline, and overwrites nothing.

    \b
    Example:
      dosebench ci init --models my-model --plugin my_model.py
    """
    with working():
        from dosebench.gate.setup import init_ci

        made = init_ci(
            models=models,
            datasets=datasets,
            replicates=replicates,
            plugins=plugins or (),
            install=install,
            jobs=execution.jobs,
            progress=True,
            debug=execution.debug,
        )
    lines = [f"Wrote {path}" for path in made.files]
    lines += ["", "Next:"]
    lines += [f"  {step}" for step in made.next_steps]
    emit("".join(f"{printable(line)}\n" for line in lines))

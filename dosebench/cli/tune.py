"""`dosebench tune`."""

from typing import Annotated, Any

import typer

from dosebench.benchmark.store import DEFAULT_STORE
from dosebench.cli import flags
from dosebench.cli.output import colour, emit, how_to_resume, say, shell_words, working
from dosebench.errors import InputError
from dosebench.workers.settings import Execution


@flags.executing()
def command(
    *,
    out: Annotated[str | None, typer.Option(metavar="SUITE.yaml", help="The suite to write. [required]")] = None,
    select: Annotated[
        str,
        typer.Option(metavar="factual|oracle", help="Choose by the validation error, or by the true error."),
    ] = "factual",
    budget: Annotated[
        int | None, typer.Option(metavar="N", help="Try at most N settings for each method. [default: all]")
    ] = None,
    finalists: Annotated[
        int | None, typer.Option(metavar="N", help="After one replicate, keep at most the N best and the defaults.")
    ] = None,
    suite: flags.Suite = None,
    models: flags.Models = None,
    regs: flags.Regs = None,
    datasets: flags.Datasets = None,
    metrics: flags.Metrics = None,
    add: flags.Add = None,
    replicates: Annotated[
        int | None,
        typer.Option(metavar="N", help="Use at most N replicates. [default: 10, and 20 more if in doubt]"),
    ] = None,
    seed: flags.Seed = None,
    plugins: flags.Plugins = None,
    execution: Execution,
    store: flags.Store = DEFAULT_STORE,
    no_cache: flags.NoCache = False,
    dry_run: flags.DryRun = False,
    format: flags.Format = "table",
) -> int:
    """Search for each method's best settings.

    The result is a suite file for `run`. The search uses replicates that no leaderboard uses. An option that you type
    in brackets stays as you typed it.

    \b
    Example:
      dosebench tune --models vcnet --datasets ihdp --budget 20 --out tuned.yaml
    """
    names: dict[str, Any] = {
        "models": models,
        "regs": regs,
        "datasets": datasets,
        "metrics": metrics,
        "add": add,
        "seed": seed,
    }
    search: dict[str, Any] = {"select": select, "budget": budget, "finalists": finalists, "replicates": replicates}
    coloured = colour()
    used_store = None if no_cache else store
    failed_methods = 0

    with working(how_to_resume(used_store)):
        from dosebench.reports.formats import choose_format
        from dosebench.tuning.tables import preview_search, render_tuned
        from dosebench.tuning.tune import tune

        format = choose_format(format)
        if dry_run:
            text = preview_search(suite, plugins or (), names, execution, used_store, search, format, coloured)
        elif out is None:
            raise InputError("tune needs --out SUITE.yaml, the suite to write.")
        else:
            tuned = tune(
                out=out, suite=suite, plugins=plugins or (), **names, **search, store=used_store, **vars(execution)
            )
            text = render_tuned(tuned, select.lower(), format, coloured)
            failed_methods = sum(row.score is None and row.failed > 0 for row in tuned)

            words = ["--suite", out]
            for plugin in plugins or ():
                words += ["--plugin", plugin]
            say(f"Wrote {out}. Evaluate it with: dosebench run {shell_words(words)}")

    emit(text, format)
    if failed_methods:
        say(f"For {failed_methods} of the methods no setting ran, so they keep their options.")
    return 1 if failed_methods else 0

"""`dosebench run`."""

from typing import Annotated, Any

import typer

from dosebench.benchmark.store import DEFAULT_STORE
from dosebench.cli import flags
from dosebench.cli.output import colour, emit, how_to_resume, say, working
from dosebench.workers.settings import Execution


@flags.executing()
def command(
    *,
    suite: flags.Suite = None,
    models: flags.Models = None,
    regs: flags.Regs = None,
    datasets: flags.Datasets = None,
    metrics: flags.Metrics = None,
    add: flags.Add = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="SUITE|FILE", help="Fit only your methods, and rank them among these results, such as field."
        ),
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="With --against, print every table.")] = False,
    replicates: Annotated[
        int | None, typer.Option(metavar="N", help="Random draws of each data set. [default: 5]")
    ] = None,
    seed: flags.Seed = None,
    training_seed: Annotated[
        int, typer.Option(metavar="N", help="Train with other random numbers on the same data.")
    ] = 0,
    plugins: flags.Plugins = None,
    execution: Execution,
    store: flags.Store = DEFAULT_STORE,
    no_cache: flags.NoCache = False,
    dry_run: flags.DryRun = False,
    out: Annotated[
        str | None, typer.Option(metavar="FILE.json", help="Save the results, for report and compare.")
    ] = None,
    curves: Annotated[
        str | None, typer.Option(metavar="DIR", help="Save each fit's true and estimated curves, as an .npz file.")
    ] = None,
    format: flags.Format = "table",
    layout: flags.Layout = "boards",
) -> int:
    """Train and score methods, and print the leaderboard.

    Without flags, this fits gps, mlp, drnet and vcnet to synthetic, ihdp and news. `dosebench list` shows all names.
    NAMES is a list with commas. A name's options go in brackets, and a list of values runs each of them.

    \b
    Examples:
      dosebench run --models vcnet,gp --datasets il2 --out results.json
      dosebench run --models vcnet --regs 'none,hsic[gamma=[0.1,1,10]]'
    """
    names: dict[str, Any] = {
        "models": models,
        "regs": regs,
        "datasets": datasets,
        "metrics": metrics,
        "add": add,
        "replicates": replicates,
        "seed": seed,
    }
    coloured = colour()
    used_store = None if no_cache else store
    unsaved = None
    failed = []

    with working(how_to_resume(used_store)):
        from dosebench.benchmark.preview import preview_run
        from dosebench.benchmark.run import Unsaved, run
        from dosebench.reports.formats import choose_format
        from dosebench.reports.layouts import View
        from dosebench.reports.leaderboard import render_standing
        from dosebench.reports.tuned import unequal_tuning
        from dosebench.results.leaderboard import leaderboards

        format = choose_format(format)
        each_metric = metrics is not None and format not in ("json", "csv")
        view = View(format, layout, coloured, each_metric=each_metric)
        if dry_run:
            text = preview_run(
                suite, plugins or (), names, execution, used_store, training_seed, against, format, coloured
            )
        else:
            try:
                results = run(
                    suite=suite,
                    plugins=plugins or (),
                    training_seed=training_seed,
                    out=out,
                    against=against,
                    curves=curves,
                    **names,
                    store=used_store,
                    **vars(execution),
                )
            except Unsaved as error:  # the results are shown before this is raised
                results = error.results
                unsaved = error

            failed = [fit for fit in results.failed if not against or fit.method in results.own_methods]
            if against and format == "table" and view.is_boards:
                text = render_standing(results, coloured, full)
            else:
                text = view.render(results)
                if against:
                    for sentence in unequal_tuning(leaderboards(results), results.own_methods):
                        say(sentence)

    emit(text, format)
    if unsaved:
        raise unsaved
    if failed:
        say(f"{len(failed)} of {len(results.fits)} fits failed, the first with: {failed[0].error}")
    return 1 if failed else 0

"""`dosebench estimate`."""

import sys
from typing import Annotated

import typer

from dosebench.cli import flags
from dosebench.cli.output import colour, emit, say, working
from dosebench.workers.settings import Execution

Text = str | None


@flags.executing("jobs", "devices", "workers_per_device")
def command(
    file: Annotated[
        str, typer.Argument(help="Your table, with a row for each unit: CSV, Excel, Parquet, Stata, SPSS, SAS or R.")
    ],
    *,
    dose: Annotated[str, typer.Option(metavar="COLUMN", help="The amount that each unit got.")],
    outcome: Annotated[str, typer.Option(metavar="COLUMN", help="The result that the dose may have changed.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="Where to write the tables and report.html.")],
    treatment: Annotated[
        Text, typer.Option(metavar="COLUMN", help="The type of treatment, if there are several.")
    ] = None,
    covariates: Annotated[
        flags.List, typer.Option(metavar="COLUMNS", help="Adjust for these. [default: all others]")
    ] = None,
    ignore: Annotated[flags.List, typer.Option(metavar="COLUMNS", help="Do not adjust for these.")] = None,
    categorical: Annotated[flags.List, typer.Option(metavar="COLUMNS", help="Read these as categories.")] = None,
    unify: Annotated[
        flags.List, typer.Option(metavar="COLUMNS", help="Join categories that differ by punctuation.")
    ] = None,
    as_is: Annotated[
        flags.List, typer.Option(metavar="COLUMNS", help="Answer any question about these with no.")
    ] = None,
    weights: Annotated[Text, typer.Option(metavar="COLUMN", help="The sampling weight of each row.")] = None,
    counts: Annotated[Text, typer.Option(metavar="COLUMN", help="How many units each row stands for.")] = None,
    dose_unit: Annotated[Text, typer.Option(metavar="COLUMN", help="The unit of each dose, such as mg or g.")] = None,
    floor: Annotated[
        float | None, typer.Option(metavar="LIMIT", help="Outcomes up to this are only known to lie below it.")
    ] = None,
    ceiling: Annotated[
        float | None, typer.Option(metavar="LIMIT", help="Outcomes from this on are only known to lie above it.")
    ] = None,
    before: Annotated[
        Text, typer.Option(metavar="COLUMN=VALUES", help="The rows that date from before the dose. Needs --cluster.")
    ] = None,
    cluster: Annotated[
        Text, typer.Option(metavar="COLUMN", help="Rows that share a value here, such as a patient, are related.")
    ] = None,
    by: Annotated[
        Text, typer.Option(metavar="COLUMN", help="Give a curve for each group, and test whether they differ.")
    ] = None,
    reference: Annotated[float | None, typer.Option(metavar="DOSE", help="Give differences from this dose.")] = None,
    method: Annotated[
        Text,
        typer.Option(
            metavar="NAME",
            help="The model of the outcome. [default: a mixture, chosen from the data]",
            autocompletion=flags.completer("models", "regs"),
        ),
    ] = None,
    units: Annotated[
        Text, typer.Option(metavar="FILE", help="Give individual curves for the rows of this table instead.")
    ] = None,
    best: Annotated[
        Text, typer.Option(metavar="highest|lowest", help="Which outcome is best. [default: highest]")
    ] = None,
    target: Annotated[
        float | None, typer.Option(metavar="OUTCOME", help="Choose the doses that come nearest to this outcome.")
    ] = None,
    dose_cost: Annotated[
        float | None, typer.Option(metavar="OUTCOME_PER_UNIT", help="What each unit of dose costs, in the outcome.")
    ] = None,
    no_band: Annotated[bool, typer.Option("--no-band", help="Leave out the 95% bands.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the splits and the training.")] = 0,
    execution: Execution,
    plugins: flags.Plugins = None,
    encoding: Annotated[Text, typer.Option(metavar="NAME", help="The text encoding, as in cp1252.")] = None,
    delimiter: Annotated[Text, typer.Option(metavar="CHARACTER", help="What separates cells; 'tab' for a tab.")] = None,
    decimal: Annotated[Text, typer.Option(metavar="point|comma", help="The decimal mark.")] = None,
    header_row: Annotated[int | None, typer.Option(metavar="N", help="The row of the column names, from 1.")] = None,
    sheet: Annotated[Text, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    missing: Annotated[
        flags.List,
        typer.Option(metavar="WORDS", help="More spellings of a missing value. COLUMN=WORDS for one column."),
    ] = None,
) -> None:
    """Estimate dose-response curves from your own table, and choose doses.

    Doses and outcomes stay in your units. The curves show cause and effect only if the table holds everything that
    influenced both the dose and the outcome.

    \b
    Example:
      dosebench estimate patients.csv --dose mg --outcome response --out result
    """
    coloured = colour()
    with working():
        from dosebench.estimation.estimating import estimate

        result = estimate(
            file,
            dose=dose,
            outcome=outcome,
            treatment=treatment,
            covariates=covariates,
            ignore=ignore or (),
            categorical=categorical or (),
            unify=unify or (),
            as_is=as_is or (),
            weights=weights,
            counts=counts,
            dose_unit=dose_unit,
            floor=floor,
            ceiling=ceiling,
            before=before,
            cluster=cluster,
            by=by,
            reference=reference,
            method=method,
            units=units,
            best=best,
            target=target,
            dose_cost=dose_cost,
            band=not no_band,
            seed=seed,
            jobs=execution.jobs,
            devices=execution.devices,
            workers_per_device=execution.workers_per_device,
            debug=execution.debug,
            plugins=plugins or (),
            out=out,
            progress=True,
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            header_row=header_row,
            sheet=sheet,
            missing=missing or (),
        )
    shown_above = sys.stdout.isatty() and sys.stderr.isatty()
    emit(result.summary(coloured, warnings=not shown_above))
    curves = "curve.csv" if result.overlap is None else "curve.csv, overlap.csv"
    say(f"Wrote {curves}, units.csv, policy.csv and report.html in {out}.")

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dosebench
from dosebench import InputError, TrialDataset, TrialRows, option
from dosebench_builtin.datasets import reading


class Trial(reading.DatasetWithGoal, TrialDataset):
    """Your own randomised experiment, in which each unit got one dose. Errors on it include the outcome's noise.

    It has a row per unit, and every other column is a covariate. Each replicate keeps a test part as it was randomised,
    and confounds the other rows by subsampling them.
    """

    name = "trial"
    citation = "after Gentzel, Pruthi and Jensen (2021)"

    class Options(TrialDataset.Options, reading.ReadingOptions, reading.CheckOptions, reading.GoalOptions):
        path: str = option(help="A CSV, TSV, xlsx or Parquet file, one row per unit", min_length=1)
        dose: str = option(help="The column of doses", min_length=1)
        outcome: str = option(help="The column of outcomes", min_length=1)
        site: str | None = option(None, "The column of the sites or blocks within which doses were randomised")

    def files(self) -> Sequence[Path]:
        return [reading.table_at(self.options.path)]

    def load(self) -> TrialRows:
        [path] = self.files()
        options = self.options
        return _read(path, options.dose, options.outcome, options.site, **reading.reading_settings(options))


@reading.read_once
def _read(
    path: Path,
    /,
    dose: str,
    outcome: str,
    site: str | None,
    ignore: Sequence[str],
    as_is: Sequence[str],
    **settings: Any,
) -> TrialRows:
    """Read a trial's table, and refuse it unless its doses look randomised, overall or within sites."""
    from dosebench_builtin.datasets.randomisation import likely_sites, why_not_randomised

    reading.refuse_double_roles(dose, outcome, site, *ignore)
    frame = dosebench.read_table(path, numbers=[dose, outcome], **settings)
    frame = reading.without_ignored(frame, ignore, path)
    named_sites = reading.columns_named(frame, [site] if site else [], path)

    rows = frame.dropna(subset=[dose, outcome, *named_sites])
    if rows.empty:
        raise InputError(f"{path} has no row with both a dose and an outcome.")
    incomplete = len(frame) - len(rows)
    if incomplete:
        reading.note(f"Rows of {path} that lack the dose, the outcome or the site, and are left out: {incomplete:,}.")
    as_is = reading.columns_named(frame, as_is, path)
    dosebench.check_table(rows, dose=dose, outcomes=[outcome], labels=named_sites, as_is=as_is)

    # Unless the user named the site, try the three likeliest columns, and then no site at all.
    others = rows.drop(columns=[dose, outcome])
    doses = rows[dose].to_numpy()
    candidates: Sequence[str | None] = named_sites or [*likely_sites(others, doses)[:3], None]
    for site_column in candidates:
        labels = others[site_column] if site_column else None
        covariates = reading.usable_covariates(others.drop(columns=site_column or []), path)
        x = reading.encoded(covariates, path)
        reason = why_not_randomised(x, doses, labels)
        if not reason:
            break
    else:
        raise InputError(f"{path} was not randomised: {reason}")

    if site_column and not named_sites:
        reading.note(f"The doses of {path} differ by '{site_column}', which is taken for the site.")
    site_numbers = None if labels is None else labels.factorize()[0]
    return TrialRows(x=x.to_numpy(float), dose=doses, y=rows[outcome].to_numpy(), sites=site_numbers, columns=list(x))

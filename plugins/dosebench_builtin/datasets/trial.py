from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dosebench
from dosebench import InputError, TrialDataset, TrialRows, option
from dosebench_builtin.datasets import reading


class Trial(reading.Aimed, TrialDataset):
    """Your own randomised experiment, in which each unit got one dose. Errors on it include the outcome's noise.

    It has a row per unit, and every other column is a covariate. Each replicate keeps a test part as it was randomised,
    and confounds the other rows by subsampling them.
    """

    name = "trial"
    citation = "after Gentzel, Pruthi and Jensen (2021)"

    class Options(TrialDataset.Options, reading.Reading, reading.Answers, reading.Aim):
        path: str = option(help="A CSV, TSV, xlsx or Parquet file, one row per unit", min_length=1)
        dose: str = option(help="The column of doses", min_length=1)
        outcome: str = option(help="The column of outcomes", min_length=1)
        site: str | None = option(None, "The column of the sites or blocks within which doses were randomised")

    def files(self) -> Sequence[Path]:
        return [reading.table_at(self.options.path)]

    def load(self) -> TrialRows:
        [path], options = self.files(), self.options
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
    **dialect: Any,
) -> TrialRows:
    from dosebench_builtin.datasets.randomisation import likely_sites, why_not_randomised

    reading.refuse_double_roles(dose, outcome, site, *ignore)
    frame = reading.without_ignored(dosebench.read_table(path, numbers=[dose, outcome], **dialect), ignore, path)
    sites = reading.columns_named(frame, [site] if site else [], path)
    rows = frame.dropna(subset=[dose, outcome, *sites])
    if rows.empty:
        raise InputError(f"{path} has no row with both a dose and an outcome.")
    if lacking := len(frame) - len(rows):
        reading.note(f"Rows of {path} that lack the dose, the outcome or the site, and are left out: {lacking:,}.")
    as_is = reading.columns_named(frame, as_is, path)
    dosebench.check_table(rows, dose=dose, outcomes=[outcome], labels=sites, as_is=as_is)
    others, doses = rows.drop(columns=[dose, outcome]), rows[dose].to_numpy()
    tried: Sequence[str | None] = sites or [*likely_sites(others, doses)[:3], None]
    for name in tried:
        labels = others[name] if name else None
        x = reading.encoded(reading.usable_covariates(others.drop(columns=name or []), path), path)
        if not (reason := why_not_randomised(x, doses, labels)):
            break
    else:
        raise InputError(f"{path} was not randomised: {reason}")
    if name and not sites:
        reading.note(f"The doses of {path} differ by '{name}', which is taken for the site.")
    numbers = None if labels is None else labels.factorize()[0]
    return TrialRows(x=x.to_numpy(float), dose=doses, y=rows[outcome].to_numpy(), sites=numbers, columns=list(x))

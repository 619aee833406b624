"""From a sheet to the rows that estimators learn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dosebench.api.component import Floats, Integers
from dosebench.api.estimator import Observations
from dosebench.errors import InputError
from dosebench.study.doses import DoseScale
from dosebench.tables.covariates import Covariates, Use, labels
from dosebench.tables.numbers import Reader
from dosebench.tables.sheet import Names, Sheet, tidy

MIN_ROWS = 50
MIN_ROWS_PER_TREATMENT = 10
MAX_TREATMENTS = 20
_YES_NO = ({"yes": 1, "no": 0}, {"true": 1, "false": 0}, {"y": 1, "n": 0})


@dataclass
class Units:
    """Rows to predict for."""

    x: Floats
    rows: np.ndarray
    identifiers: dict[str, list[str]]


class Sample:
    """The usable rows, with doses scaled to [0, 1] per treatment type and the outcome standardised."""

    def __init__(
        self,
        sheet: Sheet,
        dose: str,
        outcome: str,
        treatment: str | None,
        covariates: Names | None,
        ignore: Names,
        categorical: Names,
    ) -> None:
        self.source, self.notes = sheet.source, sheet.notes
        self.dose, self.outcome = sheet.find(dose), sheet.find(outcome)
        self.treatment = None if treatment is None else sheet.find(treatment)
        roles = {self.dose: "dose", self.outcome: "outcome"} | ({self.treatment: "treatment"} if self.treatment else {})
        if len(roles) < 2 + (treatment is not None):
            raise InputError("The dose, the outcome and the treatment should be different columns.")
        whole = Reader(sheet)
        self.doses, self.outcomes = whole.numbers(self.dose), self._outcomes(whole)
        kept = self._complete(whole, list(roles))
        self.doses, self.outcomes = self.doses[kept], self.outcomes[kept]
        reader = whole if kept.all() else Reader(sheet.take(kept))
        types = self._types(reader)
        self._check_variation(types)
        self.scales = [DoseScale(self.doses[types == w]) for w in range(len(self.names))]
        scaled = np.empty(len(types))
        for w, scale in enumerate(self.scales):
            scaled[types == w] = scale.to_unit(self.doses[types == w])
        self.mean, self.sd = float(self.outcomes.mean()), float(self.outcomes.std())
        self.binary = bool(np.isin(self.outcomes, (0, 1)).all())
        self.covariates = Covariates(reader, covariates, ignore, categorical, list(roles))
        self.uses = [Use(name, role) for name, role in roles.items()] + self.covariates.uses
        self.own = self.units(reader)
        self.rows = Observations(self.own.x, types, scaled, (self.outcomes - self.mean) / self.sd, len(self.names))
        self._warn_of_copies()

    def units(self, reader: Reader) -> Units:
        sheet, x = reader.sheet, self.covariates.encode(reader)
        names = [found for name in self.covariates.identifiers if (found := sheet.lookup(name))]
        identifiers = {name: list(map(tidy, sheet.columns[name])) for name in names[:3]}
        return Units(x if x.shape[1] else np.zeros((len(sheet), 1)), sheet.rows, identifiers)

    def _outcomes(self, reader: Reader) -> Floats:
        column = reader.column(self.outcome)
        for meaning in _YES_NO if 0 < len(column.texts) < 10 else ():
            if all(text.casefold() in meaning for text in column.texts):
                self.notes.append(f"In '{self.outcome}', {' and '.join(meaning)} are read as 1 and 0.")
                return np.array([*(meaning[text.casefold()] for text in column.texts), np.nan])[column.codes]
        return reader.numbers(self.outcome)

    def _complete(self, reader: Reader, names: list[str]) -> np.ndarray:
        lacking: dict[str, Any] = {name: reader.column(name).codes < 0 for name in names}
        kept = ~np.any(list(lacking.values()), axis=0)
        causes = ", ".join(f"{rows.sum():,} without '{name}'" for name, rows in lacking.items() if rows.any())
        if kept.sum() < MIN_ROWS:
            dropped = f" ({causes})" if causes else ""
            raise InputError(
                f"{self.source} has too few rows: {kept.sum()} usable{dropped}, and {MIN_ROWS} are needed."
            )
        if causes:
            self.notes.append(f"Dropped {(~kept).sum():,} of {len(kept):,} rows: {causes}.")
        return kept

    def _types(self, reader: Reader) -> Integers:
        if self.treatment is None:
            self.names = ["0"]
            return np.zeros(len(reader.sheet), dtype=np.int64)
        keys, spellings = labels(reader.column(self.treatment))
        levels, types, counts = np.unique(keys, return_inverse=True, return_counts=True)
        self.names = [spellings[level] for level in levels]
        if len(levels) > MAX_TREATMENTS:
            raise InputError(
                f"'{self.treatment}' has {len(levels):,} values, and the limit is {MAX_TREATMENTS} treatment types. "
                "If it holds amounts, it is the --dose."
            )
        if counts.min() < MIN_ROWS_PER_TREATMENT:
            rare = int(counts.argmin())
            raise InputError(
                f"{reader.sheet.at(int((types == rare).argmax()), self.treatment)}: the treatment '{self.names[rare]}' "
                f"has too few rows: {counts.min()}, and {MIN_ROWS_PER_TREATMENT} are needed. Mend or remove them."
            )
        return types.astype(np.int64)

    def _check_variation(self, types: Integers) -> None:
        """One treatment type, such as a placebo, may have a single dose."""
        most = max(len(np.unique(self.doses[types == w])) for w in range(len(self.names)))
        within = " within each treatment" if self.treatment else ""
        if most == 1:
            raise InputError(f"The dose '{self.dose}' is constant{within}, so there is no curve to estimate.")
        if most == 2:
            raise InputError(
                f"The dose '{self.dose}' has only two values{within}. A curve needs three or more: use a method for "
                "binary treatments."
            )
        if np.ptp(self.outcomes) == 0:
            raise InputError(f"The outcome '{self.outcome}' is constant, so there is no curve to estimate.")

    def _warn_of_copies(self) -> None:
        if not self.covariates.columns:
            self.notes.append("There are no covariates, so the curve is adjusted for nothing.")
            return
        x = self.own.x - self.own.x.mean(0)
        for role, values in (("outcome", self.outcomes), ("dose", self.doses)):
            centred = (values - values.mean()) / values.std()
            correlations = np.abs(centred @ x) / np.maximum(np.linalg.norm(x, axis=0) * np.sqrt(len(x)), 1e-300)
            if correlations.max() > 0.95:
                self.notes.append(
                    f"'{self.covariates.columns[correlations.argmax()]}' nearly repeats the {role}. If it was not "
                    "known before the dose was chosen, leave it out with --ignore."
                )

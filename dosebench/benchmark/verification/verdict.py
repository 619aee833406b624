"""What `verify` found, and how it is shown."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import Literal

from dosebench.errors import first_few
from dosebench.reports.formats import choose_format, render
from dosebench.reports.markup import to_csv
from dosebench.reports.table import Cell, Line, Table, count, percent

FitFinding = Literal["differs", "unchecked", "agrees", "published"]
MOST_PROBLEMS = 20


@dataclass(frozen=True)
class FitCheck:
    """What `verify` found for one fit."""

    dataset: str
    method: str
    replicate: int
    finding: FitFinding
    reason: str = ""
    change: float | None = None
    """The change from the file's first score to the refitted one, as a fraction."""


@dataclass
class Verification:
    """What `verify` found. Printing it gives the command's table.

    Examples
    --------
    >>> import dosebench
    >>> results = dosebench.run(models="mean", datasets="il2", replicates=2, jobs=1)
    >>> [check.finding for check in dosebench.verify(results, jobs=1).checks]
    ['agrees', 'agrees']
    """

    checks: list[FitCheck]
    """For each fit that was looked at: its `dataset`, `method` and `replicate`, the `finding`, and its `reason`.
    A finding is "agrees", "differs", "unchecked", or "published" for a fit that equals the shipped one."""
    scored: int
    """How many fits the chosen methods have."""
    tolerance: float
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether every fit of the sample could be checked, and holds."""
        return all(check.finding in ("agrees", "published") for check in self.checks)

    def __str__(self) -> str:
        return self.render("table")

    def render(self, format: str, colour: bool = False) -> str:
        format = choose_format(format)
        if format == "json":
            return json.dumps({"passed": self.passed, **asdict(self)}, indent=1) + "\n"
        if format == "csv":
            return to_csv(list(FitCheck.__annotations__), (list(asdict(check).values()) for check in self.checks))
        return render([self._methods(), *self._problems(), *self.notes, self._summary()], format, colour)

    def _methods(self) -> Table:
        """Tabulate the findings for each method."""
        checks: dict[str, list[FitCheck]] = {}
        for check in self.checks:
            if check.finding != "published":
                checks.setdefault(check.method, []).append(check)

        rows: list[Line] = []
        for method, own in checks.items():
            found = Counter[str](check.finding for check in own)
            changes = [check.change for check in own if check.change is not None]
            problems = [Cell(str(found[kind]), alarm=found[kind] > 0) for kind in ("differs", "unchecked")]
            rows.append([method, str(found["agrees"]), *problems, percent(fmean(changes)) if changes else "-"])

        published = [check.method for check in self.checks if check.finding == "published"]
        names = first_few(list(dict.fromkeys(published)), 3)
        notes = [f"{count(len(published), 'fit')} of {names} equal the published ones."] if published else []
        header = ["method", "agree", "differ", "not checked", "mean change"]
        return Table("Fits that were made again", header, rows, "lrrrr", notes)

    def _problems(self) -> list[Table]:
        """Tabulate the fits that differ and those that could not be checked, by method and reason."""
        tables = []
        for finding, title in {"differs": "These differ", "unchecked": "These could not be checked"}.items():
            places: dict[tuple[str, str], list[str]] = {}
            for check in self.checks:
                if check.finding == finding:
                    places.setdefault((check.method, check.reason), []).append(f"{check.dataset} #{check.replicate}")
            if not places:
                continue

            rows: list[Line] = [[method, first_few(own, 2), reason] for (method, reason), own in places.items()]
            left_out = len(rows) - MOST_PROBLEMS
            notes = [f"And {left_out} more: see --format json."] if left_out > 0 else []
            tables.append(Table(title, ["method", "replicate", "reason"], rows[:MOST_PROBLEMS], notes=notes))
        return tables

    def _summary(self) -> str:
        found = Counter(check.finding for check in self.checks)
        sample = f"Of {count(self.scored, 'fit')}, {len(self.checks):,} were looked at"
        if self.passed:
            return f"The scores hold. {sample}, and all agree."
        opening = (
            f"The scores do not hold to within {100 * self.tolerance:g}%."
            if found["differs"]
            else "The scores are not verified."
        )
        return f"{opening} {sample}: {found['differs']:,} differ, and {found['unchecked']:,} could not be checked."

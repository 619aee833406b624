"""Which column is what."""

from dataclasses import dataclass

from dosebench.errors import InputError
from dosebench.estimation.request import Request
from dosebench.tables.sheet import Sheet

_SINGLE = ("dose", "outcome", "treatment", "weights", "counts", "dose_unit", "cluster", "by")


@dataclass(frozen=True)
class Roles:
    """The columns that have a role, as the sheet spells them. Each field is named after its flag."""

    dose: str
    outcome: str
    treatment: str | None
    weights: str | None
    counts: str | None
    dose_unit: str | None
    cluster: str | None
    by: str | None
    before: str | None
    covariates: list[str] | None
    ignore: list[str]
    categorical: list[str]
    as_is: list[str]

    @classmethod
    def find(cls, sheet: Sheet, request: Request) -> "Roles":
        """Find the columns that a request names. No column may be given to two flags that each take one."""
        asked = {flag: getattr(request, flag) for flag in _SINGLE}
        asked["before"] = None if request.before is None else request.before.rpartition("=")[0]
        found = {flag: None if name is None else sheet.find(name) for flag, name in asked.items()}

        flags: dict[str, str] = {}
        for flag, name in found.items():
            if name is not None and flags.setdefault(name, flag) != flag:
                both = f"--{flags[name]} and --{flag}".replace("_", "-")
                raise InputError(f"{both} should be different columns, and both are '{name}'.")

        named = None if request.covariates is None else sheet.find_all(request.covariates)
        lists = {flag: sheet.find_all(getattr(request, flag)) for flag in ("ignore", "categorical", "as_is")}
        return cls(**found, covariates=named, **lists)  # type: ignore[arg-type]

    @property
    def core(self) -> list[str]:
        """List the columns that are never covariates."""
        return [name for name in (self.dose, self.outcome, self.treatment) if name]

    @property
    def settled(self) -> set[str | None]:
        """Give the columns of which the user has said whether they are covariates."""
        return {self.weights, self.counts, self.cluster, self.by, *(self.covariates or ()), *self.ignore, *self.as_is}

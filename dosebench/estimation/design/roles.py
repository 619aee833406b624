"""Which column is what."""

from dataclasses import dataclass, fields

from dosebench.errors import InputError
from dosebench.estimation.request import Request
from dosebench.tables.sheet import Sheet


@dataclass(frozen=True)
class Roles:
    """Columns as the sheet spells them. Each field is named after its flag."""

    dose: str
    outcome: str
    treatment: str | None
    weights: str | None
    cluster: str | None
    by: str | None

    @classmethod
    def find(cls, sheet: Sheet, request: Request) -> "Roles":
        asked = {field.name: getattr(request, field.name) for field in fields(cls)}
        found = {flag: None if name is None else sheet.find(name) for flag, name in asked.items()}
        flags: dict[str, str] = {}
        for flag, name in found.items():
            if name is not None and flags.setdefault(name, flag) != flag:
                raise InputError(f"--{flags[name]} and --{flag} should be different columns, and both are '{name}'.")
        return cls(**found)  # type: ignore[arg-type]

    @property
    def core(self) -> list[str]:
        """Never covariates."""
        return [name for name in (self.dose, self.outcome, self.treatment) if name]

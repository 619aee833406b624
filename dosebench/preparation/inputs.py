"""The warps of covariates and doses."""

from dataclasses import dataclass, field, replace

from dosebench.api.component import Floats
from dosebench.api.doses import check_doses
from dosebench.api.estimator import Observations
from dosebench.preparation.warps import Warp, towards_normal, towards_uniform


@dataclass(frozen=True)
class InputWarps:
    """The warps of some covariates and perhaps of the dose. Whatever has none stays as it is."""

    covariates: dict[int, Warp] = field(default_factory=dict)
    """The covariates' warps, by the index of the column."""
    dose: Warp | None = None

    @classmethod
    def proposed(cls, rows: Observations) -> "InputWarps":
        """Propose a warp for whatever is spread unevenly, whether or not the outcome gains by it."""
        warps = {index: towards_normal(column) for index, column in enumerate(rows.x.T)}
        covariates = {index: warp for index, warp in warps.items() if warp}
        return cls(covariates, towards_uniform(rows.dose))

    def of_x(self, x: Floats) -> Floats:
        if self.covariates:
            x = x.astype(float)
            for index, warp in self.covariates.items():
                x[:, index] = warp(x[:, index])
        return x

    def of_doses(self, doses: Floats) -> Floats:
        check_doses(doses)
        return self.dose(doses).clip(0, 1) if self.dose else doses

    def of_rows(self, rows: Observations) -> Observations:
        return replace(rows, x=self.of_x(rows.x), dose=self.of_doses(rows.dose))

"""All that an estimate found."""

from dataclasses import dataclass

from dosebench.estimation.diagnose.balance import Balance, Means, balance_of
from dosebench.estimation.diagnose.overlap import Overlap, overlap_of
from dosebench.estimation.fit import Fitted
from dosebench.estimation.infer import Arm, Inferred
from dosebench.estimation.study.study import Study
from dosebench.sharing import SharedOptions


@dataclass
class Findings:
    """The curves of a study, with their diagnostics."""

    study: Study
    rows_compared: list[Means]
    shares: dict[str, float]
    inferred: Inferred
    overlaps: list[Overlap]
    """The overlap of each arm that is reported."""
    balances: list[list[Balance]]
    """The balance of the covariates, by treatment type."""

    @property
    def arms(self) -> list[tuple[Arm, Overlap]]:
        return list(zip(self.inferred.arms, self.overlaps, strict=True))


def diagnose(study: Study, rows_compared: list[Means], fitted: Fitted, inferred: Inferred) -> Findings:
    """Measure overlap and balance, and gather them with the curves."""
    overlaps = [overlap_of(study, fitted, arm) for arm in inferred.arms]
    balances = [balance_of(study, arm) for arm in inferred.overall]
    shared = SharedOptions()
    shares = {shared.label(method): share for method, share in fitted.shares.items()}
    return Findings(study, rows_compared, shares, inferred, overlaps, balances)

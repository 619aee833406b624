"""The figures of docs/field.md."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import combinations
from statistics import fmean, median

import numpy as np
from scipy.stats import spearmanr

from contrasts import (
    JudgedChange,
    averaged,
    change,
    changed,
    claim,
    column,
    grouped,
    load,
    markdown,
    side,
    verdicts,
    worded,
)
from dosebench.reports.table import Table
from dosebench.results.statistics import Change

PLAIN = ("linear", "boosting", "bart", "gp", "gp[rank=0]", "mlp")
MIXTURES = ("ensemble", "dr")
REAL = ("il2", "warfarin", "irrigation", "insulin")
# Those on which the `assignment` suite, or a run like it, finds a sixth of the error or more to be confounding.
CONFOUNDED = ("ihdp3", "news-multi", "il2", "warfarin", "irrigation")
PAPERS = ("synthetic", "ihdp", "news")
REGULARIZERS = ("hsic", "wass", "ps", "tr")
RESAMPLES = 1000
BOTH = "field field-tuned"


def single_methods() -> list[str]:
    return [method for method in load("field").methods if method not in MIXTURES]


def since_2020() -> list[str]:
    """The published networks, alone and with regularizers."""
    return [method for method in single_methods() if method not in ("mean", "gps", "curvenet", *PLAIN)]


def invented() -> list[str]:
    return [dataset for dataset in grouped("field") if dataset not in REAL]


def searched() -> list[str]:
    """The data sets that have tuned rows."""
    return [dataset for dataset in grouped("field") if dataset in grouped("field-tuned")]


def tuned(method: str) -> str:
    return f"{method} (factual)"


def best_of(dataset: str, methods: Sequence[str], suite: str = BOTH) -> str:
    """Among their default rows and any tuned ones. A tie goes to the default."""
    rows = [row for row in (*methods, *map(tuned, methods)) if row in grouped(suite)[dataset]]
    return min(rows, key=lambda row: fmean(column(suite, dataset, row).values()))


def overall(method: str, reference: str, datasets: Iterable[str] = (), suite: str = BOTH) -> Change:
    return averaged(change(suite, dataset, method, reference) for dataset in datasets or grouped(suite))


def where(verdict: str, method: str, reference: str) -> list[str]:
    """The data sets on which the method is clearly "better" or "worse" than the reference."""
    found = verdicts(change("field", dataset, method, reference) for dataset in grouped("field"))
    return [dataset for dataset, own in zip(grouped("field"), found, strict=True) if own == verdict]


def champion_changes() -> list[JudgedChange]:
    """`ensemble` against each data set's best single method."""
    return [change(BOTH, dataset, "ensemble", best_of(dataset, single_methods())) for dataset in grouped("field")]


def later_changes(datasets: Iterable[str] = (), suite: str = BOTH) -> list[JudgedChange]:
    """Each data set's best published network against its best plain baseline."""
    return [
        change(suite, dataset, best_of(dataset, since_2020(), suite), best_of(dataset, PLAIN, suite))
        for dataset in datasets or grouped(suite)
    ]


def sides(changes: Iterable[JudgedChange]) -> Counter[str]:
    return Counter(verdicts(changes))


def gains_of_tuning() -> list[float]:
    """For each tuned method, the share of its error that tuning takes away."""
    return [-overall(tuned(method), method, searched()).value for method in load("field-tuned").methods]


def balancing(regularizer: str, network: str, datasets: Sequence[str]) -> Change:
    return overall(f"{network}+{regularizer}", network, datasets, "balance" if network == "curvenet" else "field")


def tuned_balancing(regularizer: str, datasets: Sequence[str]) -> Change:
    method = f"curvenet+{regularizer}"
    return averaged(change("balance-tuned", dataset, method, "curvenet", within="balance") for dataset in datasets)


def balancing_table() -> str:
    cases = [("vcnet", "confounded", CONFOUNDED), ("curvenet", "confounded", CONFOUNDED)]
    cases += [("curvenet", "the paper's", PAPERS)]
    rows = [
        [network, kind, "default", *(changed(balancing(name, network, datasets)) for name in REGULARIZERS)]
        for network, kind, datasets in cases
    ]
    rows += [
        [network, kind, "tuned", *(changed(tuned_balancing(name, datasets)) for name in REGULARIZERS)]
        for network, kind, datasets in cases[1:]
    ]
    return markdown(Table("", ["network", "data", "weight", *REGULARIZERS], rows, "lllrrrr"))


def log_errors(dataset: str) -> np.ndarray:
    """(replicates, single methods)."""
    return np.log([list(column("field", dataset, method).values()) for method in single_methods()]).T


def rank_correlation(datasets: Sequence[str], others: Sequence[str]) -> str:
    """Spearman's, between the single methods' mean log errors on two groups. The interval resamples replicates."""
    rng = np.random.default_rng(0)

    def mean_logs(group: Sequence[str]) -> np.ndarray:
        """(1 + resamples, methods), with the replicates as they are in the first row."""
        means = []
        for logs in map(log_errors, group):
            draws = rng.integers(len(logs), size=(RESAMPLES, len(logs)))
            means.append(logs[np.vstack([np.arange(len(logs)), draws])].mean(1))
        return np.mean(means, axis=0)

    found, *resampled = (spearmanr(a, b).statistic for a, b in zip(mean_logs(datasets), mean_logs(others), strict=True))
    low, high = np.quantile(resampled, [0.025, 0.975])
    return f"{found:.2f} (95% interval {low:.2f} to {high:.2f})"


def usual_rank_correlation() -> str:
    """The median over all groups of invented data sets of the size of the real group, each against the rest."""
    means = np.array([log_errors(dataset).mean(0) for dataset in invented()])
    groups = map(list, combinations(range(len(means)), len(REAL)))
    return f"{median(spearmanr(means[g].mean(0), np.delete(means, g, 0).mean(0)).statistic for g in groups):.2f}"


CONSTANTS = {"REAL": REAL, "CONFOUNDED": CONFOUNDED, "PAPERS": PAPERS, "PLAIN": PLAIN}
HELPERS = (
    averaged,
    balancing,
    balancing_table,
    best_of,
    champion_changes,
    claim,
    gains_of_tuning,
    invented,
    later_changes,
    load,
    overall,
    rank_correlation,
    searched,
    side,
    sides,
    since_2020,
    single_methods,
    tuned_balancing,
    usual_rank_correlation,
    where,
    worded,
)

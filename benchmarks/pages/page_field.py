"""The figures of docs/field.md."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import fmean, geometric_mean

import numpy as np
from scipy.stats import spearmanr

from contrasts import change, changed, column, grouped, load, markdown, side, spelt
from dosebench.reports.table import Table, percent
from dosebench.results.statistics import Change, Sample, interval_of_mean

PLAIN = ("linear", "boosting", "gp", "gp[rank=0]", "mlp")
OLDER = ("mean", "gps", *PLAIN)
MIXTURES = ("ensemble", "dr")
REAL = ("il2", "warfarin", "irrigation")
# Those on which the `assignment` suite, or a run like it, finds a sixth of the error or more to be confounding.
CONFOUNDED = ("ihdp3", "news-multi", *REAL)
RESAMPLES = 1000


def since_2020() -> list[str]:
    return [method for method in load("field").methods if method not in (*OLDER, *MIXTURES)]


def single_methods() -> list[str]:
    return [*OLDER, *since_2020()]


def invented() -> list[str]:
    return [dataset for dataset in grouped("field") if dataset not in REAL]


def error(dataset: str, method: str) -> float:
    return fmean(column("field", dataset, method).values())


def best_of(dataset: str, methods: Sequence[str]) -> str:
    return min(methods, key=lambda method: error(dataset, method))


def averaged(changes: Iterable[Change]) -> Change:
    """The geometric mean of paired changes on several data sets."""
    logs = [found.evidence for found in changes]
    low, high = interval_of_mean(logs)
    mean = fmean(sample.mean for sample in logs)
    return Change(math.expm1(mean), (math.expm1(low), math.expm1(high)), Sample(len(logs), mean, None))


def overall(method: str, reference: str, datasets: Iterable[str] = (), suite: str = "field") -> Change:
    return averaged(change(suite, dataset, method, reference) for dataset in datasets or grouped(suite))


def champion_changes() -> dict[str, tuple[str, Change]]:
    """For each data set, the single method with the lowest mean, and `ensemble` against it."""
    best = {dataset: best_of(dataset, single_methods()) for dataset in grouped("field")}
    return {dataset: (method, change("field", dataset, "ensemble", method)) for dataset, method in best.items()}


def champion_overall() -> str:
    return spelt(averaged(found for _, found in champion_changes().values()))


def champion() -> str:
    rows, ratios = [], []
    for dataset, (best, found) in champion_changes().items():
        ratios.append(error(dataset, "ensemble") / error(dataset, best))
        rows.append([dataset, best, changed(found), percent(ratios[-1] - 1)])
    rows.append(["all, as a geometric mean", "", "", percent(geometric_mean(ratios) - 1)])
    header = ["data set", "best single method", "ensemble against it", "the same, by plain means"]
    return markdown(Table("", header, rows, "llrr"))


def rank_correlation(datasets: Sequence[str], others: Sequence[str]) -> str:
    """Spearman's, between the single methods' mean log errors on two groups. The interval resamples replicates."""
    methods, rng = single_methods(), np.random.default_rng(0)

    def mean_logs(group: Sequence[str]) -> np.ndarray:
        """(1 + resamples, methods), with the replicates as they are in the first row."""
        means = []
        for dataset in group:
            logs = np.log([list(column("field", dataset, method).values()) for method in methods]).T
            draws = rng.integers(len(logs), size=(RESAMPLES, len(logs)))
            means.append(logs[np.vstack([np.arange(len(logs)), draws])].mean(1))
        return np.mean(means, axis=0)

    found, *resampled = (spearmanr(a, b).statistic for a, b in zip(mean_logs(datasets), mean_logs(others), strict=True))
    low, high = np.quantile(resampled, [0.025, 0.975])
    return f"{found:.2f} ({low:.2f}, {high:.2f})"


def by_origin(methods: Sequence[str], reference: str) -> str:
    groups = {"invented": invented(), **{dataset: [dataset] for dataset in REAL}}
    rows = [[method, *(changed(overall(method, reference, group)) for group in groups.values())] for method in methods]
    return markdown(Table("", [f"against {reference}", *groups], rows, "l" + "r" * len(groups)))


def later_changes() -> dict[str, tuple[str, str, Change]]:
    """For each data set, the best plain baseline, the best later method, and the second against the first."""
    best = {dataset: (best_of(dataset, PLAIN), best_of(dataset, since_2020())) for dataset in grouped("field")}
    return {dataset: (plain, later, change("field", dataset, later, plain)) for dataset, (plain, later) in best.items()}


def later_sides() -> Counter[str]:
    return Counter(side(found) for _, _, found in later_changes().values())


def later_overall() -> str:
    return spelt(averaged(found for _, _, found in later_changes().values()))


def later_against_plain() -> str:
    rows = [[dataset, plain, later, changed(found)] for dataset, (plain, later, found) in later_changes().items()]
    return markdown(Table("", ["data set", "best plain baseline", "best since 2020", "change"], rows, "lllr"))


def regularized() -> str:
    """Each regularizer against its plain network, the one that gains most on the confounded data sets first."""
    others = [dataset for dataset in grouped("field") if dataset not in CONFOUNDED]
    changes = {
        method: [overall(method, method.partition("+")[0], group) for group in (CONFOUNDED, others)]
        for method in since_2020()
        if "+" in method
    }
    rows = [[method, *map(changed, changes[method])] for method in sorted(changes, key=lambda m: changes[m][0].value)]
    return markdown(Table("", ["method", "where confounding matters", "on the other data sets"], rows, "lrr"))


CONSTANTS = {"REAL": REAL, "CONFOUNDED": CONFOUNDED}
HELPERS = (
    by_origin,
    champion,
    champion_overall,
    invented,
    later_against_plain,
    later_overall,
    later_sides,
    overall,
    rank_correlation,
    regularized,
    spelt,
)

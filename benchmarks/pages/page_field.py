"""The figures of docs/field.md."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import fmean, geometric_mean

import numpy as np
from scipy.stats import spearmanr

from contrasts import change, changed, column, grouped, load, markdown, side, spelt
from dosebench import Results
from dosebench.reports.table import Table, percent
from dosebench.results.selection import select
from dosebench.results.statistics import Change, Sample, interval_of_mean

PLAIN = ("linear", "boosting", "bart", "gp", "gp[rank=0]", "mlp")
OLDER = ("mean", "gps", *PLAIN)
MIXTURES = ("ensemble", "dr")
REAL = ("il2", "warfarin", "irrigation")
# Those on which the `assignment` suite, or a run like it, finds a sixth of the error or more to be confounding.
CONFOUNDED = ("ihdp3", "news-multi", *REAL)
RESAMPLES = 1000
BOTH = "field field-tuned"


def since_2020() -> list[str]:
    return [method for method in load("field").methods if method not in (*OLDER, *MIXTURES)]


def single_methods() -> list[str]:
    return [*OLDER, *since_2020()]


def invented() -> list[str]:
    return [dataset for dataset in grouped("field") if dataset not in REAL]


def searched() -> list[str]:
    """The data sets that have tuned rows."""
    return [dataset for dataset in grouped("field") if dataset in grouped("field-tuned")]


def tuned(method: str) -> str:
    return f"{method} (factual)"


def error(dataset: str, method: str) -> float:
    return fmean(column(BOTH, dataset, method).values())


def best_of(dataset: str, methods: Sequence[str], suite: str = BOTH) -> str:
    """Among their default rows and any tuned ones. A tie goes to the default."""
    rows = [row for row in (*methods, *map(tuned, methods)) if row in grouped(suite)[dataset]]
    return min(rows, key=lambda row: error(dataset, row))


def averaged(changes: Iterable[Change]) -> Change:
    """The geometric mean of paired changes on several data sets."""
    logs = [found.evidence for found in changes]
    low, high = interval_of_mean(logs)
    mean = fmean(sample.mean for sample in logs)
    return Change(math.expm1(mean), (math.expm1(low), math.expm1(high)), Sample(len(logs), mean, None))


def overall(method: str, reference: str, datasets: Iterable[str] = (), suite: str = BOTH) -> Change:
    return averaged(change(suite, dataset, method, reference) for dataset in datasets or grouped(suite))


def champion_changes() -> dict[str, tuple[str, Change]]:
    """For each data set, the single method with the lowest mean, and `ensemble` against it."""
    best = {dataset: best_of(dataset, single_methods()) for dataset in grouped("field")}
    return {dataset: (method, change(BOTH, dataset, "ensemble", method)) for dataset, method in best.items()}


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


def later_changes(datasets: Iterable[str] = (), suite: str = BOTH) -> dict[str, tuple[str, str, Change]]:
    """For each data set, the best plain baseline, the best later method, and the second against the first."""
    found = {}
    for dataset in datasets or grouped(suite):
        plain, later = best_of(dataset, PLAIN, suite), best_of(dataset, since_2020(), suite)
        found[dataset] = plain, later, change(suite, dataset, later, plain)
    return found


def later_sides(datasets: Iterable[str] = (), suite: str = BOTH) -> Counter[str]:
    return Counter(side(found) for _, _, found in later_changes(datasets, suite).values())


def later_overall(datasets: Iterable[str] = (), suite: str = BOTH) -> str:
    return spelt(averaged(found for _, _, found in later_changes(datasets, suite).values()))


def later_against_plain() -> str:
    rows = [
        [dataset, plain, later, changed(found)] for dataset, (plain, later, found) in later_changes(searched()).items()
    ]
    return markdown(Table("", ["data set", "best plain baseline", "best since 2020", "change"], rows, "lllr"))


def left_its_defaults(dataset: str, method: str) -> bool:
    before, after = (grouped(BOTH)[dataset][row][0].options for row in (method, tuned(method)))
    unprepared = {"prepare": False}  # a default row leaves this option out
    same_model = (unprepared | before["model"]).items() <= (unprepared | after["model"]).items()
    return not same_model or before["regularizers"] != after["regularizers"]


def what_tuning_gives() -> str:
    """Each tuned method against its defaults and against tuned `gp`, the best first."""
    datasets, rows = searched(), []
    against_gp = {method: overall(tuned(method), tuned("gp"), datasets) for method in load("field-tuned").methods}
    for method in sorted(against_gp, key=lambda method: against_gp[method].value):
        moved = sum(left_its_defaults(dataset, method) for dataset in datasets)
        searches = [grouped("field-tuned")[dataset][method][0].tuned or {} for dataset in datasets]
        gain = changed(overall(tuned(method), method, datasets)) if moved else ""
        gap = changed(against_gp[method]) if method != "gp" else ""
        rows.append([method, str(moved), gain, gap, f"{fmean(search['seconds'] for search in searches):,.0f}"])
    header = ["tuned", "data sets with a new setting", "against its defaults", "against tuned gp", "seconds a search"]
    return markdown(Table("", header, rows, "lrrrr"))


def tuned_beside_defaults() -> Results:
    """On the data sets with tuned rows. The regularizers are left out, because they would crowd a plot."""
    models = [method for method in load("field-tuned").methods if "+" not in method]
    return select(load(BOTH), ["ensemble", *PLAIN, *models, *map(tuned, models)], searched())


def tuned_regularizer(method: str) -> Change:
    """Against its tuned network, where confounding matters."""
    return overall(tuned(method), tuned(method.partition("+")[0]), CONFOUNDED)


def regularized() -> str:
    """Each regularizer against its plain network, the one that gains most on the confounded data sets first."""
    others = [dataset for dataset in grouped("field") if dataset not in CONFOUNDED]
    changes = {
        method: [overall(method, method.partition("+")[0], group) for group in (CONFOUNDED, others)]
        for method in since_2020()
        if "+" in method
    }
    rows = []
    for method in sorted(changes, key=lambda method: changes[method][0].value):
        after_tuning = changed(tuned_regularizer(method)) if method in load("field-tuned").methods else ""
        rows.append([method, *map(changed, changes[method]), after_tuning])
    header = ["method", "where confounding matters", "on the other data sets", "both tuned, where it matters"]
    return markdown(Table("", header, rows, "lrrr"))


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
    searched,
    spelt,
    what_tuning_gives,
)

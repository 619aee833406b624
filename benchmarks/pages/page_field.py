"""The figures of docs/field.md."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean, geometric_mean

from contrasts import change, changed, column, grouped, interval, load, markdown, side, spelt
from dosebench.reports.table import Table, percent
from dosebench.results.statistics import Change, Sample, interval_of_mean

PLAIN = ("linear", "boosting", "gp", "gp[rank=0]", "mlp")
OLDER = ("mean", "gps", *PLAIN)
POOLED = ("ensemble", "dr")


def since_2020() -> list[str]:
    return [method for method in load("field").methods if method not in (*OLDER, *POOLED)]


def error(dataset: str, method: str) -> float:
    return fmean(column("field", dataset, method).values())


def best_of(dataset: str, methods: Sequence[str]) -> str:
    return min(methods, key=lambda method: error(dataset, method))


def overall(suite: str, method: str, reference: str) -> Change:
    """The geometric mean of the paired changes over the data sets."""
    logs = [change(suite, dataset, method, reference).evidence for dataset in grouped(suite)]
    low, high = interval_of_mean(logs)
    mean = fmean(sample.mean for sample in logs)
    return Change(math.expm1(mean), (math.expm1(low), math.expm1(high)), Sample(len(logs), mean, None))


def against(pairs: Sequence[tuple[str, str]], suite: str = "field") -> str:
    rows = []
    for method, reference in pairs:
        sides = Counter(side(change(suite, dataset, method, reference)) for dataset in grouped(suite))
        rows.append(
            [
                method,
                reference,
                changed(overall(suite, method, reference)),
                *map(str, (sides["lower"], sides["higher"])),
            ]
        )
    return markdown(Table("", ["method", "against", "change in √MISE", "better on", "worse on"], rows, "llrrr"))


def regularized() -> str:
    pairs = [(method, method.partition("+")[0]) for method in since_2020() if "+" in method]
    return against(sorted(pairs, key=lambda pair: overall("field", *pair).value))


def later_against_plain() -> str:
    rows = []
    for dataset in grouped("field"):
        plain, later = best_of(dataset, PLAIN), best_of(dataset, since_2020())
        rows.append([dataset, plain, later, changed(change("field", dataset, later, plain))])
    return markdown(
        Table("", ["data set", "best plain baseline", "best since 2020", "its √MISE against that"], rows, "lllr")
    )


def champion() -> str:
    """`ensemble` against the single method with the lowest mean on each data set."""
    rows, ratios = [], []
    for dataset in grouped("field"):
        best = best_of(dataset, [*OLDER, *since_2020()])
        ratios.append(error(dataset, "ensemble") / error(dataset, best))
        ends = interval(change("field", dataset, "ensemble", best))
        rows.append(
            [
                dataset,
                best,
                percent(ratios[-1] - 1),
                ends,
                spelt(change("field", dataset, "ensemble", "vcnet")),
            ]
        )
    rows.append(
        [
            "geometric mean",
            "",
            percent(geometric_mean(ratios) - 1),
            "",
            spelt(overall("field", "ensemble", "vcnet")),
        ]
    )
    header = [
        "data set",
        "best single method",
        "mean against its",
        "paired 95% interval",
        "against vcnet",
    ]
    return markdown(Table("", header, rows, "llrrr"))


HELPERS = (against, champion, later_against_plain, regularized)

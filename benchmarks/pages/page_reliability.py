"""The figures of docs/reliability.md."""

import math
from statistics import fmean, geometric_mean
from typing import NamedTuple

from contrasts import column, grouped, load, markdown
from dosebench.reports.table import Cell, Table, percent

SUITES = "band band-rivals"
METHODS = ("dr", "kernel-dr", "dml")


class Band(NamedTuple):
    error: float
    """The root of the mean square over the replicates."""
    coverage: float
    width: float


def band(dataset: str, method: str) -> Band:
    errors, held, widths = (
        column(SUITES, dataset, method, metric).values() for metric in ("population_rmse", "coverage", "band_width")
    )
    return Band(math.sqrt(fmean(value**2 for value in errors)), fmean(held), fmean(widths))


def cell(dataset: str, method: str) -> str:
    if method not in grouped(SUITES)[dataset]:
        return "not run"
    error, coverage, width = band(dataset, method)
    return f"{error:.3f}, {coverage:.0%}, {width:.3f}"


def bands() -> str:
    rows = [[dataset, *(cell(dataset, method) for method in METHODS)] for dataset in grouped(SUITES)]
    return markdown(Table("", ["data set", *METHODS], rows, "lrrr"))


def bands_overall() -> str:
    """Over the data sets on which all three ran. Ratios are averaged as geometric means."""
    datasets, rows = load("band-rivals").datasets, []
    for method in METHODS:
        pairs = [(band(dataset, method), band(dataset, "dr")) for dataset in datasets]
        error = geometric_mean(own.error / dr.error for own, dr in pairs)
        width = geometric_mean(own.width / dr.width for own, dr in pairs)
        held = [own.coverage for own, _ in pairs]
        against = [percent(ratio - 1) if method != "dr" else "" for ratio in (error, width)]
        rows.append([method, *against, f"{fmean(held):.0%}", f"{min(held):.0%}"])
    header = ["method", "RMSE against dr", "width against dr", "mean coverage", "lowest coverage"]
    return markdown(Table("", header, rows, "lrrrr"))


def unit_score(dataset: str, method: str, metric: str) -> float:
    return fmean(column("unit-bands", dataset, method, metric).values())


def unit_coverage(method: str) -> str:
    return f"{fmean(unit_score(dataset, method, 'unit_coverage') for dataset in grouped('unit-bands')):.0%}"


def unit_bands() -> str:
    methods, rows, ratios = load("unit-bands").methods, [], []
    for dataset in grouped("unit-bands"):
        scores = [unit_score(dataset, method, "interval_score") for method in methods]
        ratios.append([score / min(scores) for score in scores])
        held = (f"{unit_score(dataset, method, 'unit_coverage'):.0%}" for method in methods)
        rows.append([dataset, *(Cell(text, strong=ratio == 1) for text, ratio in zip(held, ratios[-1], strict=True))])
    rows.append(["mean coverage", *map(unit_coverage, methods)])
    rows.append(["interval score, to best", *(f"{geometric_mean(own):.2f}" for own in zip(*ratios, strict=True))])
    return markdown(Table("", ["data set", *methods], rows, "l" + "r" * len(methods)))


HELPERS = (bands, bands_overall, unit_bands, unit_coverage)

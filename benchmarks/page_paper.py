"""The figures of docs/paper.md."""

import csv
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

from contrasts import change, changed, column, grouped, markdown, side, spelt
from dosebench.reports.table import Table
from dosebench.results.leaderboard import paired
from dosebench.results.statistics import Change, Sample

HERE = Path(__file__).parent
PAPER_DATASETS = ("synthetic", "ihdp", "news")
CHOOSING = 10
DEFAULT_DECAY = "vcnet[weight_decay=0.005]"


@dataclass
class Contrasts:
    """Rows of paired changes, one for each of the paper's data sets."""

    rows: dict[str, list[Change]]

    def __str__(self) -> str:
        rows = [[name, *map(changed, row)] for name, row in self.rows.items()]
        return markdown(Table("", ["", *PAPER_DATASETS], rows, "lrrr"))

    def tally(self, word: str = "") -> str:
        sides = Counter(side(found) for name, row in self.rows.items() if word in name for found in row)
        return f"lower in {sides['lower']} of {sides.total()} cells, higher in {sides['higher']}"


def regularizers(suite: str, ours: list[str], theirs: list[str]) -> Contrasts:
    pairs = [(model + a, model + b) for model in ("drnet", "vcnet") for a in ours for b in theirs]
    return Contrasts({f"{a} against {b}": [change(suite, d, a, b) for d in PAPER_DATASETS] for a, b in pairs})


def amse_against_mise() -> Contrasts:
    def quotient(dataset: str, method: str) -> list[float]:
        amse, mise = paired(*(column("paper", dataset, method, metric) for metric in ("sqrt_amse", "sqrt_mise")))
        return [a / m for a, m in zip(amse, mise, strict=True)]

    pairs = [(f"{model}+{name}", model) for model in ("drnet", "vcnet") for name in ("ps", "tr")]
    rows = {a: [Change.of(quotient(d, b), quotient(d, a)) for d in PAPER_DATASETS] for a, b in pairs}
    return Contrasts(rows)


def table1() -> tuple[str, Counter[str]]:
    with (HERE / "published_table1.csv").open() as file:
        published = {(row["dataset"], row["method"]): row for row in csv.DictReader(file)}
    tables, verdicts = [], Counter[str]()
    for dataset in PAPER_DATASETS:
        rows = []
        for method in grouped("paper")[dataset]:
            theirs, row = published.get((dataset, method)), [method]
            for metric in ("sqrt_mise", "sqrt_amse"):
                ours = Sample.of(list(column("paper", dataset, method, metric).values()))
                row += [
                    f"{ours.mean:.2f} ± {ours.sd:.2f}",
                    f"{theirs[metric]} ± {theirs[metric + '_sd']}" if theirs else "",
                ]
            verdict = ""
            if theirs:
                distance = (mean(column("paper", dataset, method).values()) - float(theirs["sqrt_mise"])) / float(
                    theirs["sqrt_mise_sd"]
                )
                verdict = "above" if distance > 1 else "below" if distance < -1 else "within"
                verdicts[verdict] += 1
            rows.append([*row, verdict])
        title = "news (our articles, not the paper's New York Times sample)" if dataset == "news" else dataset
        tables.append(
            Table(title, ["method", "√MISE", "paper's", "√AMSE", "paper's", "√MISE to paper's ± sd"], rows, "lrrrrl")
        )
    return markdown(*tables), verdicts


def best_gamma(dataset: str, regularizer: str) -> str:
    methods = [method for method in grouped("figure2")[dataset] if regularizer in method]
    changes = {method: change("figure2", dataset, method, methods[0]) for method in methods[1:]}
    best = min(changes, key=lambda method: changes[method].value)
    return f"{best.partition('=')[2][:-1]} | {spelt(changes[best])} | {spelt(changes[methods[-1]])}"


def tuned_decay() -> str:
    """Each method's weight decay is chosen on the first replicates, and the two are compared on the others."""
    rows = []
    for dataset, methods in grouped("decay").items():
        errors = {method: list(column("decay", dataset, method, "sqrt_mise_uniform").values()) for method in methods}
        plain, wass = (
            min((m for m in methods if ("wass" in m) == balanced), key=lambda m: mean(errors[m][:CHOOSING]))
            for balanced in (False, True)
        )
        pairs = ((DEFAULT_DECAY, f"{DEFAULT_DECAY}+wass"), (plain, wass))
        default, tuned = (spelt(Change.of(errors[a][CHOOSING:], errors[b][CHOOSING:])) for a, b in pairs)
        mode, *decays = (label.partition("=")[2].partition("]")[0] for label in (dataset, plain, wass))
        rows.append([mode, default, *decays, tuned])
    header = ["doses", "wass, at the default decay", "best decay, plain", "with wass", "wass, each at its best"]
    return markdown(Table("", header, rows, "lrrrr"))


HELPERS = (amse_against_mise, best_gamma, regularizers, table1, tuned_decay)

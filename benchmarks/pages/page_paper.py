"""The figures of docs/paper.md."""

import csv
from collections import Counter
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from statistics import mean

from contrasts import change, changed, column, grouped, load, markdown, side, spelt
from dosebench.reports.table import Table
from dosebench.results.statistics import Change, MeanEstimate, paired

HERE = Path(__file__).parent
PAPER_DATASETS = ("synthetic", "ihdp", "news")
MODELS = ("drnet", "vcnet")
CHOOSING = 10
DEFAULT_DECAY = "vcnet[weight_decay=0.005]"


@dataclass
class Contrasts:
    """Rows of paired changes, one for each of the paper's data sets."""

    rows: dict[str, list[Change | None]]

    def __str__(self) -> str:
        rows = [[name, *(changed(found) if found else "" for found in row)] for name, row in self.rows.items()]
        return markdown(Table("", ["", *PAPER_DATASETS], rows, "lrrr"))

    def tally(self, word: str = "") -> str:
        sides = Counter(side(found) for name, row in self.rows.items() if word in name for found in row if found)
        return f"lower in {sides['lower']} of {sides.total()} cells, higher in {sides['higher']}"


def regularizers(suite: str, ours: list[str], theirs: list[str]) -> Contrasts:
    pairs = [(model + a, model + b) for model in MODELS for a in ours for b in theirs]
    return Contrasts({f"{a} against {b}": [change(suite, d, a, b) for d in PAPER_DATASETS] for a, b in pairs})


def on_the_papers_grid(ours: list[str]) -> Contrasts:
    """Against PS and TR at each α that the paper tries."""
    pairs = [(b.partition("+")[0] + a, b) for b in load("paper-alpha").methods for a in ours]
    rows = {f"{a} against {b}": [change("paper", d, a, b, "paper-alpha") for d in PAPER_DATASETS] for a, b in pairs}
    return Contrasts(rows)


def cost_of_alpha() -> Contrasts:
    """PS and TR against the plain model: with α tuned on our grid, and at each of the paper's values."""
    rows = {}
    for model, name in product(MODELS, ("ps", "tr")):
        for suite, alpha in (("paper", ""), ("paper-alpha", "[alpha=0.5]"), ("paper-alpha", "[alpha=1]")):
            method = f"{model}+{name}{alpha}"
            rows[method] = [change(suite, dataset, method, model, within="paper") for dataset in PAPER_DATASETS]
    return Contrasts(rows)


def tuned_against_defaults(suite: str) -> Contrasts:
    """Only the cells in which tuning left the defaults."""

    def moved(dataset: str, method: str) -> Change | None:
        tuned, plain = (grouped(name)[dataset][method][0].options for name in (suite, "paper-defaults"))
        return None if tuned == plain else change(suite, dataset, method, method, within="paper-defaults")

    rows = {method: [moved(dataset, method) for dataset in PAPER_DATASETS] for method in load(suite).methods}
    return Contrasts({method: row for method, row in rows.items() if any(row)})


def amse_against_mise() -> Contrasts:
    def quotient(dataset: str, method: str) -> list[float]:
        amse, mise = paired(*(column("paper", dataset, method, metric) for metric in ("sqrt_amse", "sqrt_mise")))
        return [a / m for a, m in zip(amse, mise, strict=True)]

    pairs = [(f"{model}+{name}", model) for model in MODELS for name in ("ps", "tr")]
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
                ours = MeanEstimate.of(list(column("paper", dataset, method, metric).values()))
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


HELPERS = (
    amse_against_mise,
    best_gamma,
    cost_of_alpha,
    on_the_papers_grid,
    regularizers,
    table1,
    tuned_against_defaults,
    tuned_decay,
)

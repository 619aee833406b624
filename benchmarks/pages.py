"""Writes the docs pages and plots that come from `benchmarks/results`. Their prose is in `benchmarks/templates`."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from statistics import geometric_mean, mean

import jinja2

from dosebench import Results
from dosebench.reports import leaderboard
from dosebench.reports.markup import to_markdown
from dosebench.reports.table import Cell, Table, percent
from dosebench.results.leaderboard import cells, leaderboards, paired, scores
from dosebench.results.statistics import Change, Sample

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
PAPER_DATASETS = ("synthetic", "ihdp", "news")
PLOTS = {
    "paper": ["curves-ihdp"],
    "figure2": ["sweep-gamma", "sweep-gamma-diagnostics"],
    "assignment": ["decomposition"],
}


@cache
def load(suite: str) -> Results:
    return Results.load(HERE / "results" / f"{suite}.json")


def column(suite: str, dataset: str, method: str, metric: str = "sqrt_mise") -> dict[tuple[int, int], float]:
    return scores(cells(load(suite))[dataset][method], metric)


def change(suite: str, dataset: str, method: str, reference: str) -> Change:
    return Change.of(*paired(column(suite, dataset, reference), column(suite, dataset, method)))


def side(found: Change) -> str:
    low, high = found.interval or (-1, 1)
    return "lower" if high < 0 else "higher" if low > 0 else "unclear"


def interval(found: Change) -> str:
    return ", ".join(map(percent, found.interval or ()))


def spelt(found: Change) -> str:
    return f"{percent(found.value)} ({interval(found)})"


def markdown(*tables: Table) -> str:
    return to_markdown(tables).strip()


@dataclass
class Contrasts:
    """Paired changes, by row and data set."""

    datasets: Sequence[str]
    rows: dict[str, list[Change]]

    def __str__(self) -> str:
        rows = [[name, *(Cell(spelt(c), strong=side(c) != "unclear") for c in row)] for name, row in self.rows.items()]
        return markdown(Table("", ["", *self.datasets], rows, "l" + "r" * len(self.datasets)))

    def tally(self, word: str = "") -> str:
        sides = Counter(side(found) for name, row in self.rows.items() if word in name for found in row)
        return f"lower in {sides['lower']} of {sides.total()} cells, higher in {sides['higher']}"


def contrasts(suite: str, pairs: list[tuple[str, str]], datasets: Sequence[str] = PAPER_DATASETS) -> Contrasts:
    return Contrasts(datasets, {f"{a} against {b}": [change(suite, d, a, b) for d in datasets] for a, b in pairs})


def regularizers(suite: str, ours: list[str], theirs: list[str]) -> Contrasts:
    return contrasts(suite, [(model + a, model + b) for model in ("drnet", "vcnet") for a in ours for b in theirs])


def amse_against_mise() -> Contrasts:
    def quotient(dataset: str, method: str) -> list[float]:
        amse, mise = paired(*(column("paper", dataset, method, metric) for metric in ("sqrt_amse", "sqrt_mise")))
        return [a / m for a, m in zip(amse, mise, strict=True)]

    pairs = [(f"{model}+{name}", model) for model in ("drnet", "vcnet") for name in ("ps", "tr")]
    rows = {a: [Change.of(quotient(d, b), quotient(d, a)) for d in PAPER_DATASETS] for a, b in pairs}
    return Contrasts(PAPER_DATASETS, rows)


def table1() -> tuple[str, Counter[str]]:
    with (HERE / "published_table1.csv").open() as file:
        published = {(row["dataset"], row["method"]): row for row in csv.DictReader(file)}
    tables, verdicts = [], Counter[str]()
    for dataset in PAPER_DATASETS:
        rows = []
        for method in cells(load("paper"))[dataset]:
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


def board(suite: str, metric: str, datasets: Sequence[str]) -> str:
    """Methods × data sets, in the order of their mean rank."""
    boards = {
        b.dataset: {row.method: row for row in b.rows} for b in leaderboards(replace(load(suite), metrics=[metric]))
    }
    ranks = {method: mean(boards[d][method].rank or 0 for d in datasets) for method in boards[datasets[0]]}
    rows = [
        [
            method,
            *(
                Cell(f"{row.samples[metric].mean:.3f}", strong=metric in row.marks)
                for row in (boards[d][method] for d in datasets)
            ),
            f"{ranks[method]:.1f}",
        ]
        for method in sorted(ranks, key=ranks.__getitem__)
    ]
    return markdown(Table("", ["method", *datasets, "mean rank"], rows, "l" + "r" * (len(datasets) + 1)))


def costs(methods: Sequence[str], datasets: Sequence[str]) -> str:
    grouped = cells(load("extended"))
    seconds = {m: [mean(fit.seconds or 0 for fit in grouped[d][m]) for d in datasets] for m in methods}
    rows = [[method, *(f"{value:.2f}" for value in values)] for method, values in seconds.items()]
    rows.append(
        [
            "ensemble, in vcnet fits",
            *(f"{a / b:.0f}" for a, b in zip(seconds["ensemble"], seconds["vcnet"], strict=True)),
        ]
    )
    return markdown(Table("", ["", *datasets], rows, "l" + "r" * len(datasets)))


def champion() -> str:
    """`ensemble` against the single model with the lowest mean on each data set."""
    rows, ratios = [], []
    for dataset, methods in cells(load("champion")).items():
        errors = {method: mean(column("champion", dataset, method).values()) for method in methods}
        ours = errors.pop("ensemble")
        best = min(errors, key=errors.__getitem__)
        ratios.append(ours / errors[best])
        found = change("champion", dataset, "ensemble", best)
        rows.append([dataset, f"{ours:.3f}", best, f"{errors[best]:.3f}", percent(ratios[-1] - 1), interval(found)])
    rows.append(["geometric mean", "", "", "", percent(geometric_mean(ratios) - 1), ""])
    header = ["data set", "ensemble", "best single model", "its √MISE", "difference", "paired 95% interval"]
    return markdown(Table("", header, rows, "lrlrrr"))


def best_gamma(dataset: str, regularizer: str) -> str:
    methods = [method for method in cells(load("figure2"))[dataset] if regularizer in method]
    changes = {method: change("figure2", dataset, method, methods[0]) for method in methods[1:]}
    best = min(changes, key=lambda method: changes[method].value)
    return f"{best.partition('=')[2][:-1]} | {spelt(changes[best])} | {spelt(changes[methods[-1]])}"


def split() -> str:
    return markdown(*(replace(table, notes=[]) for table in leaderboard.decomposition(load("assignment"))))


def render(page: str) -> str:
    loader = jinja2.FileSystemLoader(HERE / "templates")
    environment = jinja2.Environment(
        loader=loader, undefined=jinja2.StrictUndefined, keep_trailing_newline=True, trim_blocks=True
    )
    helpers = (amse_against_mise, best_gamma, board, champion, contrasts, costs, regularizers, split, table1)
    text = environment.get_template(page).render({helper.__name__: helper for helper in helpers})
    return f"<!-- Written by `nox -s pages` from benchmarks/templates/{page}. -->\n{text}"


def main() -> None:
    from dosebench.reports.plots import make_plots

    for page in ("paper.md", "extended.md"):
        (DOCS / page).write_text(render(page), encoding="utf-8")
    (DOCS / "plots").mkdir(exist_ok=True)
    for suite, names in PLOTS.items():
        for plot in make_plots(load(suite)):
            if plot.name in names:
                (DOCS / "plots" / f"{plot.name}.png").write_bytes(plot.save("png"))


if __name__ == "__main__":
    main()

"""Self-contained pages: no request leaves them, and Jinja escapes everything that users wrote."""

from dataclasses import replace
from typing import Any

import jinja2

from dosebench.errors import InputError
from dosebench.files import yaml_text
from dosebench.names import parse, parse_label
from dosebench.reports.figures import Plot
from dosebench.reports.leaderboard import board_tables, decomposition, in_order, problems
from dosebench.reports.matrix import Matrix, Order
from dosebench.reports.overview import standings_table, wins_table
from dosebench.reports.overview_plot import SECTION
from dosebench.reports.table import Table, count, printable
from dosebench.results.collection import Results
from dosebench.results.leaderboard import cells, leaderboards
from dosebench.version import SUITE_FORMAT


def render_page(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dosebench.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    return environment.get_template(template).render(**values)


def results_page(results: Results, plots: list[Plot], layout: str, order: Order, suite: str) -> str:
    """The matrix layout leaves the boards out. `suite` repeats the run."""
    sections: dict[str, list[Plot]] = {}
    for plot in plots:
        sections.setdefault(plot.section, []).append(plot)
    boards = in_order(leaderboards(results), order)
    compared = len(results.methods) > 1 and len(boards) > 1
    matrix = Matrix(results, order) if results.scored() and (compared or layout == "matrix") else None
    across = matrix.overview if matrix and compared and len(matrix.standings) > 1 else None
    sizes = {"fit": len(results.fits), "method": len(results.methods), "data set": len(boards)}
    environment = [[str(key), _words(value)] for key, value in results.environment.items()]
    return render_page(
        "results.html",
        summary=", ".join(count(size, noun) for noun, size in sizes.items()),
        matrix=matrix and matrix.table(),
        overview_plots=sections.pop(SECTION, []),
        across=[standings_table(across), wins_table(across)] if across else [],
        leaderboards=[] if matrix and layout == "matrix" else [*board_tables(boards, results), *decomposition(results)],
        sections=sections,
        problems=problems(results),
        suite=suite,
        runs=sorted({(fit.seed, fit.training_seed or 0) for fit in results.fits}),
        environment=Table("Environment", ["part", "version"], environment),
    )


def _words(value: Any) -> str:
    return ", ".join(f"{key} {item}" for key, item in value.items()) if isinstance(value, dict) else str(value)


def repeating_suite(results: Results) -> str:
    """A suite that pins every recorded option of every method, whatever the defaults may become."""
    # Such as `vcnet (oracle)`, or a row that was saved under a new name.
    unrunnable = [name for name in (*results.datasets, *results.methods) if not _is_selector(name)]
    results = replace(results, fits=[fit for fit in results.fits if not {fit.dataset, fit.method} & {*unrunnable}])
    options: dict[str, dict[str, Any]] = {}
    for dataset, methods in cells(results).items():
        for method, (fit, *_) in methods.items():
            model, regularizers = parse_label(method)[0].name.rpartition(":")[2], fit.options.get("regularizers")
            parts = {model: fit.options.get("model"), **(regularizers if isinstance(regularizers, dict) else {})}
            if pinned := {name: values for name, values in parts.items() if values}:
                options.setdefault(dataset, {})[method] = pinned
    content = {
        "format": SUITE_FORMAT,
        "datasets": results.datasets,
        "methods": results.methods,
        "metrics": results.metrics,
        "replicates": 1 + max((fit.replicate for fit in results.fits), default=0),
        "options": options,
    }
    notes = "".join(f"# Left out, since run knows no such name: {printable(name)}\n" for name in unrunnable)
    return notes + yaml_text(content)


def _is_selector(text: str) -> bool:
    try:
        return len(parse(text)) == 1
    except InputError:
        return False

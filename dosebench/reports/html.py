"""Self-contained pages: no request leaves them, and Jinja escapes everything that users wrote."""

from dataclasses import replace
from typing import Any

import jinja2

from dosebench.errors import InputError
from dosebench.files import yaml_text
from dosebench.names import parse, parse_label
from dosebench.reports.leaderboard import decomposition, problems
from dosebench.reports.matrix import Matrix, Order
from dosebench.reports.table import Table, count, printable
from dosebench.results.collection import Results
from dosebench.results.leaderboard import cells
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
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(template).render(**values)


def results_page(results: Results, order: Order, suite: str) -> str:
    """`suite` repeats the run."""
    # These bring in matplotlib, which other pages do without.
    from dosebench.reports.page_data import page_data
    from dosebench.reports.plots import study_plots

    sections: dict[str, list[Any]] = {}
    for plot in study_plots(results):
        sections.setdefault(plot.section, []).append(plot)
    sizes = {"method": len(results.methods), "data set": len(results.datasets), "fit": len(results.fits)}
    environment = [[str(key), _words(value)] for key, value in results.environment.items()]
    return render_page(
        "results.html",
        summary=", ".join(count(size, noun) for noun, size in sizes.items()),
        data=page_data(results, order),
        without_scripts=[Matrix(results, order).table()] if results.scored() else [],
        sections=sections,
        decomposition=decomposition(results),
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

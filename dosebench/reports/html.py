"""Self-contained pages: no request leaves them, and Jinja escapes everything that users wrote."""

from typing import Any

import jinja2
import yaml

from dosebench.plan.selectors import parse_label
from dosebench.plan.suite import FORMAT
from dosebench.reports.figures import Plot
from dosebench.reports.leaderboard import document, problems
from dosebench.reports.table import Table, count, printable
from dosebench.results.collection import Results
from dosebench.results.leaderboard import cells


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


def results_page(results: Results, plots: list[Plot]) -> str:
    sections: dict[str, list[Plot]] = {}
    for plot in plots:
        sections.setdefault(plot.section, []).append(plot)
    sizes = {"fit": results.fits, "method": {f.method for f in results.fits}, "data set": cells(results)}
    environment = [[str(key), _words(value)] for key, value in results.environment.items()]
    return render_page(
        "results.html",
        summary=", ".join(count(len(items), noun) for noun, items in sizes.items()),
        leaderboards=document(results),
        sections=sections,
        problems=problems(results),
        suite=repeating_suite(results),
        runs=sorted({(fit.seed, fit.training_seed or 0) for fit in results.fits}),
        environment=Table("Environment", ["part", "version"], environment),
    )


def _words(value: Any) -> str:
    return ", ".join(f"{key} {item}" for key, item in value.items()) if isinstance(value, dict) else str(value)


def repeating_suite(results: Results) -> str:
    """A suite that pins every recorded option of every method, whatever the defaults may become."""
    options: dict[str, dict[str, Any]] = {}
    for dataset, methods in cells(results).items():
        for method, (fit, *_) in methods.items():
            model, regularizers = parse_label(method)[0].name.rpartition(":")[2], fit.options.get("regularizers")
            parts = {model: fit.options.get("model"), **(regularizers if isinstance(regularizers, dict) else {})}
            if pinned := {name: values for name, values in parts.items() if values}:
                options.setdefault(dataset, {})[method] = pinned
    content = {
        "format": FORMAT,
        "datasets": list(dict.fromkeys(fit.dataset for fit in results.fits)),
        "methods": list(dict.fromkeys(fit.method for fit in results.fits)),
        "metrics": results.metrics,
        "replicates": 1 + max((fit.replicate for fit in results.fits), default=0),
        "options": options,
    }
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)

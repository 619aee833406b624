"""Self-contained pages: no request leaves them, and Jinja escapes everything that users wrote."""

from collections.abc import Sequence
from typing import Any

import jinja2

from dosebench.reports.command import Command
from dosebench.reports.latex import latex_text
from dosebench.reports.leaderboard import decomposition, problems
from dosebench.reports.matrix import Matrix, Order
from dosebench.reports.repeat import repetition
from dosebench.reports.scores import legend
from dosebench.reports.table import Table, count, printable
from dosebench.results.collection import Results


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


def versus_page(tables: Sequence[Table]) -> str:
    return render_page("versus.html", tables=tables, latex=_latex_characters())


def results_page(
    results: Results, before_renaming: Results, order: Order, command: Command, every_method: Sequence[str]
) -> str:
    """Render the leaderboard page. Its suites for repeating the run use the labels of `before_renaming`."""
    # These bring in matplotlib, which other pages do without.
    from dosebench.reports.figures import Looks
    from dosebench.reports.page_data import page_data
    from dosebench.reports.plots import study_plots

    sections: dict[str, list[Any]] = {}
    for plot in study_plots(results, Looks(results, every_method)):
        sections.setdefault(plot.section, []).append(plot)

    sizes = {"method": len(results.methods), "data set": len(results.datasets), "fit": len(results.fits)}
    environment = [[str(key), _as_text(value)] for key, value in results.environment.items()]
    return render_page(
        "results.html",
        summary=", ".join(count(size, noun) for noun, size in sizes.items()),
        data=page_data(results, order, command),
        latex=_latex_characters(),
        legend=legend(),
        without_scripts=[Matrix(results, order).table()] if results.scored() else [],
        sections=sections,
        decomposition=decomposition(results),
        problems=problems(results),
        repetition=repetition(before_renaming),
        environment=Table("Environment", ["part", "version"], environment),
    )


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {item}" for key, item in value.items())
    return str(value)


def _latex_characters() -> dict[str, str]:
    """Map characters to LaTeX, for the tables that the page saves. It shows any other by its code point."""
    return {character: latex_text(character) for character in (*map(chr, range(32, 256)), "√")}

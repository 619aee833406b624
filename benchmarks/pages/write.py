"""Writes the generated parts of the manual: the API page, the results pages, their plots and the README's output.

The pages' prose is in `benchmarks/pages/templates`.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import jinja2

import page_api
import page_field
import page_paper
import page_reliability
from contrasts import load
from dosebench import Results, report

HERE = Path(__file__).parent
DOCS, README = HERE.parents[1] / "docs", HERE.parents[1] / "README.md"
PAGES = ("api.md", "field.md", "paper.md", "reliability.md")
PLOTS = {
    "paper": ["curves-ihdp"],
    "field": ["overview"],
    "figure2": ["sweep-gamma", "sweep-gamma-diagnostics"],
    "assignment": ["decomposition"],
}
# In the README, a comment with a command stands before what it prints, or before its last lines.
_PRINTED = re.compile(r"(<!-- (?:last (\d+) lines of )?dosebench (report .*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def printed(arguments: str) -> str:
    command, settings = (
        [sys.executable, "-m", "dosebench", *shlex.split(arguments)],
        {"COLUMNS": "100", "PYTHONUTF8": "1"},
    )
    return subprocess.run(
        command, capture_output=True, check=True, encoding="utf-8", env=os.environ | settings, cwd=README.parent
    ).stdout


def render(page: str) -> str:
    loader = jinja2.FileSystemLoader(HERE / "templates")
    environment = jinja2.Environment(
        loader=loader, undefined=jinja2.StrictUndefined, keep_trailing_newline=True, trim_blocks=True
    )
    helpers = (printed, *page_api.HELPERS, *page_field.HELPERS, *page_paper.HELPERS, *page_reliability.HELPERS)
    text = environment.get_template(page).render({helper.__name__: helper for helper in helpers} | page_field.CONSTANTS)
    return f"<!-- Written by `nox -s pages` from benchmarks/pages/templates/{page}. -->\n{text}"


def readme() -> str:
    def refreshed(match: re.Match) -> str:
        opening, last, arguments, closing = match.groups()
        lines = printed(arguments).splitlines(keepends=True)[-int(last or 0) :]
        return (
            opening + ("".join(lines) if "markdown" in arguments else "".join(["```text\n", *lines, "```\n"])) + closing
        )

    return _PRINTED.sub(refreshed, README.read_text(encoding="utf-8"))


def write_plots(results: Results, names: list[str]) -> None:
    for name in names:
        report(results, plot=name, out=DOCS / "plots" / f"{name}.png")


def main() -> None:
    import picture

    README.write_text(readme(), encoding="utf-8")
    for page in PAGES:
        (DOCS / page).write_text(render(page), encoding="utf-8")
    picture.draw().savefig(DOCS / "plots" / "true-and-estimated.png", dpi=130)
    for suite, names in PLOTS.items():
        write_plots(load(suite), names)


if __name__ == "__main__":
    main()

import csv
import io
import shutil
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import dosebench
from support import execute, results

HOSTILE = ["=1+1", "<script>alert(1)</script>", "[red]x[/red]", "a|b*c*_d_`e`", r"\input{/x} 5% $&#^~", "\x1b[31m日本"]
NASTY = results({name: [1 + index, 2 + index] for index, name in enumerate(HOSTILE)}, dataset="[bold]<b>&")


def test_the_terminal_shows_markup_as_text():
    text = dosebench.report(NASTY)
    assert all(name in text for name in HOSTILE[:5]) and "[bold]<b>&" in text and "\x1b" not in text


def test_the_leaderboard_fits_80_columns_and_shows_mean_spread_and_time(rich_results):
    assert max(map(len, dosebench.report(rich_results).splitlines())) <= 80
    assert "1  m       2.000 ± 1.000 *     3   1.00" in dosebench.report(results({"m": [1, 2, 3]}))


def test_markdown_parses_back_to_the_names():
    tokens = MarkdownIt("commonmark").enable("table").parse(dosebench.report(NASTY, format="markdown"))
    texts = [token.children[0].content for token in tokens if token.type == "inline" and len(token.children) == 1]
    assert set(HOSTILE[:5]) <= set(texts)


def test_csv_has_no_formulas():
    rows = list(csv.DictReader(io.StringIO(dosebench.report(NASTY, format="csv"))))
    assert rows[0]["method"] == "'=1+1" and float(rows[0]["sqrt_mise"]) == 1.5


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(rich_results):
    dosebench.report(NASTY, rich_results, out="table.tex")
    Path("main.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    done = execute("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex")
    assert done.code == 0, done.out[-1500:]


def test_plots_are_saved_in_three_formats(rich_results):
    dosebench.report(rich_results, plots="p")
    for stem in ("spread", "accuracy-time", "sweep-gamma", "sweep-gamma-diagnostics", "decomposition"):
        for suffix, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
            assert Path(f"p/{stem}.{suffix}").read_bytes().startswith(start)


def test_a_view_never_replaces_its_results_file(cli):
    NASTY.save("r.json")
    cli("report", "r.json", "--format", "csv", "--out", "r.json").refused("also an input")

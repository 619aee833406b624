import csv
import io
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import dosebench
from dosebench.reports.figures import Looks
from dosebench.reports.plots import make_plots, study_plots
from support import execute, results

HOSTILE = ["=1+1", "<script>alert(1)</script>", "[red]x[/red]", "a|b*c*_d_`e`", r"\input{/x} 5% $&#^~", "\x1b[31m日本"]
NASTY = results({name: [1 + index, 2 + index] for index, name in enumerate(HOSTILE)}, dataset="[bold]<b>&")


def test_the_terminal_shows_markup_as_text():
    text = dosebench.report(NASTY)
    assert all(name in text for name in HOSTILE[:5])
    assert "[bold]<b>&" in text
    assert "\x1b" not in text


def test_the_leaderboard_fits_80_columns_and_shows_mean_spread_and_time(rich_results):
    assert max(map(len, dosebench.report(rich_results).splitlines())) <= 80
    assert "1  m       2.000 ± 1.000 *     3   1.00" in dosebench.report(results({"m": [1, 2, 3]}))


def test_markdown_parses_back_to_the_names():
    tokens = MarkdownIt("commonmark").enable("table").parse(dosebench.report(NASTY, format="markdown"))
    texts = [token.children[0].content for token in tokens if token.type == "inline" and len(token.children) == 1]
    assert set(HOSTILE[:5]) <= set(texts)


def test_csv_has_no_formulas():
    rows = list(csv.DictReader(io.StringIO(dosebench.report(NASTY, format="csv"))))
    assert rows[0]["method"] == "'=1+1"
    assert float(rows[0]["sqrt_mise"]) == 1.5


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(rich_results):
    dosebench.report(NASTY, rich_results, out="table.tex")
    Path("main.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    done = execute("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex")
    assert done.code == 0, done.out[-1500:]


@pytest.mark.slow
def test_plots_are_saved_in_three_formats(rich_results):
    dosebench.report(rich_results, plots="p", methods="gps,vcnet+hsic")
    for stem in ("spread", "accuracy-time", "sweep-gamma", "sweep-gamma-diagnostics", "decomposition"):
        for suffix, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
            assert Path(f"p/{stem}.{suffix}").read_bytes().startswith(start)


def test_one_plot_can_be_asked_for_and_has_fonts_that_venues_accept(cli):
    assert cli("report", "ci", "--plot", "curves-ihdp", "--out", "figure.pdf").code == 0
    assert b"/CIDFontType2" in Path("figure.pdf").read_bytes()
    assert b"/Type3" not in Path("figure.pdf").read_bytes()
    for name in ("overview", "spread"):
        dosebench.report(*(results({"a": [1, 2], "b": [2, 3]}, dataset) for dataset in "de"), plots="p", plot=name)
    assert {path.stem for path in Path("p").glob("[!.]*")} == {"overview", "spread"}
    cli("report", "ci", "--out", "figure.pdf").refused("Choose with --plot: overview")
    cli("report", "ci", "--plot", "curves").refused("--plots DIR")


def test_a_method_has_one_colour_in_every_plot_and_the_axes_name_the_metric():
    whole = dosebench.Results.load("ci")
    two = replace(whole, fits=[fit for fit in whole.fits if fit.method in ("vcnet", "mlp")])
    plots = [plot for some in (whole, two) for plot in make_plots(some, Looks(some, whole.methods))]
    colours = {
        (text.get_text().strip(), handle.get_color())
        for plot in plots
        for legend in plot.figure.legends
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
        if text.get_text().strip() in whole.methods
    }
    assert len(colours) == len(whole.methods)
    assert len({colour for _, colour in colours}) == len(whole.methods)
    assert {plot.figure.axes[0].get_xlabel() for plot in plots if plot.name == "spread"} == {"√MISE"}


def test_an_unknown_suffix_and_a_repeated_flag_are_refused(cli):
    cli("report", "ci", "--out", "refs.bib").refused("No format has the suffix .bib")
    cli("estimate", "t.csv", "--dose", "a", "--dose", "b", "--outcome", "y", "--out", "o").refused("--dose takes one")


def test_scores_of_0_give_the_reason_for_having_no_ratio():
    parts = [results({"a": [0, 0], "b": [1, 2]}, dataset) for dataset in "de"]
    text = " ".join(dosebench.report(*parts).split())
    assert "allow no ratio" in text
    assert "to best" not in text


def test_a_view_never_replaces_its_results_file(cli):
    NASTY.save("r.json")
    cli("report", "r.json", "--format", "csv", "--out", "r.json").refused("also an input")


def test_a_plot_that_leaves_methods_out_says_so_and_joins_no_categories_and_its_legend_fits():
    scores = {f"a method with a name as long as this, {index}": [1 + index, 2 + index] for index in range(12)}
    parts = [results(scores, f"random[family={family}]") for family in ("rules", "smooth")]
    whole = dosebench.Results([fit for part in parts for fit in part.fits])
    [figure] = [plot.figure for plot in study_plots(whole, Looks(whole))]
    assert "10 of 12 methods" in figure.get_suptitle()
    assert {line.get_linestyle() for line in figure.axes[0].lines} == {"None"}
    figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0
    assert box.x1 <= figure.bbox.x1
    assert box.y0 >= 0


@pytest.mark.system
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_caption_a_label_and_maths_in_a_new_name_compile():
    names = {"=1+1": r"Ours, 5% $\gamma_{1}^2=\mathrm{max}$"}
    text = dosebench.report(NASTY, rename=names, math=True, caption="R&D at $n=10$", label="tab:x", out="table.tex")
    assert r"Ours, 5\% $\gamma_{1}^2=\mathrm{max}$" in text
    assert r"\caption{R\&D at $n=10$." in text
    assert r"\label{tab:x}" in text
    assert r"\input{/x}" not in text
    assert r"$\gamma" not in dosebench.report(NASTY, rename=names, format="latex")
    Path("main.tex").write_text(r"\documentclass{article}\begin{document}\input{table}\end{document}")
    assert execute("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "main.tex").code == 0


@pytest.mark.parametrize("name", [r"$\input{/x}$", "$^^5cinput$", "$a}$", "$a%$", "$a", "$a^1^2$", "$a\\\\$"])
def test_maths_that_could_do_more_than_typeset_is_refused(name):
    with pytest.raises(dosebench.InputError, match="--math"):
        dosebench.report(NASTY, rename={"=1+1": name}, math=True, format="latex")


def test_a_label_is_a_plain_key_and_needs_latex():
    for options in ({"label": "a}b", "format": "latex"}, {"caption": "a"}):
        with pytest.raises(dosebench.InputError, match="--label"):
            dosebench.report(NASTY, **options)


def test_scores_on_a_high_level_keep_the_decimals_that_tell_them_apart():
    text = dosebench.report(results({"first": [109.8, 110.0], "second": [110.1, 110.7]}))
    assert "109.9 ± 0.1" in text
    assert "110.4 ± 0.4" in text

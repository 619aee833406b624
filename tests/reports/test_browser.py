import csv
import io
import json
import os
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.support.select import Select

import dosebench
from support import execute, figures, results, wait_for

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
DRIVER = shutil.which("chromedriver")
pytestmark = [pytest.mark.system, pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs Chromium and its driver")]
SCRIPT = "<script>document.title='run'</script>"


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    """Start a headless browser, and give a function that opens a page in it."""
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in [*flags.split(), "disable-sync", f"user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:

        def open_page(path, width=1280):
            """Open a page, which must load whole, ask for nothing and run none of the user's text."""
            screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
            browser.execute_cdp_cmd(
                "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(Path.cwd())}
            )
            browser.get("about:blank")
            browser.get(path if "://" in str(path) else Path(path).resolve().as_uri())
            assert browser.get_log("browser") == []
            assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
            assert browser.execute_script("return [...document.images].every(image => image.naturalWidth)")
            assert browser.execute_script("return document.documentElement.scrollWidth") <= width
            assert browser.title != "run"
            assert len(browser.find_elements("tag name", "script")) == 1
            return browser

        yield open_page


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    path = tmp_path_factory.mktemp("field") / "field.html"
    dosebench.report("field", out=path)
    return path


@pytest.fixture
def merged():
    """Write a page of merged results, and return its name.

    It has tuned rows, a method on fewer replicates, one on fewer data sets, one that fails, and a hostile name.
    """
    rng = np.random.default_rng(0)
    fits = []
    for dataset in ("il2", "warfarin", "ihdp"):
        levels = {"a": 1, "b": 1.03, "c": 1.5, "=it's, <b>_$": 2}
        scores = {name: level * rng.lognormal(0, 0.05, 6) for name, level in levels.items()}
        scores["short"] = scores["b"][:3] * 1.1
        scores["flaky"] = [1, None if dataset == "il2" else 2, 1, 1, 1, 1]
        if dataset != "ihdp":
            scores["partial"] = scores["c"] * 0.9
        fits += results(scores, dataset).fits
    dosebench.Results(fits).save("default.json")

    tuning = {"select": "factual", "seconds": 50, "budget": 12}
    same = [fit.model_copy(update={"tuned": tuning}) for fit in fits if fit.method == "c"]
    dosebench.Results(same).save("tuned.json")
    dosebench.report("default.json", "tuned.json", rename={"b": "Bee's"}, out="r.html")
    return "r.html"


def rows_of(page, name):
    """Read each row of a table, as a dict from its headings to its texts."""
    cells = "[...row.cells].map(cell => cell.textContent)"
    header, *rows = page.execute_script(f"return [...document.querySelectorAll('#{name} tr')].map(row => {cells})")
    return [dict(zip(header, row, strict=True)) for row in rows]


def click(page, group, *values):
    """Click the boxes with these values in a group of controls."""
    for value in values:
        boxes = f"[...document.querySelectorAll('#{group} input')]"
        page.execute_script(f"{boxes}.find(box => box.value === arguments[0]).click()", value)


def text_of(page, name):
    return page.find_element("id", name).get_attribute("textContent")


def state_of(page):
    """Collect all that the reader sees of the view."""
    controls = "[...document.querySelectorAll('input, select')].map(c => [c.value, c.checked, c.indeterminate])"
    tables = [rows_of(page, name) for name in ("ranking", "matrix", "duel", "board")]
    return [text_of(page, "lead"), text_of(page, "command"), page.execute_script(f"return {controls}"), *tables]


def saved(page, place, kind, name):
    """Press the button that saves a table or a chart, and return the text of the file."""
    page.find_element("xpath", f"//*[@id='{place}']/descendant::*[1]/following::button[.='{kind}']").click()
    wait_for(Path(name).exists, 20)
    return Path(name).read_text(encoding="utf-8")


def agrees_with_its_command(page, cli):
    """Assert that the page's figures, marks, lead and order are those of the command that it shows."""
    command = shlex.split(text_of(page, "command"))[1:]
    expected = json.loads(cli(*command, "--layout", "matrix", "--format", "json").out)
    by_method = {row["method"]: row for row in expected["rows"]}
    for row in rows_of(page, "ranking"):
        own = by_method[row["method"]]
        shown = [float(text) for text in (row["to best"], *row["95% interval"].split(" to ")) if text != "-"]
        figures = [own[key] for key in ("relative", "relative_low", "relative_high") if own[key]]
        assert shown == pytest.approx(figures, abs=0.00501)
        assert float(row["mean rank"]) == pytest.approx(own["mean_rank"], abs=0.0501)

    signs = {"best": "*", "tied": "=", "unclear": "?", None: " "}
    matrix = rows_of(page, "matrix")
    assert {row["method"] for row in matrix} == by_method.keys()
    for row in matrix:
        cells = by_method[row["method"]]["cells"]
        assert [row[name][-1] for name in cells] == [signs[cell and cell["mark"]] for cell in cells.values()]

    lead = text_of(page, "lead").replace("√MISE", "sqrt_mise").replace("√AMSE", "sqrt_amse")
    terminal = " ".join(cli(*command).out.split())
    assert lead in terminal
    order = [f" {place} {row['method']} " for place, row in enumerate(rows_of(page, "ranking"), 1)]
    assert all(words in terminal.partition("Across")[2] for words in order)


def test_a_trial_is_explained_and_kept_out_of_the_ranking(show, cli):
    levels = {"il2": 2, "warfarin": 3, "trial": 0.5}
    noise = np.array([1, 1.1, 0.9])
    fits = [fit for name, level in levels.items() for fit in results({"a": noise, "b": level * noise[::-1]}, name).fits]
    dosebench.Results(fits, descriptions={"dataset:trial": {"design": "trial"}}).save("r.json")
    dosebench.report("r.json", out="r.html")
    page = show("r.html")
    assert float(rows_of(page, "ranking")[1]["to best"]) == pytest.approx(6**0.5, abs=0.01)
    assert "include the noise" in text_of(page, "ranking-notes")
    agrees_with_its_command(page, cli)


@pytest.mark.parametrize("width", [390, 1280])
def test_the_field_opens_on_who_leads_and_its_ranking(show, field, width):
    page = show(field, width)
    assert field.stat().st_size < 3e6
    assert page.find_element("css selector", "#ranking tbody tr").location["y"] < 600
    assert text_of(page, "lead").startswith("ensemble leads clearly. Its √MISE is")
    assert "√MISE, the root mean squared gap" in text_of(page, "task")
    overflowing = "return [...document.querySelectorAll('.scroll')].filter(e => e.scrollWidth > e.clientWidth)"
    assert [one.get_attribute("id") for one in page.execute_script(overflowing)] == ([] if width > 400 else ["matrix"])
    described = page.find_element("id", "method-list").text + page.find_element("id", "dataset-list").text
    assert "Nie, Ye, Liu and Nicolae" in described
    assert "no description" not in described


def test_every_filter_gives_the_figures_of_the_command_line(show, field, cli):
    page = show(field)
    agrees_with_its_command(page, cli)
    click(page, "datasets", "colangelo", "ihdp")
    click(page, "methods", "ensemble", "gp")
    Select(page.find_element("id", "metric")).select_by_visible_text("√AMSE")
    agrees_with_its_command(page, cli)


def test_rows_that_share_only_some_replicates_and_data_sets_agree_with_the_command_line(show, merged, cli):
    page = show(merged)
    assert "leaves out ihdp" in text_of(page, "ranking-notes")
    assert "up to 12 settings" in text_of(page, "ranking-notes")
    assert [row["tuning, s"] for row in rows_of(page, "ranking") if row["tuned"] == "factual"] == ["50"]
    for group, value in [("methods", "short"), ("methods", "partial"), ("settings", "tuned"), ("origins", "invented")]:
        agrees_with_its_command(page, cli)
        click(page, group, value)
    agrees_with_its_command(page, cli)
    assert not page.find_element("css selector", "#datasets input[value=ihdp]").is_selected()
    assert page.find_element("css selector", "#settings input[value=default]").get_property("indeterminate")
    click(page, "settings", "default", "default")
    assert "nothing to rank" in text_of(page, "ranking")
    assert page.get_log("browser") == []


def test_a_view_survives_its_address_a_reload_back_and_saving(show, merged):
    page = show(merged)
    opening = state_of(page)
    click(page, "methods", "a")
    filtered = state_of(page)
    Select(page.find_element("id", "second")).select_by_visible_text("=it's, <b>_$")
    page.find_element("xpath", "//*[@id='ranking']//button[.='method']").click()
    page.find_element("xpath", "//*[@id='ranking']//button[.='c']").click()  # which only scrolls to its description
    view = state_of(page)
    address = page.current_url
    assert opening != filtered != view
    page.find_element("id", "save-page").click()
    wait_for(Path("leaderboard.html").exists, 20)
    page.refresh()
    assert state_of(page) == view
    page.execute_script("history.go(-2)")
    wait_for(lambda: state_of(page) == filtered, 20)
    page.back()
    wait_for(lambda: state_of(page) == opening, 20)
    assert state_of(show(address)) == view
    assert state_of(show("leaderboard.html")) == view


def test_on_paper_no_column_is_cut_off(show, field):
    page = show(field, 700)  # as wide as the text of an A4 page
    click(page, "methods", "ensemble")
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    try:
        printed = page.find_element("id", "printed-matrix").text
        widest = page.execute_script("return document.documentElement.scrollWidth")
    finally:
        page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert widest <= 700
    assert all(dataset in printed for dataset in dosebench.Results.load("field").datasets)
    assert "ensemble" not in printed


def test_tables_and_charts_are_saved_as_they_are_shown(show, merged):
    page = show(merged)
    click(page, "methods", "a")
    rows = list(csv.DictReader(io.StringIO(saved(page, "ranking", "CSV", "ranking.csv"))))
    shown = rows_of(page, "ranking")
    assert [row["method"] for row in rows] == [row["method"].replace("=it", "'=it") for row in shown]
    assert float(rows[0]["to best"]) == pytest.approx(float(shown[0]["to best"]), abs=0.005)
    chart = ElementTree.fromstring(saved(page, "cost", "SVG", "cost.svg"))
    assert chart.tag == "{http://www.w3.org/2000/svg}svg"
    assert any(text.endswith("\xa0=it's, <b>_$") for text in chart.itertext())
    assert r"=it{'}s, \textless{}b\textgreater{}\_\$" in saved(page, "board", "LaTeX", "board.tex")
    if shutil.which("pdflatex"):
        Path("main.tex").write_text(r"\documentclass{article}\begin{document}\input{board}\end{document}")
        assert execute("pdflatex", "-interaction=nonstopmode", "-no-shell-escape", "main.tex").code == 0


def test_head_to_head_gives_the_changes_and_the_verdicts_of_versus(show, field):
    page = show(field)
    for side, method in (("first", "ensemble"), ("second", "dr")):
        Select(page.find_element("id", side)).select_by_visible_text(method)
    [_, row] = json.loads(dosebench.report("field", methods="ensemble", versus="dr", format="json"))["rows"]
    expected = [
        [name, f"{c['change']:+.1%}", f"{c['change_low']:+.1%} to {c['change_high']:+.1%}", c["mark"]]
        for name, c in {"all of them": row["all"], **row["cells"]}.items()
    ]
    assert [list(shown.values())[:4] for shown in rows_of(page, "duel")] == [
        [*figures, mark if mark in ("better", "worse") else ""] for *figures, mark in expected
    ]
    assert len(page.find_elements("css selector", "#curves figure:first-child polyline")) == 3


def test_the_page_says_when_a_lead_is_unclear_or_a_figure_is_missing(show, merged):
    page = show(f"{Path(merged).resolve().as_uri()}#methods=c&methods=c+(factual)")
    assert "c comes first, with no clear lead" in text_of(page, "lead")
    assert "as when tuning kept the defaults" in text_of(page, "verdict")
    dosebench.report(*(results({"a": [0, 0], "b": [1, 2]}, dataset) for dataset in "de"), out="zero.html")
    assert "allow no ratio" in text_of(show("zero.html"), "ranking-notes")


def test_tables_sort_by_number_and_names_stay_text(show):
    hostile = results({"b": [9, 9], "a": [10, 10], SCRIPT: [2, 2], "$\\frac$": [30, 30]}, SCRIPT)
    dosebench.report(hostile, out="r.html")
    page = show("r.html")
    heading = page.find_elements("css selector", "#board th button")[2]
    for order in ([SCRIPT, "b", "a", "$\\frac$"], ["$\\frac$", "a", "b", SCRIPT]):
        heading.click()
        assert [row["method"] for row in rows_of(page, "board")] == order
    dosebench.report(hostile, versus=SCRIPT, out="versus.html")
    assert "+350.0%" in show("versus.html").find_element("tag name", "table").text


def test_the_page_has_sweeps_and_failures_and_its_suite_repeats_the_run(show, rich_results):
    dosebench.report(rich_results, out="r.html")
    page = show("r.html")
    for words in ("Sweeps", "Where the error comes from", "diverged"):
        assert words in page.find_element("tag name", "body").text
    Path("repeat.yaml").write_text(page.find_element("class name", "suite").get_attribute("textContent"))
    assert figures(dosebench.run(suite="repeat.yaml", store=None, jobs=1, debug=True)) == figures(rich_results)


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page_of_a_history_opens_with_the_verdict_and_marks_what_the_gate_found(show, width):
    for factor, data in ((1, 1.0), (1, 1.0), (1.36, 1.0), (1, 2.0), (1.36, 1.0), (1.36, 1.0)):
        scores = {"a": factor * np.array([1, 2, 3]), SCRIPT: [2, 3, 4]}
        dosebench.history("h", add=results(scores, data=[data]), label=SCRIPT, out="h.html")
    page = show("h.html", width)
    verdict = page.find_element("css selector", ".verdict")
    assert verdict.text.startswith("The gate is red: a on d is 36.0% worse than its best in sqrt_mise, after 3 steps")
    assert re.findall(r"run (\d) \(", verdict.text) == ["3", "4", "5"]  # the loss, other data, and the loss again
    assert verdict.rect["y"] + verdict.rect["height"] < 500
    assert len(page.find_elements("css selector", "svg .regressed")) == 3
    assert len(page.find_elements("css selector", "svg .lost")) == 2
    assert len(page.find_elements("tag name", "polyline")) == 6  # each of two lines breaks twice


def test_the_page_of_an_estimate(show):
    x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    frame = pd.DataFrame({SCRIPT: x, "$\\mg$": dose, "<b>y": x + 2 * dose})
    dosebench.estimate(frame, dose="$\\mg$", outcome="<b>y", method="gps", jobs=1, out="out")
    text = show("out/report.html").find_element("tag name", "body").text
    for words in (SCRIPT, "<b>y by $\\mg$", "no hidden confounding", "Held-out error", "Overlap", "naive"):
        assert words in text


def test_on_a_phone_thin_overlap_stands_beside_a_curve_that_can_be_read(show):
    table = dosebench.export("warfarin[n=300]")
    dosebench.estimate(table, dose="dose", outcome="y", ignore="mu,split", method="gps", jobs=1, debug=True, out="out")
    page = show("out/report.html", 390)
    thin = page.find_element("css selector", ".thin")
    curve = page.find_element("css selector", "picture img")
    assert 0 <= curve.rect["y"] - thin.rect["y"] < 150
    natural_width = curve.get_property("naturalWidth")
    assert curve.rect["width"] == pytest.approx(natural_width, rel=0.1)  # so its text is not shrunk
    overlap = page.find_element("xpath", "//th[normalize-space()='overlap']").rect
    assert overlap["x"] + overlap["width"] <= 390

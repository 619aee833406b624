import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from selenium import webdriver

import dosebench
from support import figures, results

BROWSER, DRIVER = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
pytestmark = pytest.mark.skipif(not (BROWSER and DRIVER), reason="needs Chromium and its driver")
SCRIPT = "<script>document.title='run'</script>"


@pytest.fixture(scope="module")
def show(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = BROWSER
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    for flag in [*flags.split(), "disable-sync", f"user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as browser:

        def open_page(path):
            """The page must load whole, ask for nothing and run none of the user's text."""
            browser.get(Path(path).resolve().as_uri())
            assert browser.get_log("browser") == []
            assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
            assert browser.execute_script(
                "return document.images.length && [...document.images].every(i => i.naturalWidth)"
            )
            assert browser.title != "run" and len(browser.find_elements("tag name", "script")) == 1
            return browser

        yield open_page


def test_leaderboards_sort_by_number_and_names_stay_text(show):
    dosebench.report(results({"b": [9, 9], "a": [10, 10], SCRIPT: [2, 2], "$\\frac$": [30, 30]}), out="r.html")
    table = show("r.html").find_element("tag name", "table")

    def order():
        return [cell.text for cell in table.find_elements("css selector", "tbody td:nth-child(2)")]

    heading = table.find_elements("tag name", "button")[2]
    heading.click()
    assert order() == [SCRIPT, "b", "a", "$\\frac$"]
    heading.click()
    assert order() == ["$\\frac$", "a", "b", SCRIPT]


def test_the_page_has_every_section_and_its_suite_repeats_the_run(show, rich_results):
    dosebench.report(rich_results, out="r.html")
    page = show("r.html")
    headings = " ".join(heading.text for heading in page.find_elements("tag name", "h2"))
    assert headings.startswith("Overview")
    for word in ("Leaderboards", "Spread", "True and estimated", "against time", "Sweeps", "comes from", "Failures"):
        assert word in headings
    assert "diverged" in page.find_element("tag name", "body").text
    Path("repeat.yaml").write_text(page.find_element("id", "suite").get_attribute("textContent"))
    assert figures(dosebench.run(suite="repeat.yaml", store=None, jobs=1)) == figures(rich_results)


def test_the_page_opens_on_a_coloured_matrix_and_its_figures_line_up(show):
    scores = {"a": [0.5, 0.7], "b": [9, 31], SCRIPT: [120, 121]}
    dosebench.report(results(scores), results(scores, SCRIPT), out="r.html")
    page = show("r.html")
    matrix, *_, board, _ = page.find_elements("tag name", "table")
    cells = matrix.find_elements("css selector", "tbody td:nth-child(2)")
    colours = [cell.value_of_css_property("background-color") for cell in cells]
    assert (
        colours[0] != colours[1] == colours[2]
        and page.find_element("tag name", "img").location["y"] < board.location["y"]
    )
    left_edges = """return [...arguments[0].querySelectorAll("tbody td:nth-child(3)")].map(cell => {
        const range = new Range(), at = cell.textContent.indexOf(arguments[1]);
        range.setStart(cell.firstChild, at), range.setEnd(cell.firstChild, at + 1);
        return range.getBoundingClientRect().left })"""
    for character in ".±":
        edges = page.execute_script(left_edges, board, character)
        assert len(edges) == 3 and max(edges) - min(edges) < 1


def test_the_page_of_an_estimate(show):
    x, dose = np.random.default_rng(0).uniform(size=(2, 100))
    frame = pd.DataFrame({SCRIPT: x, "$\\mg$": dose, "<b>y": x + dose})
    dosebench.estimate(frame, dose="$\\mg$", outcome="<b>y", method="gps", bootstrap=3, jobs=1, out="out")
    text = show("out/report.html").find_element("tag name", "body").text
    for words in (SCRIPT, "<b>y by $\\mg$", "no hidden confounding", "Held-out error", "Overlap", "naive"):
        assert words in text

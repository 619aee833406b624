import importlib
import re

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_generated_pages_and_the_readmes_tables_are_what_the_results_give(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "pages")
    import write as pages

    assert [(ROOT / "docs" / page).read_text() for page in pages.PAGES] == list(map(pages.render, pages.PAGES))
    assert PAGES[0].read_text() == pages.readme() and PAGES[0].read_text().count("<!-- end -->") == 2


@pytest.mark.parametrize("script", sorted(ROOT.glob("benchmarks/*/*.py")), ids=lambda path: path.stem)
def test_the_benchmark_scripts_still_import(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    assert importlib.import_module(script.stem).__doc__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]

import re

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["paper.md", "extended.md"])
def test_generated_pages_are_what_the_results_give(page, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import pages

    assert (ROOT / "docs" / page).read_text() == pages.render(page)
    leaderboard = [line for line in PAGES[0].read_text().splitlines() if re.match(r"\| [a-z+]+ \| [*0-9]", line)]
    assert len(leaderboard) == 12 and set(leaderboard) <= set(pages.render("extended.md").splitlines())


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]

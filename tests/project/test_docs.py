import importlib
import shutil
import sys
from pathlib import Path

import pytest

import dosebench
from support import ROOT, execute, write

README = ROOT / "README.md"


@pytest.mark.slow
def test_generated_pages_and_the_readmes_tables_are_what_the_results_give(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "pages")
    import write as pages

    assert [(ROOT / "docs" / page).read_text() for page in pages.PAGES] == list(map(pages.render, pages.PAGES))
    assert README.read_text() == pages.readme()
    assert README.read_text().count("<!-- end -->") == 2


def test_the_results_bear_out_the_readmes_findings(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "pages")
    from readme_claims import claims

    found = claims()
    text = " ".join(README.read_text().split())
    assert [sentence for sentence in found if sentence not in text] == []
    assert [sentence for sentence, holds in found.items() if not holds] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("benchmarks/*/*.py")), ids=lambda path: path.stem)
def test_the_benchmark_scripts_still_import(script, monkeypatch):
    monkeypatch.syspath_prepend(script.parent)
    assert importlib.import_module(script.stem).__doc__


def test_the_api_page_has_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text()
    assert [name for name in dosebench.__all__ if f"### {name}\n" not in page and f"`{name}`" not in page] == []


@pytest.mark.system
def test_the_site_is_searchable_and_a_broken_link_fails_its_build():
    shutil.copy(ROOT / "mkdocs.yml", ".")
    shutil.copy(ROOT / "CHANGELOG.md", ".")
    shutil.copytree(ROOT / "docs", "docs")
    shutil.copytree(ROOT / "benchmarks" / "pages", "benchmarks/pages")
    write("README.md", README.read_text() + "\n[A page](docs/gone.md) and [a heading](docs/glossary.md#lost)\n")
    done = execute(sys.executable, "-m", "mkdocs", "build", "--strict")
    assert done.code == 1
    assert "gone.md" in done.err
    assert "#lost" in done.err
    assert "cross-fitting" in Path("site/search/search_index.json").read_text()

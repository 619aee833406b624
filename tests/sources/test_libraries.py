from importlib import metadata

from dosebench.sources.libraries import distribution_of


def test_a_module_belongs_to_the_distribution_that_the_standard_library_names():
    theirs = metadata.packages_distributions()
    renamed = {
        top: min(theirs[top]) for top in theirs if top.isidentifier() and not any(metadata.distributions(name=top))
    }
    assert {"sklearn": "scikit-learn", "yaml": "PyYAML"}.items() <= renamed.items()
    assert {top: distribution_of(top) for top in renamed} == renamed
    assert distribution_of("sklear") is None

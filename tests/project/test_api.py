"""The docstrings of the public API, from which docs/api.md is written."""

import doctest
import inspect

import griffe
import pytest

import dosebench

PUBLIC = [name for name in dosebench.__all__ if getattr(getattr(dosebench, name), "__name__", None) == name]
FUNCTIONS = [name for name in PUBLIC if inspect.isfunction(getattr(dosebench, name))]


@pytest.mark.slow
@pytest.mark.as_script
@pytest.mark.parametrize("name", PUBLIC)
def test_each_has_an_example_that_runs(name):
    text = inspect.getdoc(getattr(dosebench, name))
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, None)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert tried
    assert not failed


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_parameters_and_its_result(name):
    function = getattr(dosebench, name)
    parsed = griffe.Docstring(function.__doc__).parse("numpy", warnings=False)
    sections = {section.kind.value: section.value for section in parsed}
    signature = inspect.signature(function)
    assert {one.name.lstrip("*") for one in sections["parameters"]} == set(signature.parameters)
    assert ("returns" in sections) == (signature.return_annotation is not None)

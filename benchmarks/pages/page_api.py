"""The entries of docs/api.md, from the docstrings."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[2]

# The functions whose parameters are the fields of a class.
SIGNATURES = {"estimate": "estimation.request.Request"}


@cache
def package() -> griffe.Module:
    return griffe.load(
        "dosebench", search_paths=[ROOT], docstring_parser="numpy", docstring_options={"warnings": False}
    )


def one_line(text: str) -> str:
    return " ".join(text.split())


def table(heading: str, rows: Sequence[tuple[str, str]]) -> str:
    lines = [f"| {name} | {one_line(text)} |" for name, text in rows]
    return "\n".join([f"| {heading} | meaning |", "| --- | --- |", *lines])


def signature(function: griffe.Function) -> str:
    """The parameters with their defaults. Types are left to the tables, which say them in words."""
    words, kinds = [], griffe.ParameterKind
    for parameter in function.parameters:
        if parameter.kind is kinds.var_positional:
            words.append(f"*{parameter.name}")
        elif parameter.kind is kinds.var_keyword:
            words.append(f"**{parameter.name}")
        elif parameter.name not in ("self", "cls"):
            if parameter.kind is kinds.keyword_only and not any(word.startswith("*") for word in words):
                words.append("*")
            words.append(parameter.name + ("" if parameter.default is None else f"={parameter.default}"))
    return f"({', '.join(words)})"


def members(path: str, only: Sequence[str] = ()) -> str:
    """A table of the class's own attributes and methods that have docstrings."""
    rows = [
        (f"`{name}{signature(member) if member.is_function else ''}`", member.docstring.value)
        for name, member in package()[path].members.items()
        if member.docstring and not name.startswith("_") and (name in only or not only)
    ]
    return table("member", rows) if rows else ""


def parameter_rows(parameters: Sequence[griffe.DocstringParameter]) -> list[tuple[str, str]]:
    """Parameters that share a description share a row."""
    names: dict[str, list[str]] = {}
    for parameter in parameters:
        names.setdefault(parameter.description, []).append(f"`{parameter.name}`")
    return [(", ".join(shared), description) for description, shared in names.items()]


def entry(name: str, only: Sequence[str]) -> Iterator[str]:
    found = package()[name]
    sections = {section.kind.value: section.value for section in found.docstring.parsed}
    yield f"### {name}"
    if "parameters" in sections:
        declared = package()[SIGNATURES.get(name, name)]
        yield f"`{name}{signature(declared if declared.is_function else declared['__init__'])}`"
    yield sections["text"]
    if "parameters" in sections:
        yield table("parameter", parameter_rows(sections["parameters"]))
    results = [(f"returns `{one.name or one.annotation}`", one.description) for one in sections.get("returns", ())]
    results += [(f"raises `{one.annotation}`", one.description) for one in sections.get("raises", ())]
    if results:
        yield table("result", results)
    if "attributes" in sections:
        yield table("attribute", parameter_rows(sections["attributes"]))
    if found.is_class:
        yield members(name, only)
    yield from (f"```pycon\n{text}\n```" for _, text in sections["examples"])


def api(*names: str, only: Sequence[str] = ()) -> str:
    return "\n\n".join(block for name in names for block in entry(name, only) if block)


HELPERS = (api, members)

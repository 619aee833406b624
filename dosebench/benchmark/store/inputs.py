"""The inputs of a fit: how each is named in the store, and what it is now.

An input's name is its kind and its particulars, joined by tabs:

    python, dosebench                      the minor version of one, and the release of the other
    code, live    module or name           what the plan's Code says
    data          data set                 a digest of its files and of one draw
    library       distribution, module     its version and, if the module is given, a digest of its files
    plugin        kind, name               one that was built without being declared
    file          anchor, path             the anchor is a plugin's module, "." or, for an absolute path, nothing
    listing, tree, source                  likewise: a directory's names, all below a path, and code loaded on the way
    program                                the fit started one, so this input is never as it was
    client        another input            of the machine that drew the data, not of the worker
"""

import sys
from collections.abc import Mapping
from pathlib import Path

from dosebench.benchmark.plan.fits import Fit
from dosebench.errors import InputError
from dosebench.registry.loading import FILE_MODULE
from dosebench.registry.registry import Registry
from dosebench.sources.code import Code
from dosebench.sources.digests import ABSENT, file_digest, listing_digest, tree_digest
from dosebench.sources.files import code_digest
from dosebench.sources.libraries import contents_of, version_of
from dosebench.sources.locations import roots
from dosebench.version import __version__

Inputs = dict[str, str]

PLANNED = ("dosebench", "python", "code", "live", "data")
"""The kinds that the plan states, in the order in which they are blamed. The others are found by running the fit."""
READERS = {
    "file": file_digest,
    "listing": listing_digest,
    "tree": tree_digest,
    "source": lambda path: code_digest(path.read_bytes()) if path.is_file() else ABSENT,
}


def input_name(*words: str) -> str:
    return "\t".join(words)


def kind_of(name: str) -> str:
    return name.partition("\t")[0]


def planned_inputs(fit: Fit, harness: Code) -> Inputs:
    inputs = {"dosebench": __version__, "python": f"{sys.version_info.major}.{sys.version_info.minor}"}
    for code in (harness, *(code for part in fit.parts for code in part.codes)):
        inputs |= {input_name("code", module): value for module, value in code.files.items()}
        inputs |= {input_name("live", name): value for name, value in code.live.items()}
    return inputs | {input_name("data", fit.dataset.part.name): fit.dataset.sample}


def anchor_directory(anchor: str) -> Path | None:
    """A file beside a plugin is named from there, so that each copy of a project is held to its own files."""
    if anchor in ("", "."):
        return Path()
    return next((root.parent for root in roots(anchor)), None)


class CurrentInputs:
    """What inputs are on this machine now. It remembers, so make a new one for each run."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self._values: Inputs = {}

    def __getitem__(self, name: str) -> str:
        if name not in self._values:
            self._values[name] = self._look_up(name)
        return self._values[name]

    def _look_up(self, name: str) -> str:
        match name.split("\t", 2):
            case ["client", *inner]:
                return self[input_name(*inner)]
            case ["library", distribution]:
                return version_of(distribution)
            case ["library", distribution, top]:
                return f"{version_of(distribution)} {contents_of(top)}"
            case ["plugin", kind, qualified]:
                try:
                    return self.registry.code_of(self.registry.find(kind, qualified)).key
                except InputError:
                    return ABSENT
            case [kind, anchor, path] if kind in READERS and (directory := anchor_directory(anchor)):
                return READERS[kind]((directory / path).absolute())
        return ABSENT

    def changed(self, stored: Mapping[str, str], planned: Mapping[str, str]) -> list[str]:
        """The inputs of a stored fit that have changed. While its code differs, nothing else is looked at."""
        for name in ("dosebench", "python"):  # with which all code seems to change
            if stored.get(name) != planned[name]:
                return [name]
        stated = {name: value for name, value in stored.items() if kind_of(name) in PLANNED}
        if stated != planned:
            differing = [name for name in {**stated, **planned} if stated.get(name) != planned.get(name)]
            edited = [name for name in differing if name in stated and name in planned]
            return sorted(edited or differing, key=lambda name: PLANNED.index(kind_of(name)))
        return [name for name, value in stored.items() if name not in stated and self[name] != value]


def in_words(name: str) -> str:
    """What an input is, as the subject of "changed"."""
    match name.split("\t", 2):
        case ["client", *inner]:
            return in_words(input_name(*inner))
        case ["code", module] if module.startswith(FILE_MODULE):
            return f"the code of {module.removeprefix(FILE_MODULE)}.py"
        case ["code" | "live", what] | ["plugin" | "source", _, what]:
            return f"the code of {what}"
        case ["data", dataset]:
            return f"the data of {dataset}"
        case ["library", distribution, *_]:
            return f"the library {distribution}"
        case [_, _, path]:
            return path
    return "the version of Python" if name == "python" else "the version of dosebench"

"""The grounds of a score: facts about code, files and libraries, each with the value that it had.

A stored fit is reused only while all its grounds still hold. A fact is its kind and its particulars, joined by tabs:

    code, live   subject, module or name   what the plan's Code says
    data         subject                   a draw of the data set
    python                                 the minor version
    library      module, distribution
    module       name                      one that was imported by a computed name
    plugin       kind, name                one that was built without being declared
    file, listing, tree   anchor, path     the anchor is a plugin's module, "." or, for an absolute path, nothing
    client       another fact              true of the machine that drew the data, not of the worker
"""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from dosebench.discovery.loading import FILE_MODULE
from dosebench.errors import InputError
from dosebench.provenance.digests import ABSENT, digest, file_digest, listing_digest, tree_digest
from dosebench.provenance.fingerprint import Code, Fingerprints
from dosebench.provenance.modules import library_version, roots

Grounds = dict[str, str]

PLANNED = ("code", "live", "data")
"""Kinds of fact that the plan states. The others are seen by whoever runs the fit."""
UNSTEADY = "changed during the fit"
READERS = {"file": file_digest, "listing": listing_digest, "tree": tree_digest}


def fact(*words: str) -> str:
    return "\t".join(words)


def kind_of(name: str) -> str:
    return name.partition("\t")[0]


def code_grounds(codes: Iterable[Code]) -> Grounds:
    return {
        fact(kind, code.subject, name): value
        for code in codes
        for kind, digests in (("code", code.files), ("live", code.live))
        for name, value in digests.items()
    }


def anchor_directory(anchor: str) -> Path | None:
    """A file beside a plugin is named from there, so that each copy of a project is held to its own files."""
    if anchor in ("", "."):
        return Path()
    return next((root.parent for root in roots(anchor)), None)


class Observer:
    """Says what facts are on this machine now. It remembers, so make a new one for each run."""

    def __init__(self, fingerprints: Fingerprints) -> None:
        self.fingerprints = fingerprints
        self._values: Grounds = {}

    def __call__(self, name: str) -> str:
        if name not in self._values:
            self._values[name] = self._observe(name)
        return self._values[name]

    def _observe(self, name: str) -> str:
        match name.split("\t", 2):
            case ["client", *inner]:
                return self(fact(*inner))
            case ["python"]:
                return f"{sys.version_info.major}.{sys.version_info.minor}"
            case ["library", top, distribution]:
                return library_version(top, distribution)
            case ["module", module]:
                return digest(self.fingerprints.whole(module).digests)
            case ["plugin", kind, qualified]:
                try:
                    return self.fingerprints.code(self.fingerprints.registry.find(kind, qualified), member=True).key
                except InputError:
                    return ABSENT
            case [kind, anchor, path] if kind in READERS and (directory := anchor_directory(anchor)):
                return READERS[kind]((directory / path).absolute())
        return ABSENT

    def broken(self, grounds: Mapping[str, str], planned: Mapping[str, str]) -> list[str]:
        """The facts of a stored fit that no longer hold. While its code differs, nothing else is looked at."""
        stated = {name: value for name, value in grounds.items() if kind_of(name) in PLANNED}
        if grounds.get("python") != self("python"):  # which also parses code differently
            return ["python"]
        if stated != planned:
            differing = [name for name in {**stated, **planned} if stated.get(name) != planned.get(name)]
            edited = [name for name in differing if name in stated and name in planned]
            return sorted(edited or differing, key=lambda name: PLANNED.index(kind_of(name)))
        return [name for name, value in grounds.items() if name not in stated and self(name) != value]


def in_words(name: str) -> str:
    """What a fact is about, as the subject of "changed"."""
    match name.split("\t", 2):
        case ["client", *inner]:
            return in_words(fact(*inner))
        case ["code", _, module] | ["module", module]:
            own = module.startswith(FILE_MODULE)
            return f"the code of {module.removeprefix(FILE_MODULE)}.py" if own else f"the code of {module}"
        case ["live", _, what] | ["plugin", _, what]:
            return f"the code of {what}"
        case ["data", subject]:
            return f"the data of {subject.rpartition(':')[2]}"
        case ["library", _, distribution]:
            return f"the library {distribution}"
        case [_, _, path]:
            return path
    return "the version of Python"

"""The code behind a class: its package, the user's modules that it imports, and whatever only a script holds."""

import ast
import contextlib
import importlib.util
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from dosebench.sources.digests import digest
from dosebench.sources.fingerprints import Fingerprint
from dosebench.sources.locations import (
    HARNESS,
    roots,
    source_digest,
    source_files,
    source_text,
    top_of,
    with_own_imports,
)
from dosebench.sources.session import Changes, Session, tolerant_fingerprint


@dataclass(frozen=True, eq=False)
class Code:
    """Digests, as plain data that can travel to a worker."""

    packages: Mapping[str, str]
    """By top-level module. A worker must find the same, wherever it runs."""
    session: Mapping[str, str]
    """Of each thing that no file stands for: a class from a notebook, or a value that a script has changed."""

    def is_unchanged(self) -> bool:
        return all(source_digest(*roots(top)) == value for top, value in self.packages.items())


class CodeReader:
    """One reading of the files, and so one for each run."""

    def __init__(self) -> None:
        self.session = Session()
        self.changes: Changes = {}
        """What the script has changed, in all the code that has been read."""
        self.package_digest = cache(_package_digest)
        self._with_own_imports = cache(with_own_imports)

    def harness(self) -> Code:
        """dosebench itself, and what the script has put into libraries."""
        changes = self.session.library_changes()
        self.changes |= changes
        code = self.code((), frozenset(), changes)
        return replace(code, packages={HARNESS: self.package_digest(HARNESS), **code.packages})

    def code(self, tops: Iterable[str], plugins: frozenset[str], live: Changes) -> Code:
        """Of modules, and of `live` values that cannot be imported. `plugins` count even if pip has installed them."""
        own: list[str] = []
        # A changed value may lead to more of the user's modules, and the script may have changed those too.
        while own != (reached := self._with_own_imports(frozenset(tops) | _imports(live), plugins)):
            own, changes = reached, self.session.changes_in(reached)
            live = live | changes
            self.changes |= changes
        session = {place: tolerant_fingerprint(value) for place, value in live.items()}
        return Code({top: self.package_digest(top) for top in own}, session)


@cache
def syntax_digest(top: str, source: str) -> str:
    """For a package whose source has this digest: one that comments and layout do not change."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return digest(ast.dump(ast.parse(source_text(top))))
    except (SyntaxError, ValueError, RecursionError):
        return source


def _imports(values: Changes) -> frozenset[str]:
    found: set[str] = set()
    for value in values.values():
        with contextlib.suppress(Exception):  # then it cannot travel either, and is refused with the cause
            found |= Fingerprint(value).imports
    return frozenset(map(top_of, found))


def _package_digest(top: str) -> str:
    """Python would take the old bytecode of a file that was edited within a second, so that is removed."""
    for path in source_files(*roots(top)).values():
        with contextlib.suppress(OSError):
            compiled, edited = importlib.util.cache_from_source(path), path.stat().st_mtime
            if int(edited) <= os.path.getmtime(compiled) < edited:  # noqa: PTH204 (it is faster)
                Path(compiled).unlink()
    return source_digest(*roots(top))

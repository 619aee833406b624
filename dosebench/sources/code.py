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
    """The digests of some code, as plain data that can travel to a worker."""

    packages: Mapping[str, str]
    """The digest of each top-level module's source. A worker must find the same, wherever it runs."""
    session: Mapping[str, str]
    """The digest of each thing that no file stands for: a notebook's class, or a value that a script has changed."""

    def is_unchanged(self) -> bool:
        """Whether the source files, as this process finds them, have these digests."""
        return all(source_digest(*roots(top)) == value for top, value in self.packages.items())


class CodeReader:
    """Works out the `Code` behind plugins. It reads each file once, so make one for each run."""

    def __init__(self) -> None:
        self.session = Session()
        self.changes: Changes = {}
        """What the script has changed, in all the code that has been read."""
        self.package_digest = cache(_package_digest)
        self._with_own_imports = cache(with_own_imports)

    def harness(self) -> Code:
        """Return the code of dosebench itself, with what the script has put into libraries."""
        changes = self.session.library_changes()
        self.changes |= changes
        code = self.code((), frozenset(), changes)
        return replace(code, packages={HARNESS: self.package_digest(HARNESS), **code.packages})

    def code(self, tops: Iterable[str], plugins: frozenset[str], live: Changes) -> Code:
        """Return the code of these top-level modules, and of `live` values that cannot be imported.

        The modules in `plugins` count even if pip has installed them.
        """
        own: list[str] = []
        # A changed value may lead to more of the user's modules, and the script may have changed those too.
        while True:
            reached = self._with_own_imports(frozenset(tops) | _imports(live), plugins)
            if reached == own:
                break
            own = reached
            changes = self.session.changes_in(reached)
            live = live | changes
            self.changes |= changes

        session = {place: tolerant_fingerprint(value) for place, value in live.items()}
        return Code({top: self.package_digest(top) for top in own}, session)


@cache
def syntax_digest(top: str, source: str) -> str:
    """Return a digest of a package that comments and layout do not change.

    `source` is the digest of its source. It keys the cache, and stands in if the package cannot be parsed.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            return digest(ast.dump(ast.parse(source_text(top))))
    except (SyntaxError, ValueError, RecursionError):
        return source


def _imports(values: Changes) -> frozenset[str]:
    """Return the top-level modules that these values refer to."""
    found: set[str] = set()
    for value in values.values():
        with contextlib.suppress(Exception):  # then it cannot travel either, and is refused with the cause
            found |= Fingerprint(value).imports
    return frozenset(map(top_of, found))


def _package_digest(top: str) -> str:
    """Return the digest of a package's source, after removing its stale bytecode.

    Python would take the old bytecode of a file that was edited within a second.
    """
    for path in source_files(*roots(top)).values():
        with contextlib.suppress(OSError):
            compiled = importlib.util.cache_from_source(path)
            edited = path.stat().st_mtime
            if int(edited) <= os.path.getmtime(compiled) < edited:  # noqa: PTH204 (it is faster)
                Path(compiled).unlink()
    return source_digest(*roots(top))

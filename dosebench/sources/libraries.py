"""The versions of installed libraries."""

import itertools
import re
from collections.abc import Iterable
from functools import cache
from importlib import metadata

from dosebench.sources.digests import ABSENT, digest, file_digest, walk
from dosebench.sources.locations import roots

# A library with more files than this is known by its version, and is not read.
SMALL_LIBRARY = 150


@cache
def distribution_of(top: str) -> str | None:
    """The name under which a library is installed, as scikit-learn is for sklearn."""
    if any(metadata.distributions(name=top)):
        return top
    line = re.compile(rf"\n{re.escape(top)}[./\n]")
    return min((installed.name for installed, listing in _listings() if line.search(listing)), default=None)


@cache
def _listings() -> list[tuple[metadata.Distribution, str]]:
    """Each distribution with its top-level modules, or else its files, one to a line.

    `metadata.packages_distributions` parses every path in these, which would cost each worker almost half a second.
    """
    return [
        (installed, f"\n{installed.read_text('top_level.txt') or installed.read_text('RECORD') or ''}\n")
        for installed in metadata.distributions()
    ]


def with_requirements(distributions: Iterable[str]) -> set[str]:
    """These, and all that they require in turn."""
    found: set[str] = set()
    waiting = list(distributions)
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _requirements(name)
    return found


@cache
def _requirements(distribution: str) -> list[str]:
    installed = next(iter(metadata.distributions(name=distribution)), None)
    declared = (installed.requires or []) if installed else []
    # Markers are not evaluated: what another platform needs is recorded as absent.
    return [re.split(r"[^\w.-]", text)[0] for text in declared if not re.search(r";.*\bextra\b", text)]


def version_of(distribution: str) -> str:
    return next((found.version for found in metadata.distributions(name=distribution)), ABSENT)


def contents_of(top: str) -> str:
    """A digest that tells two builds of one version apart, where the library is small enough to read."""
    places = roots(top)
    every_file = itertools.chain.from_iterable(map(walk, places))
    files = list(itertools.islice(every_file, SMALL_LIBRARY + 1))
    if len(files) > SMALL_LIBRARY:
        files = [place / name for place in places for name in ("__init__.py", "version.py", "_version.py")]
    return digest([file_digest(path) for path in files])

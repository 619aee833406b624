"""The versions of libraries."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib import metadata

from dosebench.sources.digests import ABSENT
from dosebench.sources.locations import HARNESS

_libraries_by_module = cache(metadata.packages_distributions)


def versions_of(libraries: Iterable[str]) -> dict[str, str]:
    """Return each library's installed version, or ABSENT."""
    return {name: _version(name) for name in libraries}


def _version(library: str) -> str:
    return next((found.version for found in metadata.distributions(name=library)), ABSENT)


def required_libraries() -> dict[str, str]:
    """Return the versions of the libraries that dosebench requires, with its extras except `dev`."""
    required = [text for text in metadata.requires(HARNESS) or () if not re.search(r"extra == .dev.", text)]
    return versions_of(re.split(r"[^\w.-]", text)[0] for text in required)


def imported_libraries() -> dict[str, str]:
    """Return the versions of the libraries that this process has imported. The result is cached: do not change it."""
    return _versions_behind(frozenset(_libraries_by_module().keys() & sys.modules.keys()))


@cache
def _versions_behind(modules: frozenset[str]) -> dict[str, str]:
    """Return the versions of the libraries that provide these top-level modules."""
    return versions_of(sorted({name for module in modules for name in _libraries_by_module()[module] if name}))

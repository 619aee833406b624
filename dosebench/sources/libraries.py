"""The versions of libraries."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib import metadata

from dosebench.sources.digests import ABSENT
from dosebench.sources.locations import HARNESS

_by_module = cache(metadata.packages_distributions)


def versions_of(libraries: Iterable[str]) -> dict[str, str]:
    return {name: next((one.version for one in metadata.distributions(name=name)), ABSENT) for name in libraries}


def required_libraries() -> dict[str, str]:
    required = [text for text in metadata.requires(HARNESS) or () if not re.search(r"extra == .dev.", text)]
    return versions_of(re.split(r"[^\w.-]", text)[0] for text in required)


def imported_libraries() -> dict[str, str]:
    """Those that this process has imported. Do not change what it returns."""
    return _versions_behind(frozenset(_by_module().keys() & sys.modules.keys()))


@cache
def _versions_behind(modules: frozenset[str]) -> dict[str, str]:
    return versions_of(sorted({name for module in modules for name in _by_module()[module] if name}))

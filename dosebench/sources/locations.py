"""Where a module is, found without importing it."""

import importlib.machinery
import importlib.util
import itertools
import os
import sys
import sysconfig
from pathlib import Path

HARNESS = "dosebench"
SUFFIXES = (*importlib.machinery.EXTENSION_SUFFIXES, ".py")


def top_of(module: str) -> str:
    return module.partition(".")[0]


def is_standard(module: str) -> bool:
    return top_of(module) in sys.stdlib_module_names


def roots(top: str) -> list[Path]:
    """The file of a top-level module, or the directories of a package."""
    module = sys.modules.get(top)
    if module is not None and (file := vars(module).get("__file__")):
        return [Path(file).parent if "__path__" in vars(module) else Path(file)]
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.has_location and spec.origin else [])
    return [Path(place) for place in places]


def locate(module: str) -> Path | None:
    """The module's file, or the directory of a package that has no `__init__`."""
    top, *below = module.split(".")
    for root in roots(top):
        place = root.joinpath(*below)
        if not below and place.is_file():
            return place
        stems = [place / "__init__", place] if below else [place / "__init__"]
        for stem, suffix in itertools.product(stems, SUFFIXES):
            if (file := stem.with_name(stem.name + suffix)).is_file():
                return file
        if place.is_dir():
            return place
    return None


def library_directories() -> list[str]:
    """The standard library, and wherever pip has installed something. The innermost come first."""
    found = {sysconfig.get_path("stdlib")}
    for entry in map(Path, filter(None, sys.path)):
        if entry.name in ("site-packages", "dist-packages") or any(entry.glob("*.dist-info")):
            found.add(str(entry.absolute()))
    return sorted((directory + os.sep for directory in found), key=len, reverse=True)

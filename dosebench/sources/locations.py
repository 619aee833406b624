"""Where source files are, found without importing them."""

import importlib.machinery
import importlib.util
import itertools
import os
import re
import sys
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path

from dosebench.sources.digests import digest, file_digest

HARNESS = "dosebench"
SUFFIXES = (*importlib.machinery.EXTENSION_SUFFIXES, ".py")
# A package may hold a tree of data, which would take minutes to search.
MAX_DIRECTORIES = 500
_IMPORT = re.compile(rb"(?:^|[;:])[ \t]*(?:from[ \t]+(\w+)[\w.]*[ \t]+import\b|import[ \t]+([\w., ]+))", re.MULTILINE)


def top_of(module: str) -> str:
    """Return a module's top-level name, such as "a" for "a.b.c"."""
    return module.partition(".")[0]


def roots(top: str) -> list[Path]:
    """Return the file of a top-level module, or the directories of a package."""
    module = sys.modules.get(top)
    attributes = {} if module is None else vars(module)
    if attributes.get("__file__"):
        file = Path(attributes["__file__"])
        return [file.parent if "__path__" in attributes else file]

    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        return [Path(place) for place in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec.has_location and spec.origin else []


def source_files(*places: Path) -> dict[str, Path]:
    """Find the modules at or below these places, by their paths from there. Environments inside are left out."""
    found: dict[str, Path] = {}
    for place in places:
        if place.is_file():
            found[""] = place
        for directory, inner, names in itertools.islice(os.walk(place), MAX_DIRECTORIES):
            importable = (name for name in inner if name.isidentifier() and name not in ("__pycache__", "node_modules"))
            is_environment = "pyvenv.cfg" in names or "conda-meta" in inner
            inner[:] = [] if is_environment else sorted(importable)

            folder = Path(directory)
            modules = (name for name in names if name.endswith(SUFFIXES) and name[0] != ".")
            prefix = "".join(f"{part}/" for part in folder.parts[len(place.parts) :])
            found |= {prefix + name: folder / name for name in modules}
    return found


def source_digest(*places: Path) -> str:
    return digest({name: file_digest(path) for name, path in source_files(*places).items()})


def source_text(top: str) -> bytes:
    """Return the source of a top-level module, or that of a package's Python files one after another."""
    files = sorted(source_files(*roots(top)).values())
    return b"\n".join(path.read_bytes() for path in files if path.suffix == ".py" and os.access(path, os.R_OK))


def with_own_imports(tops: Iterable[str], plugins: Collection[str]) -> list[str]:
    """List these modules and packages, and those that they import, without the libraries.

    The modules in `plugins` never count as libraries.
    """
    seen = {"", "__main__", HARNESS}
    waiting = list(tops)
    own = []
    while waiting:
        top = waiting.pop()
        if top in seen:
            continue
        seen.add(top)
        if top in plugins or is_own(top):
            own.append(top)
            waiting += _imported_by(top)
    return sorted(own)


def _imported_by(top: str) -> list[str]:
    """List the top-level modules that a module's import statements name."""
    statements = _IMPORT.findall(source_text(top))
    names = b",".join(itertools.chain(*statements)).decode()
    return re.findall(r"(?:^|,) *(\w+)", names)


def is_own(top: str) -> bool:
    """Whether a top-level module is the user's own code, and no library."""
    return top not in sys.stdlib_module_names and not all(holds_libraries(root.parent) for root in roots(top))


@cache
def holds_libraries(directory: Path) -> bool:
    """Whether packages have been installed into this directory."""
    return directory.name in ("site-packages", "dist-packages") or any(directory.glob("*.dist-info"))

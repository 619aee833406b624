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
    return module.partition(".")[0]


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


def source_files(*places: Path) -> dict[str, Path]:
    """The modules at or below these places, by their paths from there. Environments inside are left out."""
    found: dict[str, Path] = {}
    for place in places:
        if place.is_file():
            found[""] = place
        for directory, inner, names in itertools.islice(os.walk(place), MAX_DIRECTORIES):
            importable = (name for name in inner if name.isidentifier() and name not in ("__pycache__", "node_modules"))
            is_environment = "pyvenv.cfg" in names or "conda-meta" in inner
            inner[:] = [] if is_environment else sorted(importable)
            folder, modules = Path(directory), (name for name in names if name.endswith(SUFFIXES) and name[0] != ".")
            prefix = "".join(f"{part}/" for part in folder.parts[len(place.parts) :])
            found |= {prefix + name: folder / name for name in modules}
    return found


def source_digest(*places: Path) -> str:
    return digest({name: file_digest(path) for name, path in source_files(*places).items()})


def source_text(top: str) -> bytes:
    files = sorted(source_files(*roots(top)).values())
    return b"\n".join(path.read_bytes() for path in files if path.suffix == ".py" and os.access(path, os.R_OK))


def with_own_imports(tops: Iterable[str], plugins: Collection[str]) -> list[str]:
    """These modules and packages, and those that they import, without the libraries. `plugins` are no libraries."""
    found, waiting = {"", "__main__", HARNESS}, list(tops)
    own = []
    while waiting:
        if (top := waiting.pop()) not in found:
            found.add(top)
            if top in plugins or is_own(top):
                own.append(top)
                names = b",".join(itertools.chain(*_IMPORT.findall(source_text(top)))).decode()
                waiting += re.findall(r"(?:^|,) *(\w+)", names)
    return sorted(own)


def is_own(top: str) -> bool:
    """Whether it is the user's own code, and no library."""
    return top not in sys.stdlib_module_names and not all(holds_libraries(root.parent) for root in roots(top))


@cache
def holds_libraries(directory: Path) -> bool:
    return directory.name in ("site-packages", "dist-packages") or any(directory.glob("*.dist-info"))

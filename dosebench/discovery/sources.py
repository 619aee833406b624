"""The files behind a module: its own package, the helpers that it imports and the libraries that it uses."""

import ast
import hashlib
import importlib.util
import itertools
import os
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

# An installed library with more files than this is known by its version, and is not read.
SMALL_LIBRARY = 150


@dataclass
class Sources:
    own: dict[str, Path] = field(default_factory=dict)
    """Files by their path below the import root, which is the same on every machine."""
    libraries: dict[str, str] = field(default_factory=dict)
    """A digest of each installed library that those files import."""


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class SourceFinder:
    """Follows imports without running them. It remembers what it has read, so use one per run."""

    def __init__(self) -> None:
        self._sources: dict[tuple[str, bool], Sources] = {}
        self._libraries: dict[Path, str] = {}

    def of(self, module: str, own: bool = True) -> Sources:
        """`own` has the module's package read in full even where it is installed like a library."""
        top = module.partition(".")[0]
        if (top, own) not in self._sources:
            self._sources[top, own] = Sources()
            self._follow(top, own, self._sources[top, own], set())
        return self._sources[top, own]

    def _follow(self, top: str, own: bool, sources: Sources, seen: set[str]) -> None:
        if top in seen or top == "dosebench" or (not own and top in sys.stdlib_module_names):
            return
        seen.add(top)
        for root in _roots(top):
            if not own and _installed_in(root.parent):
                sources.libraries[top] = self._library(top, root)
                continue
            for path in walk(root, data=(root / "__init__.py").exists()):
                sources.own[path.relative_to(root.parent).as_posix()] = path
                for imported in _imports(path) if path.suffix == ".py" else ():
                    self._follow(imported, False, sources, seen)

    def _library(self, top: str, root: Path) -> str:
        if root not in self._libraries:
            files = list(itertools.islice(walk(root), SMALL_LIBRARY + 1))
            if len(files) > SMALL_LIBRARY:
                files = [root / name for name in ("__init__.py", "version.py", "_version.py")]
            version = next((found.version for found in metadata.distributions(name=top)), "")
            parts = [version, *(file_digest(path) for path in files if path.is_file())]
            self._libraries[root] = hashlib.sha256(" ".join(parts).encode()).hexdigest()
        return self._libraries[root]


def walk(root: Path, data: bool = False) -> Iterator[Path]:
    """Python files at or below `root` in a fixed order, and with `data` every other visible file too."""
    if root.is_file():
        yield root
    for directory, subdirectories, names in os.walk(root):
        subdirectories[:] = sorted(name for name in subdirectories if not name.startswith((".", "__pycache__")))
        for name in sorted(names):
            wanted = name.endswith(".py") or (data and not name.endswith("~"))
            if wanted and not name.startswith(".") and Path(directory, name).is_file():
                yield Path(directory, name)


def _installed_in(directory: Path) -> bool:
    """Whether pip put what is there, also by `--target`."""
    return bool({"site-packages", "dist-packages"} & set(directory.parts)) or any(directory.glob("*.dist-info"))


def _roots(top: str) -> list[Path]:
    module = sys.modules.get(top)
    if module is not None and (file := vars(module).get("__file__")) and "__path__" not in vars(module):
        return [Path(file)]
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    return [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""] if place]


def _imports(path: Path) -> list[str]:
    """Top-level names that the file imports anywhere, also through `import_module("name")`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return []
    names = set()
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                names |= {alias.name for alias in node.names}
            case ast.ImportFrom(module=str(name), level=0):
                names.add(name)
            case ast.Call(
                func=ast.Attribute(attr="import_module") | ast.Name(id="import_module" | "__import__"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                names.add(name)
    return sorted({name.partition(".")[0] for name in names} - {""})

"""Source files, and the imports that lead from one to the next."""

import ast
import hashlib
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path

from dosebench.sources.digests import walk
from dosebench.sources.locations import HARNESS, is_standard, library_directories, locate, roots, top_of

FILE_NAME = re.compile(r"[\w ~:./\\-]{0,200}\w\.[A-Za-z]\w{0,11}")


@cache
def parsed(content: bytes) -> ast.Module:
    """The syntax tree, without docstrings. Of a compiled or broken file, only a digest of its bytes is left."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(content)
    except (SyntaxError, ValueError, RecursionError):
        return ast.Module([ast.Expr(ast.Constant(hashlib.sha256(content).hexdigest()))], [])
    for node in _statements(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
            node.body = [statement for statement in node.body if not _does_nothing(statement)]
    return tree


@cache
def code_digest(content: bytes) -> str:
    """It does not change with comments, docstrings or layout."""
    try:
        return hashlib.sha256(ast.dump(parsed(content)).encode(errors="replace")).hexdigest()[:32]
    except RecursionError:
        return hashlib.sha256(content).hexdigest()[:32]


class SourceFile:
    def __init__(self, module: str, path: Path) -> None:
        self.module, self.path = module, path
        self.content = path.read_bytes() if path.is_file() else b""  # a package need not have an __init__.py
        self.digest = code_digest(self.content)

    @cached_property
    def nodes(self) -> list[ast.AST]:
        return list(ast.walk(parsed(self.content)))

    @cached_property
    def words(self) -> set[str]:
        """Every name, attribute, keyword and short text in it."""
        fields = (value for node in self.nodes for _, value in ast.iter_fields(node))
        return {value for value in fields if isinstance(value, str) and len(value) < 250}

    @cached_property
    def file_names(self) -> set[str]:
        """Its texts that look like the name of a file."""
        texts = (node.value for node in self.nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
        return set(filter(FILE_NAME.fullmatch, texts))

    @cached_property
    def named_paths(self) -> list[Path]:
        """The data files that those names may stand for: any of that name in its package, or else one beside it."""
        package = [
            path for root in roots(top_of(self.module)) if root.is_dir() and self.file_names for path in walk(root)
        ]
        paths = []
        for name in self.file_names:
            inside = [path for path in package if path.name == Path(name).name]
            paths += inside or [Path(os.path.normpath(self.path.parent / name))]
        return [path for path in paths if path.suffix != ".py"]

    @cached_property
    def imports(self) -> set[str]:
        """The dotted names that it imports, anywhere in the file. `dosebench.NAME` counts as an import of NAME."""
        package = self.module if self.path.stem == "__init__" else self.module.rpartition(".")[0]
        found, harness_names = set(), set()
        for node in _statements(parsed(self.content)):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
                harness_names |= {alias.asname or HARNESS for alias in node.names if top_of(alias.name) == HARNESS}
            elif isinstance(node, ast.ImportFrom):
                parent = package.rsplit(".", node.level - 1)[0] if node.level else None
                found |= {".".join(filter(None, [parent, node.module, alias.name])) for alias in node.names}
        if harness_names:
            attributes = (node for node in self.nodes if isinstance(node, ast.Attribute))
            found |= {f"{HARNESS}.{node.attr}" for node in attributes if getattr(node.value, "id", "") in harness_names}
        return found


class Sources:
    """One reading of the files. Whatever pip has installed is a library, except for the `packages` of plugins."""

    def __init__(self, packages: Iterable[str] = ()) -> None:
        self.packages = {HARNESS, *packages}
        self._files: dict[str, SourceFile | None] = {}
        self._installed_top = cache(self._find_installed_top)  # asked for each frame of each import

    def file(self, module: str) -> SourceFile | None:
        if module not in self._files:
            path = locate(module)
            self._files[module] = SourceFile(module, path) if path else None
        return self._files[module]

    def is_library(self, top: str) -> bool:
        """One that is missing is a library too, since installing it may change what the code does."""
        if top in self.packages:
            return False
        path = locate(top)
        return path is None or self.is_library_file(str(path))

    def is_library_file(self, path: str) -> bool:
        top = self._installed_top(path)
        return top is not None and top not in self.packages

    def follow(self, names: Iterable[str]) -> tuple[dict[str, SourceFile], set[str]]:
        """The source files that importing these names may run, by module, and the libraries that they import."""
        files: dict[str, SourceFile] = {}
        libraries: set[str] = set()
        waiting, seen = list(names), {"", "__main__"}
        while waiting:
            name = waiting.pop()
            if name in seen or is_standard(name) or top_of(name) in libraries:
                continue
            seen.add(name)
            if self.is_library(top_of(name)):
                libraries.add(top_of(name))
                continue
            waiting += [name.rpartition(".")[0], *self._behind_public_name(name)]
            if file := self.file(name):
                files[name] = file
                if name != HARNESS:  # which imports each of its names only when that is used
                    waiting += file.imports
        return files, libraries

    def _behind_public_name(self, name: str) -> Iterator[str]:
        """For `dosebench.Estimator`, where that is defined."""
        package, _, attribute = name.rpartition(".")
        if package == HARNESS and (index := self.file(HARNESS)):
            yield from (full for full in index.imports if attribute in ("*", full.rpartition(".")[2]))

    def _find_installed_top(self, path: str) -> str | None:
        """The top-level module that the file belongs to, if it lies in a directory of libraries."""
        for directory in self._library_directories:
            if path.startswith(directory):
                return re.split(r"[./\\]", path.removeprefix(directory))[0]
        return None

    @cached_property
    def _library_directories(self) -> list[str]:
        return library_directories()


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """The node and every statement in it, which is much faster than `ast.walk` over all expressions too."""
    yield node
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, block, ()):
            yield from _statements(inner)


def _does_nothing(node: ast.stmt) -> bool:
    return isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))

"""A module's source as statements that can be told apart, without comments, docstrings or layout."""

import ast
import hashlib
import re
import warnings
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

Dotted = tuple[str, ...]

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_DEFINITIONS = (*_FUNCTIONS, ast.ClassDef)
# Any other decorator may enter what it decorates in a registry, where no name leads to it.
_INERT_DECORATORS = {"cache", "lru_cache", "dataclass", "contextmanager", "no_grad", "inference_mode", "overload"}
_INERT_DECORATORS |= {"staticmethod", "classmethod", "property", "cached_property"}
FILE_NAME = re.compile(r"[\w ~:./\\-]{0,200}\w\.[A-Za-z]\w{0,11}")


@dataclass(frozen=True)
class Import:
    """`name` is bound to `module`, or to its `attribute`, and `loads` is imported for that."""

    name: str
    module: str
    attribute: str | None
    loads: str


@dataclass
class Mentions:
    chains: set[Dotted] = field(default_factory=set)
    """Each name with the attributes that follow it, as ("np", "linalg", "norm")."""
    words: set[str] = field(default_factory=set)
    """Every name, attribute and text that could stand for one."""
    file_names: set[str] = field(default_factory=set)
    imports: list[Import] = field(default_factory=list)
    computes_attributes: bool = False

    @property
    def reflects(self) -> bool:
        """Whether it may find definitions that it does not name."""
        by_text = any(
            chain in (("globals",), ("eval",), ("exec",)) or chain[:2] == ("sys", "modules") for chain in self.chains
        )
        return by_text or bool(self.words & {"__subclasses__", "__init_subclass__", "metaclass"})


class Statement:
    """A top-level statement, or a method that is taken apart from its class."""

    def __init__(self, node: ast.stmt, package: str, name: str = "") -> None:
        self.node, self.package, self.name = node, package, name
        self.methods: list[Statement] = []
        if isinstance(node, ast.ClassDef):
            apart = [item for item in node.body if isinstance(item, _FUNCTIONS) and _called_by_name(item)]
            self.methods = [Statement(item, package, item.name) for item in apart]
            node.body = [item for item in node.body if item not in apart]

    @cached_property
    def digest(self) -> str:
        for node in self._nodes:
            if isinstance(node, _DEFINITIONS):
                node.body = [item for item in node.body if not _says_nothing(item)]
        return hashlib.sha256(ast.dump(self.node).encode(errors="replace")).hexdigest()

    @cached_property
    def _nodes(self) -> list[ast.AST]:
        return list(ast.walk(self.node))

    @cached_property
    def mentions(self) -> Mentions:
        found = Mentions()
        inner = {node.value for node in self._nodes if isinstance(node, ast.Attribute | ast.Expr)}
        for node in self._nodes:
            match node:
                case ast.Name(id=word) | ast.Attribute(attr=word):
                    found.words.add(word)
                    if node not in inner and (chain := dotted(node)):
                        found.chains.add(chain)
                case ast.FunctionDef(name="__init_subclass__" as word) | ast.keyword(arg=str(word)):
                    found.words.add(word)
                case ast.Constant(value=str(text)) if node not in inner:
                    if FILE_NAME.fullmatch(text):
                        found.file_names.add(text)
                    elif len(text) < 100:
                        found.words.add(text)
                case ast.Import() | ast.ImportFrom():
                    found.imports += imports_of(node, self.package)
                case ast.Call(func=ast.Name(id="getattr"), args=[_, name, *_]):
                    found.computes_attributes |= not isinstance(name, ast.Constant)
        return found


class Outline:
    def __init__(self, module: str, path: Path) -> None:
        self.module, self.path = module, path
        self.content = path.read_bytes() if path.is_file() else b""
        self.statements: list[Statement] = []
        self.definitions: dict[str, list[Statement]] = defaultdict(list)
        """Statements that matter only where their name is used."""
        self.effects: list[Statement] = []
        """Statements that matter to whoever imports the module."""
        self.bindings: dict[str, list[Import]] = defaultdict(list)
        self.imports: list[Import] = []
        """Those of the bindings that importing the module carries out."""
        self._package = module if path.stem == "__init__" else module.rpartition(".")[0]
        try:
            with warnings.catch_warnings(action="ignore"):
                body = ast.parse(self.content).body
        except (SyntaxError, ValueError, RecursionError):  # compiled or broken: only its bytes can be compared
            body = [ast.Assert(ast.Constant(hashlib.sha256(self.content).hexdigest()))]
        for node in body:
            self._add(node)

    def _add(self, node: ast.stmt) -> None:
        match node:
            case ast.Import() | ast.ImportFrom():
                self.imports += self._bind(imports_of(node, self._package))
            case ast.If(test=test, orelse=[]) if dotted(test)[-1:] == ("TYPE_CHECKING",):
                self._bind(Statement(node, self._package).mentions.imports)  # where `__getattr__` finds lazy names
            case ast.If(test=ast.Compare(ast.Name("__name__"), [ast.Eq()], [ast.Constant("__main__")]), orelse=[]):
                pass
            case ast.FunctionDef(name="dosebench_plugins") if _only_lists(node):
                pass
            case _ if not _says_nothing(node):
                name = defined_name(node)
                statement = Statement(node, self._package, name)
                self.statements.append(statement)
                if name:
                    self.definitions[name].append(statement)
                if not name or not _inert(node):
                    self.effects.append(statement)
                if not name:
                    self._bind(statement.mentions.imports)

    def _bind(self, imports: list[Import]) -> list[Import]:
        for one in imports:
            self.bindings[one.name].append(one)
        return imports


def dotted(node: ast.AST) -> Dotted:
    """`a.b.c` as a tuple, and () for anything else."""
    if isinstance(node, ast.Attribute) and (start := dotted(node.value)):
        return (*start, node.attr)
    return (node.id,) if isinstance(node, ast.Name) else ()


def imports_of(node: ast.Import | ast.ImportFrom, package: str) -> list[Import]:
    if isinstance(node, ast.Import):
        targets = [(alias, alias.name if alias.asname else alias.name.partition(".")[0]) for alias in node.names]
        return [Import(alias.asname or target, target, None, alias.name) for alias, target in targets]
    base = package.rsplit(".", node.level - 1)[0] if node.level else ""
    module = ".".join(filter(None, [base, node.module]))
    return [Import(alias.asname or alias.name, module, alias.name, module) for alias in node.names]


def defined_name(node: ast.stmt) -> str:
    match node:
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return name
    return node.name if isinstance(node, _DEFINITIONS) else ""


def _inert(node: ast.stmt) -> bool:
    """Whether a definition does nothing but bind its name."""
    if isinstance(node, _DEFINITIONS):
        decorators = (dotted(one.func if isinstance(one, ast.Call) else one) for one in node.decorator_list)
        return all(chain and chain[-1] in _INERT_DECORATORS for chain in decorators)
    return not any(isinstance(inner, ast.Call) for inner in ast.walk(node))


def _called_by_name(method: ast.FunctionDef | ast.AsyncFunctionDef) -> bool:
    return _inert(method) and not method.name.startswith("__")


def _only_lists(hook: ast.FunctionDef) -> bool:
    """A hook that only imports and returns classes ties none of them to the others."""
    return all(isinstance(node, ast.Import | ast.ImportFrom | ast.Return) or _says_nothing(node) for node in hook.body)


def _says_nothing(node: ast.stmt) -> bool:
    return isinstance(node, ast.Pass) or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant))

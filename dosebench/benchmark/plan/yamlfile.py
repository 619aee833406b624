"""A strict, bounded YAML reader whose values remember their line.

Plain scalars read as they do on the command line, so `1e-3` is a number and `no` is a word. No tag is ever run.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import yaml

from dosebench.errors import InputError
from dosebench.files import read_text
from dosebench.names import scalar

MAX_MB = 1
MAX_DEPTH = 20
MAX_VALUES = 100_000


@dataclass(frozen=True)
class Node:
    """A value of a YAML file, with its place in the file for messages."""

    value: Any
    """A scalar, a list of nodes or a dict of nodes."""
    where: str

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(f"{self.where}: {problem}")

    def mapping(self, holding: str) -> dict[str, "Node"]:
        """Give the nodes by their keys, or refuse a value that is no mapping. An empty value has no keys."""
        if self.value is not None and not isinstance(self.value, dict):
            self.refuse(f"expected {holding}, as lines of 'key: value'.")
        return self.value or {}

    def plain(self) -> Any:
        """Give the value as plain scalars, lists and dicts."""
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value


class _Composer(yaml.BaseLoader):
    """A loader that refuses nesting deeper than MAX_DEPTH."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            mark = self.peek_event().start_mark
            raise yaml.MarkedYAMLError(problem=f"nesting goes past the limit of {MAX_DEPTH}", problem_mark=mark)
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node


def read_yaml(path: Path, what: str) -> Node:
    """Read a YAML file. `what` is its name in messages, such as "suite"."""
    text = read_text(path, MAX_MB, what).rstrip("\x1a")
    try:
        root = yaml.compose(text, _Composer)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}.{_hint(error, text)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {line}: not valid YAML: it has a control character.") from None
    if root is None:
        raise InputError(f"The {what} {path} is empty.")
    return _Converter(path).convert(root, (), root.start_mark.line)


def _hint(error: yaml.MarkedYAMLError, text: str) -> str:
    """Say how to mend the mistakes that are common, in sentences that each start with a space."""
    hint = ""
    if "'\\t'" in str(error.problem):
        hint = " Indent with spaces, not tabs."
    elif "got '['" in str(error):
        hint = " Inside [...], quote a name that has options: ['vcnet[lr=0.01]']."
    if "\xa0" in text:
        hint += " The file has no-break spaces: retype them as plain ones."
    return hint


class _Converter:
    """Turns PyYAML's nodes into ours. It counts values and levels, which aliases can multiply."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.values = 0
        self.depth = 0

    def convert(self, node: yaml.Node, keys: tuple[str, ...], line: int) -> Node:
        where = f"{self.path}, line {line + 1}"
        if keys:
            where += f", key '{'.'.join(keys)[:200]}'"
        place = Node(None, where)

        self.values += 1
        self.depth += 1
        if self.values > MAX_VALUES or self.depth > MAX_DEPTH:
            place.refuse(f"with its aliases expanded, the file passes {MAX_VALUES:,} values or {MAX_DEPTH} levels.")
        if node.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "seq", "map", "int", "float", "bool", "null"):
            place.refuse(f"the tag {node.tag} is not allowed.")

        value: Any
        if isinstance(node, yaml.ScalarNode) and node.style:  # it is quoted
            value = node.value
        elif isinstance(node, yaml.ScalarNode):
            value = None if node.value in ("", "~") else scalar(node.value)
        elif isinstance(node, yaml.SequenceNode):
            value = [self.convert(item, keys, item.start_mark.line) for item in node.value]
        else:
            value = self.pairs(node, keys, place)
        self.depth -= 1
        return Node(value, place.where)

    def pairs(self, node: yaml.Node, keys: tuple[str, ...], place: Node) -> dict[str, Node]:
        """Convert a mapping. Its own keys win over those that `<<` merges in."""
        pairs: dict[str, Node] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                place.refuse("a key should be plain text.")
            child = self.convert(value, (*keys, key.value), key.start_mark.line)
            if key.value in pairs:
                child.refuse("this key is a duplicate. Remove one.")
            pairs[key.value] = child

        merged: dict[str, Node] = {}
        bases = pairs.pop("<<", None)
        if bases:
            for base in reversed(bases.value if isinstance(bases.value, list) else [bases]):
                merged |= base.mapping("keys to merge")
        return merged | pairs

"""The language of names: `vcnet[lr=0.01]+hsic[gamma=[0.1,1]],gps`."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from dosebench.errors import InputError

MAX_LENGTH = 20_000
MAX_DEPTH = 3

_NAME = re.compile(r"\s*([\w.:-]+)\s*")
_QUOTED = re.compile(r"""\s*(?:"((?:[^"]|"")*)"|'((?:[^']|'')*)')\s*""")
_BARE = re.compile(r"[^,\[\]]*")
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS = {"true": True, "false": False, "null": None}

Names = str | Iterable[str]
"""One text or several, as an argument that lists columns takes them."""


@dataclass(frozen=True)
class Choice:
    """One name with the options typed for it."""

    name: str
    options: Mapping[str, Any] = field(default_factory=dict)
    where: str = field(default="", compare=False)
    """The file, line and key, if it came from a suite."""

    def __str__(self) -> str:
        options = ",".join(f"{key}={spell(value)}" for key, value in sorted(self.options.items()))
        return f"{self.name}[{options}]" if options else self.name


Chain = tuple[Choice, ...]
"""Choices joined by `+`: a method, or a combination of regularizers."""


def label(chain: Chain) -> str:
    """Write a chain as a user would type it, with each choice's options sorted."""
    return "+".join(map(str, chain))


def in_order(chain: Chain) -> Chain:
    """Sort a method's regularizers by name, since their order means nothing."""
    return (*chain[:1], *sorted(chain[1:], key=lambda choice: choice.name))


def scalar(text: str) -> Any:
    """Read a number, true, false or null where the text spells one, and else return the text."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return _WORDS.get(text.lower(), text)


def spell(value: Any) -> str:
    """Write the text that parses back to the value."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spell, value))}]"
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    text = str(value)
    if _needs_quotes(text):
        return '"' + text.replace('"', '""') + '"'
    return text


def _needs_quotes(text: str) -> bool:
    """Say whether a text would not parse back to itself without quotes."""
    if not text or text != text.strip():
        return True
    return scalar(text) != text or re.search(r"""[,\[\]]|^['"]""", text) is not None


def parse(text: str, where: str = "") -> list[Chain]:
    """Parse a comma list of chains. `where` is the place in a suite that the text came from, if it did."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"A list of names may have {MAX_LENGTH:,} characters at most.")
    return _Parser(text, where).chains()


def parse_label(text: str) -> Chain:
    """Parse a label from a results file. A label that is not exactly one valid chain counts as a single name."""
    try:
        [chain] = parse(text)
    except (InputError, ValueError):
        return (Choice(text),)
    return chain


class _Parser:
    """A recursive-descent parser. Each method reads what it is named for, and moves `position` past it."""

    def __init__(self, text: str, where: str) -> None:
        self.text = text
        self.where = where
        self.position = 0

    def chains(self) -> list[Chain]:
        chains = []
        while True:
            chain = [self.choice()]
            while self.take("+"):
                chain.append(self.choice())
            chains.append(tuple(chain))
            more = self.take(",")
            if self.position == len(self.text):
                return chains
            if not more:
                self.fail("a comma")

    def choice(self) -> Choice:
        name = self.name("a name")
        options: dict[str, Any] = {}
        if self.take("["):
            while not self.take("]"):
                if options and not self.take(","):
                    self.fail("',' or ']'")
                key = self.name("an option")
                if key in options:
                    raise InputError(f"The option '{key}' is given twice in '{self.text}'.")
                if not self.take("="):
                    self.fail("'=' (options are written name[key=value], and sweeps name[key=[1,2]])")
                options[key] = self.value(1)
        return Choice(name, options, self.where)

    def name(self, what: str) -> str:
        match = _NAME.match(self.text, self.position)
        if not match:
            self.fail(what)
        self.position = match.end()
        return match[1].lower()

    def value(self, depth: int) -> Any:
        if self.take("["):
            if depth >= MAX_DEPTH:
                raise InputError(f"Lists in an option may nest {MAX_DEPTH - 1} deep at most.")
            values: list[Any] = []
            while not self.take("]"):
                if values and not self.take(","):
                    self.fail("',' or ']'")
                values.append(self.value(depth + 1))
            return values

        match = _QUOTED.match(self.text, self.position)
        if match:
            self.position = match.end()
            in_double_quotes, in_single_quotes = match.groups()
            if in_double_quotes is None:
                return in_single_quotes.replace("''", "'")
            return in_double_quotes.replace('""', '"')

        match = _BARE.match(self.text, self.position)
        if not match or not match[0].strip():
            self.fail("a value")
        self.position = match.end()
        return scalar(match[0].strip())

    def take(self, token: str) -> bool:
        """Skip any white space. Then, if the one-character token comes next, move past it and return True."""
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        found = self.text.startswith(token, self.position)
        if found:
            self.position += 1
        return found

    def fail(self, expected: str) -> NoReturn:
        rest = self.text[self.position :]
        place = f"at '{rest[:20]}'" if rest else "at the end"
        raise InputError(f"Cannot read '{self.text[:200]}': expected {expected} {place}.")


def option_keys(chain: Chain) -> tuple[str, str]:
    """Return the keys under a suite's `options` that apply to a chain: its bare names, then its full label."""
    ordered = in_order(chain)
    return "+".join(choice.name for choice in ordered), label(ordered)


def listed(names: Names) -> list[str]:
    """Make a list of an argument that takes one text or several."""
    return [names] if isinstance(names, str) else list(names)


def device_kind(device: str) -> str:
    """Give "cuda" for "cuda:1". Kinds of device round differently, so a fit's scores depend on the kind."""
    return device.partition(":")[0]

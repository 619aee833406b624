"""From a typed name to a checked `Part`."""

import itertools
import math
import types
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dosebench.api.component import Component, options_model, validate_options
from dosebench.api.estimator import Estimator
from dosebench.errors import InputError, describe, located
from dosebench.names import Chain, Choice, label, parse
from dosebench.registry.options import PREPARE, is_prepared, own_options
from dosebench.registry.parts import Labelled, Part
from dosebench.registry.registry import Entry, Registry
from dosebench.sources.code import Code
from dosebench.sources.locations import top_of

MAX_VARIANTS = 10_000
# An estimator whose code has none of these has no way to a GPU.
_DEVICE_WORDS = {"device", "cuda", "gpu", "GPU", "torch", "tensorflow", "keras", "jax", "cupy", "cuml"}


Names = str | type | Iterable[str | type] | None
"""A comma list, a plugin class, or several of either."""


def read_names(names: Names, registry: Registry, flag: str) -> list[Chain] | None:
    if names is None:
        return None
    chains: list[Chain] = []
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]
    for name in names:
        if isinstance(name, str):
            chains += parse(name) if name.strip() else []
        else:
            chains.append((Choice(registry.add_class(name).qualified),))
    if not chains:
        raise InputError(f"{flag} is empty. Give at least one name; `dosebench list` shows them.")
    return chains


def takes_list(cls: type[Component], option: str) -> bool:
    """Whether a flat list is the option's value, and not a sweep."""
    fields = {name.lower(): field for name, field in options_model(cls).model_fields.items()}
    annotation = fields[option].annotation if option in fields else None
    union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
    members = typing.get_args(annotation) if union else (annotation,)
    return any((typing.get_origin(member) or member) in (list, tuple, Sequence) for member in members)


class Resolver:
    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.inputs: list[Path] = list(registry.files)
        """Every file that the resolved parts read."""
        self._parts: dict[str, Part] = {}

    def entries(self, kind: str, chain: Chain) -> list[Entry]:
        """The first choice is of `kind`. Only a model may be followed, by distinct regularizers."""
        if kind != "model" and len(chain) > 1:
            with located(chain[0].where):
                raise InputError(f"'{label(chain)}' joins {kind}s with '+'. Separate them with commas.")
        entries = []
        for index, choice in enumerate(chain):
            with located(choice.where):
                entries.append(self.registry.find("regularizer" if index else kind, choice.name))
                if entries[-1] in entries[:-1]:
                    raise InputError(f"'{label(chain)}' has the regularizer {choice.name} twice.")
        return entries

    def expand(self, kind: str, chain: Chain) -> list[Chain]:
        """One chain for each point of the sweeps in `chain`, with names in their shortest form."""
        entries = self.entries(kind, chain)
        axes = {
            (index, key): _sweep(entry, choice, key)
            for index, (entry, choice) in enumerate(zip(entries, chain, strict=True))
            for key in choice.options
        }
        if (size := math.prod(map(len, axes.values()))) > MAX_VARIANTS:
            with located(chain[-1].where):
                raise InputError(f"The sweep of {chain[0].name} has {size:,} points; the limit is {MAX_VARIANTS:,}.")
        names = [self.registry.label(entry) for entry in entries]
        points = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
        return [
            tuple(Choice(names[i], {key: point[i, key] for key in c.options}, c.where) for i, c in enumerate(chain))
            for point in points
        ]

    def one_method(self, written: Sequence[Chain]) -> tuple[Chain, list[Entry]]:
        chains = [chain for one in written for chain in self.expand("model", one)]
        if len(chains) != 1:
            raise InputError(f"Name one method, not {len(chains)}.")
        entries = self.entries("model", chains[0])
        if entries[1:] and not getattr(entries[0].cls, "takes_regularizers", False):
            raise InputError(f"{entries[0].name} takes no regularizer.")
        return chains[0], entries

    def labelled(self, kind: str, chains: Sequence[Chain]) -> list[Labelled]:
        choices = {str(choice): choice for chain in chains for (choice,) in self.expand(kind, chain)}
        found = []
        for text, choice in choices.items():
            with located(choice.where):
                found.append(Labelled(text, self.part(self.registry.find(kind, choice.name), choice.options)))
        return found

    def part(self, entry: Entry, given: Mapping[str, Any]) -> Part:
        memo = repr((entry.cls.kind, entry.qualified, sorted(given.items())))
        if memo not in self._parts:
            self._parts[memo] = self._new_part(entry, given)
        return self._parts[memo]

    def _new_part(self, entry: Entry, given: Mapping[str, Any]) -> Part:
        own, prepared = own_options(entry.cls, given), is_prepared(entry.cls, given)
        validated = validate_options(entry.cls, own, [PREPARE] if entry.cls.kind == "model" else [])
        if entry.cls.kind == "model" and not issubclass(entry.cls, Estimator):
            from dosebench.api.network import refuse_idle_options

            refuse_idle_options(typing.cast(Any, entry.cls), validated)
        options = validated.model_dump(mode="json")
        if prepared or own != given:
            options[PREPARE] = prepared
        with setting_up(entry.cls):
            members = self._members(entry, own)
        code = self.registry.code_of(entry)
        codes = (code, *(one for part in members for one in part.codes))
        texts = (*_texts(options), *(text for part in members for text in part.texts))
        self.inputs += [Path(text).expanduser() for text in texts if _is_file(text)]
        cpu_only = self._cpu_only(entry, code, members)
        return Part(entry.cls.kind, entry.qualified, dict(given), options, codes, texts, cpu_only)

    def _members(self, entry: Entry, given: Mapping[str, Any]) -> list[Part]:
        if not issubclass(entry.cls, Estimator) or entry.cls.uses is Estimator.uses:
            return []
        chains = [chain for text in entry.cls(**given).uses() for chain in parse(text)]
        pairs = (pair for chain in chains for pair in zip(self.entries("model", chain), chain, strict=True))
        return [self.part(used, choice.options) for used, choice in pairs]

    def _cpu_only(self, entry: Entry, code: Code, members: list[Part]) -> bool:
        if not issubclass(entry.cls, Estimator):
            return False
        if entry.cls.cpu_only is not None:
            return entry.cls.cpu_only
        if members:
            return all(part.cpu_only for part in members if part.kind == "model")
        words = set(code.live_words)
        for file in self.registry.sources.plugin_files(code):
            words |= file.words | set(map(top_of, file.imports))
        return not words & _DEVICE_WORDS


@contextmanager
def setting_up(cls: type[Component]) -> Iterator[None]:
    """Whatever a plugin raises before any training is bad input."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The {cls.kind} {cls.name.lower()} cannot be set up: {describe(error)}.") from error


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)


def _sweep(entry: Entry, choice: Choice, key: str) -> list[Any]:
    value = choice.options[key]
    if takes_list(entry.cls, key):
        if not isinstance(value, list):
            return [None] if value is None else [[value]]
        is_sweep = value and all(isinstance(item, list) for item in value)
        return value if is_sweep else [value]
    if value == []:
        with located(choice.where):
            raise InputError(f"The sweep of {key} in '{choice}' is empty.")
    return value if isinstance(value, list) else [value]


def _is_file(text: str) -> bool:
    try:
        return Path(text).expanduser().is_file()
    except (OSError, ValueError, RuntimeError):
        return False

"""From a typed name to a checked `Part`."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from dosebench.errors import InputError, located
from dosebench.names import Chain, Choice, label, parse
from dosebench.registry.declarations import Declaration, configuration_of, declaration_of
from dosebench.registry.packages import RegisteredPlugin
from dosebench.registry.parts import Labelled, Part
from dosebench.registry.registry import Registry
from dosebench.sources.digests import tree_digest

MAX_VARIANTS = 10_000


PluginNames = str | type | Iterable[str | type] | None
"""A comma list, a plugin class, or several of either."""


def read_names(names: PluginNames, registry: Registry, flag: str) -> list[Chain] | None:
    """Parse names and classes into chains, and add the classes to the registry. `flag` names the argument in errors."""
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Iterable):
        names = [names]

    chains: list[Chain] = []
    for name in names:
        if isinstance(name, str):
            chains += parse(name) if name.strip() else []
        else:
            chains.append((Choice(registry.add_class(name).qualified),))
    if not chains:
        raise InputError(f"{flag} is empty. Give at least one name; `dosebench list` shows them.")
    return chains


class Resolver:
    """Looks up names in a registry, expands their sweeps and checks their options."""

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.inputs: list[Path] = list(registry.files.values())
        """Every file that the resolved parts read."""
        self._parts: dict[str, Part] = {}
        self._tree_digest = cache(tree_digest)

    def declaration(self, entry: RegisteredPlugin) -> Declaration:
        return self.registry.ask(entry, declaration_of)

    def entries(self, kind: str, chain: Chain) -> list[RegisteredPlugin]:
        """Find the plugin of each choice in a chain.

        The first choice is of `kind`. Only a model may be followed, by distinct regularizers.
        """
        if kind != "model" and len(chain) > 1:
            with located(chain[0].where):
                raise InputError(f"'{label(chain)}' joins {kind}s with '+'. Separate them with commas.")
        entries = []
        for index, choice in enumerate(chain):
            with located(choice.where):
                entry = self.registry.find("regularizer" if index else kind, choice.name)
                if entry in entries:
                    raise InputError(f"'{label(chain)}' has the regularizer {choice.name} twice.")
                entries.append(entry)
        return entries

    def expand(self, kind: str, chain: Chain) -> list[Chain]:
        """Return one chain for each point of the sweeps in `chain`, with names in their shortest form."""
        entries = self.entries(kind, chain)

        # Each option is an axis of the sweep, known by its choice's place in the chain and by its own name.
        axes: dict[tuple[int, str], list[Any]] = {}
        for index, (entry, choice) in enumerate(zip(entries, chain, strict=True)):
            for key in choice.options:
                takes_list = key in self.declaration(entry)["list_options"]
                axes[index, key] = _sweep(choice, key, takes_list)
        size = math.prod(map(len, axes.values()))
        if size > MAX_VARIANTS:
            with located(chain[-1].where):
                raise InputError(f"The sweep of {chain[0].name} has {size:,} points; the limit is {MAX_VARIANTS:,}.")

        names = [self.registry.label(entry) for entry in entries]
        chains: list[Chain] = []
        for values in itertools.product(*axes.values()):
            point = dict(zip(axes, values, strict=True))
            choices = []
            for index, choice in enumerate(chain):
                options = {key: point[index, key] for key in choice.options}
                choices.append(Choice(names[index], options, choice.where))
            chains.append(tuple(choices))
        return chains

    def one_method(self, written: Sequence[Chain]) -> tuple[Chain, list[RegisteredPlugin]]:
        """Return the chain and the entries of the one method that was written, and refuse any other number."""
        chains = [chain for one in written for chain in self.expand("model", one)]
        if len(chains) != 1:
            raise InputError(f"Name one method, not {len(chains)}.")
        entries = self.entries("model", chains[0])
        if entries[1:] and not self.declaration(entries[0])["takes_regularizers"]:
            raise InputError(f"{entries[0].name} takes no regularizer.")
        return chains[0], entries

    def labelled(self, kind: str, chains: Sequence[Chain]) -> list[Labelled]:
        """Resolve data sets or metrics: one for each distinct point of their sweeps."""
        choices = {str(choice): choice for chain in chains for (choice,) in self.expand(kind, chain)}
        found = []
        for text, choice in choices.items():
            with located(choice.where):
                entry = self.registry.find(kind, choice.name)
                found.append(Labelled(text, self.part(entry, choice.options)))
        return found

    def part(self, entry: RegisteredPlugin, given: Mapping[str, Any]) -> Part:
        """Check a plugin's options and return its `Part`, which is made once for each set of options."""
        key = repr((entry.kind, entry.qualified, sorted(given.items())))
        if key not in self._parts:
            self._parts[key] = self._new_part(entry, given)
        return self._parts[key]

    def _new_part(self, entry: RegisteredPlugin, given: Mapping[str, Any]) -> Part:
        code = self.registry.code_of(entry)  # before any of the class's own code runs
        configuration = self.registry.ask(entry, configuration_of, dict(sorted(given.items())))
        members = self._members(configuration["uses"])

        declared = [Path(file).absolute() for file in configuration["files"]]
        named_by_options = filter(None, map(_named_path, _texts(configuration["options"])))
        paths = [*declared, *named_by_options]
        self.inputs += paths
        if entry.kind != "dataset":  # whose files stay here, because a cluster is sent its replicates
            self.registry.declared_files.update(declared)

        cpu_only = self.declaration(entry)["cpu_only"]
        if cpu_only is None and entry.built_in and members:
            cpu_only = all(part.cpu_only for part in members if part.kind == "model")

        return Part(
            kind=entry.kind,
            qualified=entry.qualified,
            given=dict(given),
            options=configuration["options"],
            code=code,
            files={path: self._tree_digest(path) for path in paths},
            members=members,
            cpu_only=bool(cpu_only),
        )

    def _members(self, methods: Sequence[str]) -> tuple[Part, ...]:
        """Resolve the models and regularizers of the methods that a plugin uses."""
        chains = [chain for text in methods for chain in parse(text)]
        members = []
        for chain in chains:
            for entry, choice in zip(self.entries("model", chain), chain, strict=True):
                members.append(self.part(entry, choice.options))
        return tuple(members)


def _texts(value: Any) -> Iterator[str]:
    """Yield every text among JSON values, at any depth."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item)


def _sweep(choice: Choice, key: str, takes_list: bool) -> list[Any]:
    """List the values that one option takes in turn. For an option that takes a list, a sweep is a list of lists."""
    value = choice.options[key]
    if takes_list:
        if not isinstance(value, list):
            return [None] if value is None else [[value]]
        is_sweep = value and all(isinstance(item, list) for item in value)
        return value if is_sweep else [value]
    if value == []:
        with located(choice.where):
            raise InputError(f"The sweep of {key} in '{choice}' is empty.")
    return value if isinstance(value, list) else [value]


def _named_path(text: str) -> Path | None:
    """Return the existing path that an option's text names, if there is one.

    A directory that holds the working directory also holds the results, and so is passed over.
    """
    path = Path(os.path.abspath(os.path.expanduser(text)))  # noqa: PTH100, PTH111 (Path raises on texts that are no paths)
    return path if os.path.exists(path) and not Path.cwd().is_relative_to(path) else None  # noqa: PTH110

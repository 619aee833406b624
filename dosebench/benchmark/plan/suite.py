"""Suite files: data sets, methods, options per data set, replicates and seed."""

import itertools
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dosebench.benchmark.plan.yamlfile import Node, read_yaml
from dosebench.errors import InputError, located, suggest, whole_number
from dosebench.files import PathLike
from dosebench.names import Chain, option_keys, parse, parse_label
from dosebench.registry.options import PREPARE
from dosebench.version import SUITE_FORMAT

MAX_FITS = 200_000
LISTS = ("datasets", "methods", "models", "regs", "metrics", "extra_metrics")
KEYS = ("format", "description", *LISTS, "options", "replicates", "seed", "tuning")
# In format 1, a bare key with one of these names is a regularizer's if that has the option, although the model has too.
_REGULARIZER_FIRST = ("optimizer", "schedule", PREPARE)
_DUPLICATE = "this key is a duplicate, spelt another way. Remove one."

DeclaredOptions = Callable[[], Sequence[tuple[str, Collection[str]]]]
"""Looks up the name of each part of a method, the model first, with the names of its options."""


@dataclass(frozen=True)
class Suite:
    """What to run, as a suite file says it. The names are parsed, and not yet looked up."""

    path: Path | None = None
    description: str = ""
    datasets: list[Chain] = field(default_factory=list)
    methods: list[Chain] = field(default_factory=list)
    models: list[Chain] = field(default_factory=list)
    regs: list[Chain] = field(default_factory=list)
    """Every one of `models` runs with every one of `regs`, beside `methods`."""
    metrics: list[Chain] = field(default_factory=list)
    extra_metrics: list[Chain] = field(default_factory=list)
    """Scored and stored as well, so that asking for one later trains nothing."""
    options: dict[tuple[str, str], dict[str, Node]] = field(default_factory=dict)
    """Options by the labels of a data set and a method. An option's key is `option` or `part.option`."""
    replicates: int = 1
    replicates_chosen: bool = False
    """Whether someone asked for that number, and it is not just the default."""
    seed: int = 0
    tuning: dict[str, Any] | None = None
    """How `options` were chosen, if `tune` chose them."""

    def options_for(self, dataset: str, method: Chain, declared: DeclaredOptions) -> list[tuple[str, Node]]:
        """Give the keys and values of `options` that apply to a method on the data set with this label.

        Those under full labels win over those under bare names. A key is `part.option`, or a bare `option` that is
        meant for the only part that has it.
        """
        if not self.options:
            return []
        merged: dict[str, Node] = {}
        for labels in itertools.product(option_keys(parse_label(dataset)), option_keys(method)):
            merged |= self.options.get(labels, {})
        return [(_spell_out_format_1(key, declared), node) for key, node in merged.items()]


def _spell_out_format_1(key: str, declared: DeclaredOptions) -> str:
    """Rewrite a bare key as `regularizer.option`, where format 1 gives it to a regularizer and not to the model.

    This cannot be done when the file is read, because it depends on the options that the plugins declare.
    """
    part, _, option = key.rpartition(".")
    if part or option not in _REGULARIZER_FIRST:
        return key
    (_, model_options), *regularizers = declared()
    owners = [name for name, options in regularizers if option in options]
    if option in model_options and len(owners) == 1:
        return f"{owners[0]}.{option}"
    return key


def shipped_suites() -> dict[str, Path]:
    """Find the files of the shipped suites, by their names.

    The wheel holds a copy of `benchmarks/suites`; an editable install reads the checkout's.
    """
    package = Path(__file__).parents[2]
    directory = package / "suites" if (package / "suites").is_dir() else package.parent / "benchmarks/suites"
    return {path.stem: path for path in sorted(directory.glob("*.yaml"))}


def load_suite(name: PathLike | None) -> Suite:
    """Read a suite file or a shipped suite, and take whatever it leaves out from the `default` suite."""
    shipped = shipped_suites()
    default = _read(shipped["default"], Suite())
    if name is None:
        return default
    path = Path(name).expanduser()
    if path.exists() and not path.is_dir():
        return _read(path, default)
    if str(name).lower() not in shipped:
        raise InputError(f"There is no suite file or shipped suite '{name}'. {suggest(str(name), shipped)}")
    return _read(shipped[str(name).lower()], default)


def _read(path: Path, base: Suite) -> Suite:
    """Read a suite file, and take whatever it leaves out from `base`."""
    nodes = read_yaml(path, "suite").mapping("a suite")
    version = nodes.pop("format", None)
    if version and version.value != SUITE_FORMAT:
        version.refuse(f"this dosebench reads suites of format {SUITE_FORMAT}. Upgrade dosebench to read a newer one.")

    values: dict[str, Any] = {
        "path": path,
        "description": "",
        "replicates_chosen": "replicates" in nodes and base.path is not None,
    }
    if "methods" in nodes or "models" in nodes:
        values |= {"methods": [], "models": []}
    for key, node in nodes.items():
        if key not in KEYS:
            node.refuse(f"unknown key. {suggest(key, KEYS)}")
        if key in LISTS:
            values[key] = _names(node, may_be_empty=key == "extra_metrics")
        elif key == "replicates":
            values[key] = _whole_number(node, 1, MAX_FITS)
        elif key == "seed":
            values[key] = _whole_number(node, 0)
        elif key == "description":
            values[key] = "" if node.value is None else str(node.plain())
        elif key == "tuning":
            values[key] = _tuning(node)

    if "regs" in nodes and "methods" in nodes and "models" not in nodes:
        nodes["regs"].refuse("regs go with 'models'. In 'methods', write them out, as in vcnet+hsic.")
    suite = replace(base, **values)
    if len(suite.models) * len(suite.regs) > MAX_FITS:
        nodes["regs"].refuse(f"models × regs passes the limit of {MAX_FITS:,} fits.")
    return replace(suite, options=_options(nodes["options"], suite)) if "options" in nodes else suite


def _whole_number(node: Node, *limits: int) -> int:
    """Read a whole number, which may be in quotes. The limits are the least and, if any, the most."""
    with located(node.where):
        value = node.plain()
        is_quoted = isinstance(value, str) and re.fullmatch("[0-9]{1,19}", value)
        return whole_number(int(value) if is_quoted else value, "it", *limits)


def _names(node: Node, may_be_empty: bool) -> list[Chain]:
    """Parse a list of names, or a single one."""
    items = node.value if isinstance(node.value, list) else [node]
    if node.value is None:
        items = []
    if not items and not may_be_empty:
        node.refuse("the list is empty.")
    chains = []
    for item in items:
        if not isinstance(item.value, str):
            item.refuse("expected a name, with any options in brackets, as in vcnet[lr=0.01].")
        with located(item.where):
            chains += parse(item.value, item.where)
    return chains


def _tuning(node: Node) -> dict[str, Any]:
    """Check the key `tuning`, in which `tune` says how it chose the options."""
    known = ("select", "budget", "replicates", "runoff", "finalists", "seed", "except", "seconds")
    for key, value in node.mapping("how the options were chosen").items():
        if key not in known:
            value.refuse(f"unknown key. {suggest(key, known)}")
        if key == "seconds":
            for by_method in value.mapping("seconds by data set").values():
                for cost in by_method.mapping("seconds by method").values():
                    if type(cost.plain()) not in (int, float):
                        cost.refuse("expected a number of seconds.")
        elif isinstance(value.value, dict) or isinstance(value.value, list) != (key == "except"):
            value.refuse("expected a list of methods." if key == "except" else "expected a single value.")
    if (node.plain() or {}).get("select") not in ("factual", "oracle"):
        node.refuse("it needs 'select: factual' or 'select: oracle'.")
    return dict(node.plain())


def with_regs(model: Chain, regs: Chain) -> Chain:
    """Join a model and regularizers into a method. The regularizer `none` adds nothing."""
    return (*model, *(choice for choice in regs if choice.name != "none" or choice.options))


def _options(node: Node, suite: Suite) -> dict[tuple[str, str], dict[str, Node]]:
    """Read the key `options`, which is nested by data set and then by method."""
    combined = [with_regs(model, regs) for model in suite.models for regs in suite.regs]
    known_methods = {key for chain in (*suite.methods, *suite.models, *combined) for key in option_keys(chain)}
    known_datasets = {key for chain in suite.datasets for key in option_keys(chain)}

    options: dict[tuple[str, str], dict[str, Node]] = {}
    for dataset, by_method in node.mapping("data sets").items():
        dataset = _listed(dataset, by_method, known_datasets, "data sets")
        for method, settings in by_method.mapping("methods").items():
            key = dataset, _listed(method, settings, known_methods, "methods")
            if key in options:
                settings.refuse(_DUPLICATE)
            options[key] = _flattened(settings)
    return options


def _flattened(settings: Node) -> dict[str, Node]:
    """Give a method's options by lower-case keys, where `part: {option: value}` becomes `part.option`."""
    flat: dict[str, Node] = {}
    for name, node in settings.mapping("options").items():
        if isinstance(node.value, dict):
            items = {f"{name}.{option}": inner for option, inner in node.value.items()}
        else:
            items = {name: node}
        for key, item in items.items():
            if flat.setdefault(key.lower(), item) is not item:
                item.refuse(_DUPLICATE)
    return flat


def _listed(text: str, node: Node, known: set[str], what: str) -> str:
    """Give the full label of a key under `options`, and refuse one that names nothing in the suite."""
    with located(node.where):
        chains = parse(text)
    bare_names, full_label = option_keys(chains[0])
    # One point of a sweep is not listed under its own label, so bare names decide.
    if len(chains) > 1 or bare_names not in known:
        node.refuse(f"'{text}' is not among the suite's {what}. {suggest(text, known)}")
    return full_label

"""`dosebench.catalog`: what `dosebench list` shows."""

from collections.abc import Iterable
from typing import Any

from dosebench.api.component import summary
from dosebench.benchmark.plan.suite import load_suite, shipped_suites
from dosebench.errors import InputError, one_of, suggest
from dosebench.files import PathLike
from dosebench.names import label
from dosebench.registry.options import option_fields
from dosebench.registry.packages import LIMIT_VARIABLE, Package, RegisteredPlugin
from dosebench.registry.registry import Registry

KINDS = {"models": "model", "regs": "regularizer", "datasets": "dataset", "metrics": "metric"}
TOPICS = (*KINDS, "suites", "plugins")
_ALIASES = {"regularizers": "regs", "regularizer": "regs"} | {topic[:-1]: topic for topic in TOPICS}


def topic_of(word: str) -> str:
    """Find the topic that a word names, also in the singular."""
    return one_of(_ALIASES.get(word.lower(), word), TOPICS, "list")


def catalog(topic: str, name: str | None = None, *, plugins: Iterable[PathLike | type] = ()) -> list[dict[str, Any]]:
    """Describe what can be named, as `dosebench list` does.

    Parameters
    ----------
    topic
        "models", "regs", "datasets", "metrics", "suites" or "plugins".
    name
        Describe only this one.
    plugins
        Python files or classes to load as plugins.

    Returns
    -------
    list[dict]
        For each, its `name` and what is known of it, such as its `summary` and `options`.

    Examples
    --------
    >>> import dosebench
    >>> [option["name"] for option in dosebench.catalog("regs", "hsic")[0]["options"]]
    ['gamma']
    """
    topic = topic_of(topic)
    if topic == "suites":
        return [_suite(suite) for suite in ([name] if name else shipped_suites())]
    registry = Registry(plugins)
    if topic == "plugins":
        return [_package(package) for package in _find_packages(registry, name)]
    entries = [registry.find(KINDS[topic], name)] if name else registry.entries(KINDS[topic])
    return [_component(entry, registry) for entry in entries]


def _find_packages(registry: Registry, name: str | None) -> list[Package]:
    """Find the package of this name, or else all that provide something, have failed or were left out."""
    registry.entries()  # which loads them all
    packages = {one.name: one for one in registry.packages if one.entries or one.problem or one.excluded}
    if not name:
        return list(packages.values())
    if name.lower() not in packages:
        raise InputError(f"Unknown plugin package '{name}'. {suggest(name, packages)}")
    return [packages[name.lower()]]


def _component(entry: RegisteredPlugin, registry: Registry) -> dict[str, Any]:
    cls = entry.cls
    options = [
        {
            "name": name,
            "required": field.is_required(),
            "default": None if field.is_required() else field.get_default(call_default_factory=True),
            "help": field.description or "",
            "grid": list(cls.grid.get(name, ())),
        }
        for name, field in option_fields(cls).items()
    ]
    _, _, details = (cls.__doc__ or "").strip().partition("\n")
    described: dict[str, Any] = {
        "name": registry.label(entry),
        "summary": summary(cls),
        "details": " ".join(details.split()),
        "package": entry.package,
        "version": registry.versions()[entry.package],
        "citation": cls.citation,
        "options": options,
        "authors_setting": dict(cls.authors_setting),
    }
    if cls.kind == "model":
        described["takes_regularizers"] = getattr(cls, "takes_regularizers", False)
    return described


def _package(package: Package) -> dict[str, Any]:
    status = f"left out by {LIMIT_VARIABLE}" if package.excluded else "loaded"
    return {
        "name": package.name,
        "version": package.version,
        "status": f"failed: {package.problem}" if package.problem else status,
        "provides": [entry.name for entry in package.entries],
    }


def _suite(name: str) -> dict[str, Any]:
    suite = load_suite(name)
    lists = {
        key: [label(chain) for chain in getattr(suite, key)] for key in ("datasets", "methods", "models", "metrics")
    }
    regs = {"regs": [label(chain) for chain in suite.regs]} if suite.models else {}
    return {
        "name": name,
        "summary": suite.description,
        **lists,
        **regs,
        "replicates": suite.replicates,
        "seed": suite.seed,
    }

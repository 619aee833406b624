"""`dosebench.new_plugin`."""

import re
from dataclasses import dataclass
from pathlib import Path
from string import Template

from dosebench.errors import InputError, one_of
from dosebench.files import PathLike
from dosebench.outputs import write_all
from dosebench.registry.registry import Registry
from dosebench.version import __version__

TEMPLATES = Path(__file__).parent / "templates"
# For each kind: what the registry calls it, and how to run it.
KINDS = {
    "estimator": ("model", "--models {},vcnet"),
    "network": ("model", "--models {},vcnet --regs none,hsic"),
    "regularizer": ("regularizer", "--models vcnet --regs none,{}"),
    "dataset": ("dataset", "--datasets {}"),
    "metric": ("metric", "--metrics {},sqrt_mise"),
}
_RESERVED_NAMES = ("none", "builtin", "dosebench-builtin")


@dataclass(frozen=True)
class Scaffold:
    """The package that `new_plugin` wrote."""

    directory: Path
    name: str
    files: list[Path]
    command: str
    """A run that uses the plugin."""


def new_plugin(directory: PathLike, kind: str = "estimator") -> Scaffold:
    """Write an installable package with a working plugin and its test. No file is overwritten.

    Parameters
    ----------
    directory
        Where to write it. The plugin is named after the directory.
    kind
        "estimator", "network", "regularizer", "dataset" or "metric".

    Returns
    -------
    Scaffold
        Its `directory`, the plugin's `name` and the `files` that were written.

    Examples
    --------
    >>> import dosebench
    >>> dosebench.new_plugin("my-model").name
    'my-model'
    """
    kind = one_of(kind, KINDS, "kind")
    registry_kind, run_flags = KINDS[kind]
    root = Path(directory).expanduser()
    name = _plugin_name(root)
    words = re.split(r"[-_.]+", name)
    package = _package_name(words)
    module = package.replace("-", "_")
    command = f"dosebench run {run_flags.format(name)}"
    templates = {
        root / "pyproject.toml": "pyproject",
        root / "README.md": "readme",
        root / module / "__init__.py": kind,
        root / "tests" / f"test_{module}.py": "test",
    }

    taken = [str(path) for path in templates if path.exists() or path.is_symlink()]
    if taken:
        raise InputError(f"Nothing was written, because these exist: {', '.join(taken)}. Name a new directory.")
    for entry in Registry().entries(registry_kind):
        if entry.name == name and entry.package != package:
            raise InputError(f"The package {entry.package} already has a plugin named {name}. Name another directory.")

    values = {
        "name": name,
        "package": package,
        "module": module,
        "command": command,
        "title": _class_name(words),
        "version": __version__,
    }
    write_all((path, _filled(template, values)) for path, template in templates.items())
    return Scaffold(root, name, list(templates), command)


def _plugin_name(root: Path) -> str:
    """Name the plugin after its directory, in lower case and with hyphens for spaces."""
    name = "-".join(root.resolve().name.lower().split())
    if not re.fullmatch(r"[a-z0-9]([a-z0-9_.-]*[a-z0-9])?", name) or name in _RESERVED_NAMES:
        raise InputError(
            f"'{name}' cannot name a plugin. Name the directory with letters, digits and '-', as in my-model."
        )
    return name


def _package_name(words: list[str]) -> str:
    """Join the words behind the prefix "dosebench-", unless they have it already."""
    has_prefix = len(words) > 1 and words[0] == "dosebench"
    return "-".join(words if has_prefix else ["dosebench", *words])


def _class_name(words: list[str]) -> str:
    """Join the capitalised words, with "My" in front if they start with a digit or spell True or False."""
    title = "".join(word.capitalize() for word in words)
    if not title[0].isalpha() or title in ("True", "False"):
        return f"My{title}"
    return title


def _filled(template: str, values: dict[str, str]) -> str:
    text = (TEMPLATES / f"{template}.txt").read_text(encoding="utf-8")
    return Template(text).substitute(values)

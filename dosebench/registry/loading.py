"""From an entry point or a Python file to the classes that it provides."""

import pkgutil
import re
import sys
from importlib import metadata
from itertools import chain
from pathlib import Path
from types import ModuleType
from typing import Any

import pluggy

from dosebench.api import hooks
from dosebench.api.clashes import refuse_clashes_in_class
from dosebench.api.component import Component
from dosebench.errors import InputError, describe
from dosebench.files import read_bytes
from dosebench.registry.options import refuse_clashing_options
from dosebench.version import __version__

NAME = r"[A-Za-z0-9_][A-Za-z0-9_.-]*"
FILE_MODULE = "dosebench_file_"

Plugin = type[Component] | hooks.LazyPlugin


def check_class(candidate: Any) -> type[Component]:
    """Return the candidate if it is a plugin class with a valid name and no clashing names, and else refuse it."""
    if not (isinstance(candidate, type) and issubclass(candidate, Component) and hasattr(candidate, "kind")):
        raise InputError(
            f"{candidate!r} is not a subclass of Dataset, Estimator, Network, Regularizer or Metric. Pass the "
            "class, not an instance; wrap a scikit-learn regressor in dosebench.from_sklearn."
        )
    name = vars(candidate).get("name")
    if not isinstance(name, str) or not re.fullmatch(NAME, name) or name.lower() == "none":
        raise InputError(f'{candidate.__name__} needs a name of its own, as in name = "my-method", not {name!r}.')
    refuse_clashing_options(candidate)
    refuse_clashes_in_class(candidate)
    return candidate


def classes_of(plugin: Any) -> list[Plugin]:
    """List the plugins that a class or a module provides.

    A module provides what its hook returns. Without the hook, it provides the named classes that it defines.
    """
    if isinstance(plugin, type):
        return [check_class(plugin)]

    manager = pluggy.PluginManager(hooks.GROUP)
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    answers = manager.hook.dosebench_plugins()
    if answers:
        listed = chain.from_iterable(answers)
        return [one if isinstance(one, hooks.LazyPlugin) else check_class(one) for one in listed]

    components = [cls for cls in vars(plugin).values() if isinstance(cls, type) and issubclass(cls, Component)]
    own = [cls for cls in components if f"{cls.__module__}.".startswith(f"{plugin.__name__}.")]
    if not own:
        raise InputError("it defines no Dataset, Estimator, Network, Regularizer or Metric.")
    named = [cls for cls in own if "name" in vars(cls)]
    return [check_class(cls) for cls in named or own]  # if none has a name, the check says so


def load_lazy(plugin: hooks.LazyPlugin) -> type[Component]:
    """Import the class that a `LazyPlugin` stands for, and make sure that it has the listed kind and name."""
    try:
        cls = check_class(pkgutil.resolve_name(plugin.path))
    except (Exception, SystemExit) as error:
        raise InputError(
            f"Cannot load the {plugin.kind} {plugin.name} from {plugin.path}: {describe(error)}"
        ) from error
    if (cls.kind, cls.name.lower()) != (plugin.kind, plugin.name.lower()):
        raise InputError(
            f"{plugin.path} is listed as the {plugin.kind} {plugin.name}, but is the {cls.kind} {cls.name}."
        )
    return cls


def load_entry_point(point: metadata.EntryPoint) -> list[Plugin]:
    """Import an installed package's plugins, unless it needs another version of dosebench."""
    if point.dist and point.dist.name != hooks.GROUP:
        for requirement in point.dist.requires or ():
            _check_requirement(requirement)
    return classes_of(point.load())


def _check_requirement(text: str) -> None:
    """Refuse a package's requirement if it asks for another version of dosebench."""
    if not text.lower().startswith("dosebench"):
        return
    from packaging.requirements import Requirement

    needed = Requirement(text)
    applies = needed.name.lower() == "dosebench" and (needed.marker is None or needed.marker.evaluate())
    if applies and not needed.specifier.contains(__version__, prereleases=True):
        raise InputError(f"it needs dosebench{needed.specifier}, and this is dosebench {__version__}.")


def module_name(plugin_file: Path) -> str:
    """Return the name under which a plugin file is in `sys.modules`."""
    return FILE_MODULE + re.sub(r"\W", "_", plugin_file.stem)


def load_file(path: Path) -> list[Plugin]:
    """Run a plugin file afresh. Like a script, it may import the modules beside it."""
    source = read_bytes(path, 10, "plugin file")
    module = ModuleType(module_name(path))
    module.__file__ = str(path)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        return classes_of(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot load the plugin file {path}: {describe(error)}") from error

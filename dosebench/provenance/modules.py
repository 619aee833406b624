"""Where a module is and which version a library has, found without importing either."""

import importlib.machinery
import importlib.util
import itertools
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

from dosebench.provenance.digests import ABSENT, digest, file_digest, walk

HARNESS = "dosebench"
# An installed library with more files than this is known by its version, and is not read.
SMALL_LIBRARY = 150
_SUFFIXES = (*importlib.machinery.EXTENSION_SUFFIXES, ".py")


def top_of(module: str) -> str:
    return module.partition(".")[0]


def is_standard(module: str) -> bool:
    return top_of(module) in sys.stdlib_module_names


def roots(top: str) -> list[Path]:
    """The file of a top-level module, or the directories of a package."""
    module = sys.modules.get(top)
    if module is not None and (file := vars(module).get("__file__")):
        return [Path(file).parent if "__path__" in vars(module) else Path(file)]
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.has_location and spec.origin else [])
    return [Path(place) for place in places]


def locate(module: str) -> Path | None:
    """The module's file, or the directory of a package that has no `__init__`."""
    top, *below = module.split(".")
    for root in roots(top):
        place = root.joinpath(*below)
        if not below and place.is_file():
            return place
        stems = [place / "__init__", place] if below else [place / "__init__"]
        for stem, suffix in itertools.product(stems, _SUFFIXES):
            if (file := stem.with_name(stem.name + suffix)).is_file():
                return file
        if place.is_dir():
            return place
    return None


def in_site_packages(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts))


def is_installed(top: str) -> bool:
    """Whether pip put it there, also by `--target`."""
    return any(in_site_packages(root) or any(root.parent.glob("*.dist-info")) for root in roots(top))


def distribution_of(top: str) -> str:
    """The name under which a library is installed, as scikit-learn is for sklearn."""
    if not roots(top) or any(metadata.distributions(name=top)):
        return top
    return min(_distributions().get(top, [top]))


_distributions = cache(metadata.packages_distributions)


def library_version(top: str, distribution: str) -> str:
    """The version, and a digest that also tells two builds of one version apart where that is cheap."""
    places = roots(top)
    if not places:
        return ABSENT
    files = list(itertools.islice(itertools.chain.from_iterable(map(walk, places)), SMALL_LIBRARY + 1))
    if len(files) > SMALL_LIBRARY and is_installed(top):
        files = [place / name for place in places for name in ("__init__.py", "version.py", "_version.py")]
    elif len(files) > SMALL_LIBRARY:
        files = [path for place in places for path in walk(place) if path.name.endswith(_SUFFIXES)]
    version = next((found.version for found in metadata.distributions(name=distribution)), "")
    return f"{version} {digest([file_digest(path) for path in files])}"

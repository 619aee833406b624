"""What a fit is known to depend on. Each input is named in the words that say why a stored fit is not reused.

The plan knows some. The libraries and the opened files are those that the fit's process turned out to use.
"""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from dosebench.benchmark.plan.fits import Fit
from dosebench.names import device_kind
from dosebench.registry.loading import FILE_MODULE
from dosebench.registry.parts import with_members
from dosebench.sources.code import Code
from dosebench.sources.digests import file_digest
from dosebench.sources.libraries import versions_of
from dosebench.version import __version__

Inputs = dict[str, str]
DEVICE = "the kind of device"
LIBRARY = "the library "
OPENED = "the opened file "
BESIDE = " beside "


def code_inputs(codes: Iterable[Code]) -> Inputs:
    """Give the versions of dosebench and Python, and the digests of this code."""
    inputs = {"the version of dosebench": __version__, "the version of Python": "{}.{}".format(*sys.version_info)}
    for code in codes:
        for top, value in code.packages.items():
            name = f"{top.removeprefix(FILE_MODULE)}.py" if top.startswith(FILE_MODULE) else top
            inputs[f"the code of {name}"] = value
        inputs |= {place.replace(":", "."): value for place, value in code.session.items()}
    return inputs


def planned_inputs(fit: Fit, harness: Code, device: str) -> Inputs:
    """Give the inputs that are known before a fit runs: code, declared files, data and kind of device."""
    inputs = code_inputs([harness, *(part.code for part in with_members(fit.parts) if part.code)])
    for part in with_members(fit.method.parts):
        for path, value in part.files.items():
            name = f"the file {path.name}"
            inputs[name] = inputs.get(name, "") + value
    return inputs | {f"the data of {fit.dataset.part.name}": fit.dataset.sample, DEVICE: device_kind(device)}


def used_inputs(libraries: Mapping[str, str], opened: Mapping[Path, str], plugins: Mapping[str, Path]) -> Inputs:
    """Give the inputs that a fit turned out to use: libraries, and opened files.

    A file is named from a plugin file's folder or the working directory, if it lies there, so a project may move.
    """
    inputs = {LIBRARY + name: version for name, version in libraries.items()}
    folders = {BESIDE + name: file.parent for name, file in plugins.items()} | {"": Path.cwd()}
    for path, value in opened.items():
        places = (f"{path.relative_to(top).as_posix()}{end}" for end, top in folders.items() if top in path.parents)
        inputs[OPENED + next(places, str(path))] = value
    return inputs


def libraries_in(inputs: Inputs) -> dict[str, str]:
    """Pick out the libraries' versions from some inputs, by the libraries' own names."""
    return {name.removeprefix(LIBRARY): version for name, version in inputs.items() if name.startswith(LIBRARY)}


def libraries_now(names: Iterable[str]) -> Inputs:
    """Give those of these inputs that are libraries, as this machine has them."""
    libraries = libraries_in(dict.fromkeys(names, ""))
    return used_inputs(versions_of(libraries), opened={}, plugins={})


def files_now(names: Iterable[str], plugins: Mapping[str, Path]) -> Inputs:
    """Give those of these inputs that are opened files, as they are now."""
    inputs = {}
    for name in names:
        if not name.startswith(OPENED):
            continue
        inner, _, plugin = name.removeprefix(OPENED).rpartition(BESIDE)
        path = plugins[plugin].parent / inner if plugin in plugins else Path(name.removeprefix(OPENED))
        inputs[name] = file_digest(path.absolute())
    return inputs

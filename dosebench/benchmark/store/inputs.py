"""What a fit is known to depend on. Each input is named in the words that say why a stored fit is not reused."""

import sys
from collections.abc import Iterable

from dosebench.benchmark.plan.fits import Fit
from dosebench.names import device_kind
from dosebench.registry.loading import FILE_MODULE
from dosebench.registry.parts import with_members
from dosebench.sources.code import Code
from dosebench.sources.digests import digest
from dosebench.version import __version__

Inputs = dict[str, str]


def code_inputs(codes: Iterable[Code]) -> Inputs:
    inputs = {"the version of dosebench": __version__, "the version of Python": "{}.{}".format(*sys.version_info)}
    folders: list[str] = []
    for code in codes:
        for top, value in code.packages.items():
            inputs[f"the code of {top.removeprefix(FILE_MODULE)}{'.py' if top.startswith(FILE_MODULE) else ''}"] = value
        inputs |= {place.replace(":", "."): value for place, value in code.session.items()}
        folders += code.folders.values()
    return inputs | {"the code beside the plugin file": digest(sorted(set(folders)))}


def fit_inputs(fit: Fit, harness: Code) -> Inputs:
    """All but the libraries and the device, which are a machine's. No path counts, so a project may move."""
    inputs = code_inputs([harness, *(part.code for part in with_members(fit.parts) if part.code)])
    for part in with_members(fit.method.parts):
        for path, value in part.files.items():
            inputs[f"the file {path.name}"] = inputs.get(f"the file {path.name}", "") + value
    return inputs | {f"the data of {fit.dataset.part.name}": fit.dataset.sample}


def device_inputs(device: str) -> Inputs:
    return {"the kind of device": device_kind(device)}

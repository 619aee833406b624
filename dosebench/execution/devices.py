"""Which device each worker gets."""

import logging
import re
import warnings
from collections.abc import Iterable

from dosebench.errors import InputError, describe, whole_number

log = logging.getLogger("dosebench")

MAX_WORKERS = 1024


def device_names(devices: str | Iterable[str]) -> list[str]:
    written = [devices] if isinstance(devices, str) else devices
    names = list(dict.fromkeys(name.strip().lower() for text in written for name in text.split(",")))
    for name in names or [""]:
        if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,4})?", name) or (name == "auto" and len(names) > 1):
            raise InputError(f"Unknown device '{name}'. --devices takes auto, cpu, or a list such as cuda:0,cuda:1.")
    return names


def available(names: list[str]) -> list[str]:
    """The devices that `names` stands for on this machine. `auto` passes over a bad one, and a named one is refused."""
    if names == ["cpu"]:
        return names
    import torch

    gpus = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    if names == ["auto"]:
        faults = {gpu: _fault(gpu) for gpu in gpus}
        working = [gpu for gpu in gpus if not faults[gpu]] or ["cpu"]
        if broken := [gpu for gpu in gpus if faults[gpu]]:
            instead = "the CPU" if working == ["cpu"] else ", ".join(working)
            log.info("Using %s, because %s cannot run torch: %s", instead, ", ".join(broken), faults[broken[0]])
        return working
    found = [device for name in names for device in (gpus if name == "cuda" and gpus else [name])]
    for name in found:
        if name != "cpu" and name not in gpus:
            present = f"only {', '.join(gpus)}" if gpus else "no CUDA device"
            raise InputError(f"The device {name} is not available: torch sees {present}. Try --devices cpu.")
        if name != "cpu" and (fault := _fault(name)):
            raise InputError(f"The device {name} cannot run torch: {fault}. Try --devices cpu.")
    return list(dict.fromkeys(found))


def _fault(gpu: str) -> str:
    """Why a real kernel fails there, if it does. torch also counts cards that it or their driver cannot use."""
    import torch

    try:
        with warnings.catch_warnings(action="ignore"):
            ones = torch.ones(2, 2, device=gpu)
            (ones @ ones).sum().item()
    except Exception as error:
        return describe(error)[:200]
    return ""


def seats(devices: list[str], jobs: int | None, per_device: int | None) -> list[str]:
    """A device for each worker, dealt in turn, so that any first few workers are spread evenly too."""
    import joblib

    if jobs is not None and per_device is not None:
        raise InputError("Give --jobs or --workers-per-device, not both.")
    if per_device is not None:
        jobs = len(devices) * whole_number(per_device, "--workers-per-device", 1, 64)
    elif jobs is None or jobs == -1:
        jobs = joblib.cpu_count() if devices == ["cpu"] else len(devices)
    return [devices[index % len(devices)] for index in range(whole_number(jobs, "--jobs", 1, MAX_WORKERS))]

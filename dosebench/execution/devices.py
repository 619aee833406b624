"""Which device each worker gets."""

import re
from collections.abc import Iterable

from dosebench.errors import InputError, whole_number

MAX_WORKERS = 1024


def device_names(devices: str | Iterable[str]) -> list[str]:
    written = [devices] if isinstance(devices, str) else devices
    names = list(dict.fromkeys(name.strip().lower() for text in written for name in text.split(",")))
    for name in names or [""]:
        if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,4})?", name) or (name == "auto" and len(names) > 1):
            raise InputError(f"Unknown device '{name}'. --devices takes auto, cpu, or a list such as cuda:0,cuda:1.")
    return names


def available(names: list[str]) -> list[str]:
    """The devices that `names` stands for on this machine. A missing one is refused."""
    if names == ["cpu"]:
        return names
    import torch

    gpus = [f"cuda:{index}" for index in range(torch.cuda.device_count())]
    if names == ["auto"]:
        return gpus or ["cpu"]
    found = [device for name in names for device in (gpus if name == "cuda" and gpus else [name])]
    for name in found:
        if name != "cpu" and name not in gpus:
            present = f"only {', '.join(gpus)}" if gpus else "no CUDA device"
            raise InputError(f"The device {name} is not available: torch sees {present}. Try --devices cpu.")
    return list(dict.fromkeys(found))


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

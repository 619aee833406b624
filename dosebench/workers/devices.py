"""Which device each worker gets."""

import ctypes
import logging
import re
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from dosebench.errors import InputError, whole_number
from dosebench.global_state import torch_build
from dosebench.names import listed

log = logging.getLogger("dosebench")

MAX_WORKERS = 1024
_PROBE = """
import sys, torch
try:
    ones = torch.ones(2, 2, device=sys.argv[1])
    (ones @ ones).sum().item()
except Exception as error:
    sys.exit(f"{type(error).__name__}: {error}")
"""


def device_names(devices: str | Iterable[str]) -> list[str]:
    """Check what was given for --devices, and return its distinct names."""
    given = [name.strip().lower() for text in listed(devices) for name in text.split(",")]
    names = list(dict.fromkeys(given))
    for name in names or [""]:
        if not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,4})?", name) or (name == "auto" and len(names) > 1):
            raise InputError(f"Unknown device '{name}'. --devices takes auto, cpu, or a list such as cuda:0,cuda:1.")
    if "cpu" in names and len(names) > 1:
        raise InputError(
            "--devices takes the CPU or GPUs, not both: they round differently, so a score would depend on which was "
            "free. Beside GPUs, methods that need none use the cores anyway."
        )
    return names


def available(names: list[str]) -> list[str]:
    """List the devices that `names` stands for on this machine.

    `auto` passes over a GPU that does not work, and a named one is refused.
    """
    if names == ["cpu"]:
        return names
    gpus = [f"cuda:{index}" for index in range(_gpu_count())]
    wanted = [gpu for gpu in gpus if {"auto", "cuda", gpu} & set(names)]
    with ThreadPoolExecutor() as threads:
        faults = dict(zip(wanted, threads.map(_fault, wanted), strict=True))

    if names == ["auto"]:
        working = [gpu for gpu in gpus if not faults[gpu]] or ["cpu"]
        broken = [gpu for gpu in gpus if faults[gpu]]
        if broken:
            instead = "the CPU" if working == ["cpu"] else ", ".join(working)
            log.info("Using %s, because %s cannot run torch: %s", instead, ", ".join(broken), faults[broken[0]])
        return working

    found: list[str] = []
    for name in names:
        found += gpus if name == "cuda" and gpus else [name]
    for name in found:
        if name not in gpus:
            present = f"only {', '.join(gpus)}" if gpus else "no CUDA device"
            raise InputError(f"The device {name} is not available: torch sees {present}. Try --devices cpu.")
        fault = faults.get(name)
        if fault:
            raise InputError(f"The device {name} cannot run torch: {fault}. Try --devices cpu.")
    return list(dict.fromkeys(found))


@cache
def start(device: str) -> None:
    """Start CUDA and its matrix products, which takes seconds. Afterwards a plain "cuda" means this GPU."""
    if device == "cpu":
        return
    import torch

    if torch.cuda.is_available():
        torch.cuda.set_device(device)
        ones = torch.ones(2, 2, device=device)
        (ones @ ones).sum().item()


def _gpu_count() -> int:
    """Count the GPUs that torch sees. It is not imported just to say that there is none."""
    if "torch" not in sys.modules and not _has_driver():
        return 0
    import torch

    return torch.cuda.device_count()


def _has_driver() -> bool:
    """Whether this build of torch could find a GPU. On Linux, PyPI's is built for CUDA even where there is none."""
    if not torch_build().get("cuda"):
        return bool(torch_build().get("hip"))
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def cores() -> int:
    """Count the processor cores that this process may use."""
    import joblib

    return joblib.cpu_count()


def _fault(gpu: str) -> str:
    """Try a real kernel on a GPU, and return why it fails, or "" if it runs.

    torch also counts cards that it or their driver cannot use. The try has a process of its own, because a CUDA context
    lasts as long as its process, and in exclusive mode it would lock the workers out.
    """
    command = [sys.executable, "-P", "-W", "ignore", "-c", _PROBE, gpu]
    tried = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if tried.returncode == 0:
        return ""
    return " ".join(tried.stderr.split())[:200] or f"the test exited with {tried.returncode}"


def assign_devices(devices: list[str], jobs: int | None, per_device: int | None, usual: int | None = None) -> list[str]:
    """Return a device for each worker. They are dealt in turn, so that any first few workers are spread evenly too.

    `usual` is the number of workers to have if none is given. By default it is that of the cores.
    """
    if jobs is not None and per_device is not None:
        raise InputError("Give --jobs or --workers-per-device, not both.")
    if per_device is not None:
        jobs = len(devices) * whole_number(per_device, "--workers-per-device", 1, 64)
        if devices != ["cpu"]:  # the other cores are for jobs that need no GPU
            jobs = max(jobs, usual or cores())
    elif jobs is None or jobs == -1:
        jobs = max(cores(), len(devices))
    workers = whole_number(jobs, "--jobs", 1, MAX_WORKERS)
    return [devices[index % len(devices)] for index in range(workers)]

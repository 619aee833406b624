"""What all fits in a process share: the random generators, and torch's settings. Nothing here imports torch."""

import importlib.machinery
import importlib.util
import random
import runpy
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

IN_A_WORKER = {"threads": 1}
"""torch's settings when a worker starts."""

_one_fit_at_a_time = threading.RLock()


class _Setting(NamedTuple):
    """One of torch's settings: its default, and the functions that read and change it."""

    default: Any
    get: Callable[[], Any]
    set: Callable[[Any], object]


@cache
def torch_build() -> dict[str, Any]:
    """Read the names in `torch.version`, such as `__version__` and `cuda`, without torch's slow import."""
    spec: Any = importlib.util.find_spec("torch")
    return runpy.run_path(str(Path(spec.origin).with_name("version.py")))


@cache
def _settings() -> dict[str, _Setting]:
    """List torch's settings that can change a fit's figures. torch must have been imported."""
    torch = sys.modules["torch"]
    onednn = torch.backends.mkldnn

    def precision() -> str:
        try:
            return torch.get_float32_matmul_precision()
        except RuntimeError:  # it was lowered for one back end alone
            return "high"

    def set_default_device(device: Any) -> None:
        torch.set_default_device(None if device.type == "cpu" else device)

    def flushes_denormals() -> bool:
        return sys.float_info.min / 2 == 0

    return {
        "default dtype": _Setting(torch.float32, torch.get_default_dtype, torch.set_default_dtype),
        "default device": _Setting(torch.device("cpu"), torch.get_default_device, set_default_device),
        "gradient mode": _Setting(True, torch.is_grad_enabled, torch.set_grad_enabled),
        "autocast": _Setting(
            False, partial(torch.is_autocast_enabled, "cpu"), partial(torch.set_autocast_enabled, "cpu")
        ),
        "deterministic algorithms": _Setting(
            False, torch.are_deterministic_algorithms_enabled, torch.use_deterministic_algorithms
        ),
        "precision of products": _Setting("highest", precision, torch.set_float32_matmul_precision),
        "oneDNN": _Setting(True, lambda: onednn.enabled, partial(setattr, onednn, "enabled")),
        "flushing of denormals": _Setting(False, flushes_denormals, torch.set_flush_denormal),
        "threads": _Setting(None, torch.get_num_threads, torch.set_num_threads),
    }


def torch_settings() -> dict[str, Any]:
    """Return the settings that differ from torch's defaults, and the number of threads, which has no default."""
    if "torch" not in sys.modules:
        return {}
    changed = {}
    for name, setting in _settings().items():
        value = setting.get()
        if value != setting.default:
            changed[name] = value
    return changed


@contextmanager
def under_torch_settings(settings: Mapping[str, Any]) -> Iterator[None]:
    """Apply these settings, and the defaults for the rest. Afterwards all are restored, whoever has changed them."""
    before = torch_settings()
    _apply(settings)
    try:
        yield
    finally:
        _apply(before)


def _apply(wanted: Mapping[str, Any]) -> None:
    """Give each setting its wanted value, or else its default if it has one."""
    if "torch" not in sys.modules:
        return
    for name, setting in _settings().items():
        value = wanted.get(name, setting.default)
        if value not in (None, setting.get()):
            setting.set(value)


def one_thread() -> AbstractContextManager[Any]:
    """Limit the numerical libraries to one thread, as in a worker.

    More threads add up in another order, which changes figures.
    """
    return _thread_pools(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> Any:
    """Find the libraries' thread pools. That is slow, so it is redone only when the number of modules changes."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SeedsTorchOnImport:
    """An import hook that seeds torch once it is imported, for a plugin that imports it only inside `fit`."""

    seeding: Callable[[], None] | None = None

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != "torch" or not self.seeding:
            return None
        spec: Any = importlib.machinery.PathFinder.find_spec(name)
        if spec:
            execute = spec.loader.exec_module

            def execute_and_seed(module: Any) -> None:
                execute(module)
                if self.seeding:
                    self.seeding()

            spec.loader.exec_module = execute_and_seed
        return spec


_on_import = _SeedsTorchOnImport()


def seed_torch(seed: int, device: str) -> None:
    """Seed torch's global generators. A fit on the CPU leaves those of GPUs alone."""
    torch = sys.modules["torch"]
    torch.default_generator.manual_seed(seed)
    if device.startswith("cuda"):
        torch.cuda.manual_seed_all(seed)


def seed_globally(seed: int, device: str = "cpu") -> None:
    """Seed the global generators of Python, NumPy and torch, for plugins that forget `self.seed`."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if "torch" in sys.modules:
        seed_torch(seed, device)
    else:
        _on_import.seeding = partial(seed_torch, seed, device)
        if _on_import not in sys.meta_path:
            sys.meta_path.insert(0, _on_import)


@contextmanager
def borrowed(device: str = "cpu") -> Iterator[None]:
    """Lend the global generators and torch's settings to a fit in the caller's own process.

    Threads take turns, and find their state as they left it.
    """
    with _one_fit_at_a_time, under_torch_settings(torch_settings()), ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        restore.callback(setattr, _on_import, "seeding", _on_import.seeding)
        torch = sys.modules.get("torch")
        if torch:
            on_gpu = device.startswith("cuda") and torch.cuda.is_available()
            gpus = range(torch.cuda.device_count()) if on_gpu else ()
            restore.enter_context(torch.random.fork_rng(devices=gpus))
        yield

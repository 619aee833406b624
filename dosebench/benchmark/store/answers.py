"""What the built-in methods have answered to `Registry.ask`, kept beside the fits. Losing it costs only time."""

import contextlib
import gzip
import json
import zlib
from pathlib import Path

from dosebench.benchmark.store.database import FILE_NAME
from dosebench.benchmark.store.inputs import code_inputs
from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.outputs import write_atomically
from dosebench.registry.registry import Registry
from dosebench.sources.digests import digest
from dosebench.sources.libraries import required_libraries


def recall_answers(store: PathLike, registry: Registry) -> None:
    with contextlib.suppress(OSError, EOFError, ValueError, zlib.error):
        registry.remembered |= json.loads(gzip.decompress(_path(store).read_bytes())).get(_version(registry), {})


def save_answers(store: PathLike, registry: Registry) -> None:
    with contextlib.suppress(InputError):
        write_atomically(_path(store), gzip.compress(json.dumps({_version(registry): registry.remembered}).encode()))


def _path(store: PathLike) -> Path:
    return Path(store).expanduser() / f"{FILE_NAME}.answers.gz"


def _version(registry: Registry) -> str:
    return digest(code_inputs([registry.harness, registry.built_ins]), required_libraries())

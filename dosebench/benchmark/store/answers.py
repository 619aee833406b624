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
    """Give the registry the answers that were saved for this code and these libraries, if they can be read."""
    with contextlib.suppress(OSError, EOFError, ValueError, zlib.error):
        by_version = json.loads(gzip.decompress(_path(store).read_bytes()))
        registry.remembered |= by_version.get(_version(registry), {})


def save_answers(store: PathLike, registry: Registry) -> None:
    """Save the registry's answers in place of any earlier ones, if the file can be written."""
    with contextlib.suppress(InputError):
        text = json.dumps({_version(registry): registry.remembered})
        write_atomically(_path(store), gzip.compress(text.encode()))


def _path(store: PathLike) -> Path:
    return Path(store).expanduser() / f"{FILE_NAME}.answers.gz"


def _version(registry: Registry) -> str:
    return digest(code_inputs([registry.harness, registry.built_ins]), required_libraries())

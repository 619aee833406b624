"""Digests of values, files and directories."""

import hashlib
import io
import itertools
import json
import os
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ABSENT = "absent"
# A directory with more than this is known by its files' sizes and times, and is not read.
TREE_FILES = 10_000
TREE_BYTES = 2**30
MAX_FILES = 200_000
# A file that is written twice within one tick of the file system's clock keeps its times.
SETTLED_SECONDS = 2

_known: dict[Path, tuple[tuple[int, ...], str]] = {}
"""By file, its inode, size and times when it was read, and its digest."""


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def file_digest(path: Path) -> str:
    """Return the digest of a file's content.

    Anything but a readable, regular file gives ABSENT, since reading a pipe would use it up.
    """
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            return ABSENT
        version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if path in _known and _known[path][0] == version:
            return _known[path][1]

        with path.open("rb") as file:  # git may give source files other line ends on each machine
            read = io.BytesIO(file.read().replace(b"\r\n", b"\n")) if path.suffix == ".py" else file
            content = hashlib.file_digest(read, "sha256").hexdigest()[:32]
    except (OSError, ValueError):
        return ABSENT

    if time.time() - max(status.st_mtime, status.st_ctime) > SETTLED_SECONDS:
        _known[path] = version, content
    return content


def tree_digest(root: Path) -> str:
    """Return the digest of a file, or of every visible file below a directory."""
    if not root.is_dir():
        return file_digest(root)

    files = {path: path.stat() for path in itertools.islice(walk(root), MAX_FILES)}
    total_bytes = sum(status.st_size for status in files.values())
    is_small = len(files) <= TREE_FILES and total_bytes <= TREE_BYTES
    versions: dict[str, object] = {}
    for path, status in files.items():
        name = path.relative_to(root).as_posix()
        versions[name] = file_digest(path) if is_small else (status.st_size, status.st_mtime_ns)
    return digest(versions)


def walk(root: Path) -> Iterator[Path]:
    """Yield the visible files below a directory, in a fixed order."""
    for directory, subdirectories, names in os.walk(root):
        subdirectories[:] = sorted(filter(_visible, subdirectories))
        for name in sorted(filter(_visible, names)):
            path = Path(directory, name)
            if path.is_file():
                yield path


def _visible(name: str) -> bool:
    return not (name.startswith((".", "__pycache__")) or name.endswith("~"))

"""Reading users' files, within limits."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from dosebench.errors import InputError

PathLike = str | os.PathLike[str]

MAX_JSON_DEPTH = 50
_CONTAINERS = {dict, list}
# Given more code pages to choose from, the library takes Western text for another language's.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def read_bytes(path: Path, limit_mb: int, what: str) -> bytes:
    """Read a file of at most `limit_mb` megabytes. `what` says in an error what kind of file it is."""
    limit = limit_mb * 2**20
    try:
        with path.open("rb") as file:
            content = None if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    if content is None or len(content) > limit:
        raise InputError(f"The {what} {path} is larger than the limit of {limit_mb} MB.")
    return content


def encoding_of(content: bytes) -> str | None:
    """Detect the encoding of Unicode or Western European text, or return None.

    UTF-8 is tried first, because the library alone would take some short UTF-8 for Windows-1252.
    """
    with contextlib.suppress(UnicodeDecodeError):
        has_null_bytes = b"\0" in content[:4096].rstrip(b"\0")  # as UTF-16 and UTF-32 have
        if not has_null_bytes and content.decode():
            return "utf_8"
    from charset_normalizer import from_bytes

    best = from_bytes(content, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    return None if best is None else best.encoding


def read_text(path: Path, limit_mb: int, what: str) -> str:
    """Read a text file in the encoding that it seems to have, without any byte order mark."""
    content = read_bytes(path, limit_mb, what)
    encoding = encoding_of(content)
    if not encoding:
        raise InputError(f"The {what} {path} is not Unicode or Western European text. Save it as UTF-8.")
    return content.decode(encoding).lstrip("\ufeff")


def parse_json(text: str, **options: Any) -> Any:
    """Parse JSON, and raise a ValueError also for nesting that would later exhaust the stack."""
    with contextlib.suppress(RecursionError):
        content = json.loads(text, **options)
        level: list[Any] = [[content]]
        for _ in range(MAX_JSON_DEPTH):
            level = _containers_within(level)
            if not level:
                return content
    raise ValueError(f"its nesting goes past the limit of {MAX_JSON_DEPTH}")


def _containers_within(containers: list[Any]) -> list[Any]:
    """List the dicts and lists that lie directly within these ones."""
    found: list[Any] = []
    for container in containers:
        values = container.values() if isinstance(container, dict) else container
        if not _CONTAINERS.isdisjoint(map(type, values)):  # a quick way past long lists of numbers
            found += [value for value in values if type(value) in _CONTAINERS]
    return found


def yaml_text(content: object) -> str:
    """Write YAML in the style of a suite file: keys in their order, and short lists on one line."""
    import yaml

    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)

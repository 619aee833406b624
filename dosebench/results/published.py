"""The results that ship with dosebench, by the name of their suite."""

import gzip
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from dosebench.errors import InputError, suggest
from dosebench.files import PathLike

# Added to the machine's name, so that a published time never passes for one of the user's own.
_MARK = " (published)"


def published_files() -> dict[str, Path]:
    """Find the file of each published suite.

    The wheel holds `benchmarks/results` compressed. An editable install reads the checkout's.
    """
    package = Path(__file__).parents[1]
    directory = package / "published"
    if not directory.is_dir():
        directory = package.parent / "benchmarks/results"
    return {path.name.partition(".")[0]: path for path in sorted(directory.glob("*.json*"))}


def published_name(source: PathLike) -> str | None:
    """Return the name of the suite, or None if a file is meant. A file comes before a suite of its name."""
    path = Path(source).expanduser()
    name = str(source).lower()
    files = published_files()
    if path.exists() and not (path.is_dir() and name in files):
        return None
    if name not in files:
        if path.suffix or len(path.parts) > 1:
            return None  # meant as a file, so its absence is the error
        raise InputError(f"There is no results file or published suite '{source}'. {suggest(name, files)}")
    return name


@cache
def published_descriptions() -> dict[str, dict[str, str]]:
    """Read the descriptions of the `field` suite, which has nearly every built-in."""
    return json.loads(published_text("field")).get("descriptions", {})


def published_text(name: str) -> str:
    file = published_files()[name]
    content = file.read_bytes()
    return (gzip.decompress(content) if file.suffix == ".gz" else content).decode()


def as_published(environment: Mapping[str, Any]) -> dict[str, Any]:
    """Copy an environment, and mark its machine as that of published results."""
    return {**environment, "machine": environment.get("machine", "unrecorded") + _MARK}


def is_published(environment: Mapping[str, Any]) -> bool:
    return str(environment.get("machine")).endswith(_MARK)

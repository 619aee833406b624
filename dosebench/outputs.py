"""Writing files: all of a command's, or none."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from dosebench.errors import InputError
from dosebench.files import PathLike

Outputs = Iterable[tuple[Path, str | bytes | None]]
"""Files with their contents. None stands for an earlier output that is to go."""


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse now, before any work, an output that could not be written later or that is also an input."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"Cannot write {path}: it is a directory. Name a file.")
        if target.exists():
            if any(Path(other).exists() and target.samefile(other) for other in inputs):
                raise InputError(f"Cannot write {path}: it is also an input. Choose another name.")
            if not os.access(target, os.W_OK):
                raise InputError(f"Cannot write {path}: it is read-only.")
            if not target.is_file():  # a device or a pipe needs no room in its directory
                return target

        directory = target.resolve().parent
        if not directory.is_dir():
            raise InputError(f"Cannot write {path}: there is no directory {target.parent}. Create it first.")
        tempfile.TemporaryFile(dir=directory).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return target


def as_bytes(content: str | bytes) -> bytes:
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write one file whole, or leave what was there unchanged."""
    write_all([(Path(path), content)])


def write_all(outputs: Outputs) -> None:
    """Write or remove all of these files, or none.

    Everything is first written beside its place. If any step fails, those before it are undone.
    """
    staged: dict[Path, Path | None] = {}  # each target's partial file, or None if the target is to go
    replaced: list[Path] = []
    path = Path()  # the file in hand, which an error names
    try:
        with ExitStack() as undo:
            for path, content in outputs:
                target = path.expanduser()
                data = None if content is None else as_bytes(content)
                if data is None:
                    staged[target] = None
                elif target.exists() and not target.is_file():  # a device or a pipe is written to, never replaced
                    target.write_bytes(data)
                else:
                    staged[target.resolve()] = _stage(target.resolve(), data, undo)

            for count, (path, partial) in enumerate(staged.items(), 1):
                # The last file needs no way back, so a single one is replaced in one step.
                undoable = count < len(staged) or not partial
                if undoable and path.exists():
                    earlier = path.replace(_beside(path))
                    undo.callback(earlier.replace, path)
                    replaced.append(earlier)
                if partial:
                    partial.replace(path)
                    if undoable:
                        undo.callback(path.unlink)
            undo.pop_all()

        for earlier in replaced:
            earlier.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Whatever was there is unchanged.") from None


def _stage(target: Path, data: bytes, undo: ExitStack) -> Path:
    """Write the data to a partial file beside the target, with the target's mode, and return that file."""
    missing = [parent for parent in target.parents if not parent.exists()]
    for directory in reversed(missing):
        directory.mkdir()
        undo.callback(directory.rmdir)

    partial = _beside(target)
    with partial.open("xb") as file:
        undo.callback(partial.unlink, missing_ok=True)
        if target.exists():
            shutil.copymode(target, partial)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    return partial


def _beside(target: Path) -> Path:
    """Choose a random name in the target's directory.

    An ordinary file there gets the directory's permissions. One from `tempfile` would stay private.
    """
    return target.with_name(f".dosebench-{secrets.token_hex(8)}.partial")


def make_directory(path: PathLike) -> Path:
    """Create a directory and its parents, unless it exists."""
    directory = Path(path).expanduser()
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"Cannot write into {path}: it is a file. Name a directory.") from None
    except OSError as error:
        raise InputError(f"Cannot create the directory {path}: {error.strerror}.") from None
    return directory

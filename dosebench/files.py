"""Reading users' text files, and writing files without ever leaving half of one."""

import codecs
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from dosebench.errors import InputError

PathLike = str | os.PathLike[str]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: Path, limit_mb: int, what: str) -> bytes:
    limit = limit_mb * 2**20
    try:
        with path.open("rb") as file:
            content = None if os.fstat(file.fileno()).st_size > limit else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    if content is None or len(content) > limit:
        raise InputError(f"The {what} {path} is larger than the limit of {limit_mb} MB.")
    return content


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16 gives away by its zero bytes."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def read_text(path: Path, limit_mb: int, what: str) -> str:
    content = read_bytes(path, limit_mb, what)
    try:
        return content.decode(marked_encoding(content) or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the {what} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None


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
            if not target.is_file():
                return target
        if not target.resolve().parent.is_dir():
            raise InputError(f"Cannot write {path}: there is no directory {target.parent}. Create it first.")
        tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return target


def write_atomically(path: PathLike, content: str | bytes) -> None:
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    target = Path(path).expanduser()
    try:
        if target.exists() and not target.is_file():  # a device or a pipe is written to, never replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        # An ordinary file beside the target gets the directory's permissions. One from `tempfile` would stay private.
        partial = target.with_name(f".dosebench-{secrets.token_hex(8)}.partial")
        try:
            with partial.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, partial)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Whatever was there is unchanged.") from None


def make_directory(path: PathLike) -> Path:
    directory = Path(path).expanduser()
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"Cannot write into {path}: it is a file. Name a directory.") from None
    except OSError as error:
        raise InputError(f"Cannot create the directory {path}: {error.strerror}.") from None
    return directory


def yaml_text(content: object) -> str:
    """As a suite file is written: keys in their order, and short lists on one line."""
    import yaml

    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)

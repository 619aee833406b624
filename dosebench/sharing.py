"""What stays out of the files that people send on: directories, credentials, and the cells of a user's table."""

import os
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any, Self

from dosebench.names import Choice, label, parse_label

HIDDEN = "***"
# The start of an absolute path: a separator, perhaps after a home directory, a drive or a second backslash.
_ROOT = r"(?:~[\w.-]*|[A-Za-z]:|\\)?[/\\]"
# An absolute path within a message, up to its last separator.
_DIRECTORY_IN_TEXT = re.compile(rf"""(?:file://|(?<![\w./\\:)\]-])){_ROOT}(?! )(?:(?:[^/\\"':=\n]|'\w)*[/\\])+""")
# What stands between :// and @ in an address.
_USER_IN_ADDRESS = re.compile(r"(?<=://)[^/\s]+(?=@)")
# The names of settings whose values are secret.
_SECRET = r"(?:password|passwd|pwd|secret|token|signature|(?:api|access|secret|private)_?key|credentials?)"
_SECRET_IN_TEXT = re.compile(rf"""(?i)(?<![a-z])({_SECRET}=)[^\s&;,'"\]]+""")


def without_credentials(text: str) -> str:
    """Hide the user and password of each address, and the value of each setting such as `token=`."""
    without_users = _USER_IN_ADDRESS.sub(HIDDEN, text)
    return _SECRET_IN_TEXT.sub(rf"\1{HIDDEN}", without_users)


def shareable(text: str) -> str:
    """Hide a message's credentials, and keep only the last part of each absolute path."""
    return _DIRECTORY_IN_TEXT.sub("", without_credentials(text))


def is_absolute(text: str) -> bool:
    """Say whether a text is an absolute path on any system. A lone slash is not: it is more likely a delimiter."""
    return bool(re.match(rf"{_ROOT}.*[^/\\]", text))


def file_name(text: str) -> str:
    """Return the last part of an absolute path. Any other text stays as it is."""
    return PureWindowsPath(text).name if is_absolute(text) else text


def relative(text: str, option: str = "") -> str:
    """Rewrite an existing absolute path as one from the working directory. Any other text stays as it is.

    It is for a shared file that must still find the path, and it leaves out what lies above the working directory.
    `option` is unused, and lets this be the `change` of `with_texts`.
    """
    path = os.path.expanduser(text)  # noqa: PTH111 (Path raises on texts that are no paths)
    if not (is_absolute(text) and os.path.exists(path)):  # noqa: PTH110
        return text
    absolute = Path(path)
    if absolute.anchor != Path.cwd().anchor:  # no relative path leads to another drive
        return text
    resolved = absolute.parent.resolve() / absolute.name
    return Path(os.path.relpath(resolved)).as_posix()


def with_texts(value: Any, change: Callable[[str, str], str], name: str = "") -> Any:
    """Copy options, with each text in them replaced by `change(text, name of its option)`."""
    if isinstance(value, dict):
        return {key: with_texts(item, change, key) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_texts(item, change, name) for item in value]
    return change(value, name) if isinstance(value, str) else value


def relabelled(text: str, change: Callable[[str, str], str]) -> str:
    """Rewrite a label, with each text in its options replaced by `change(text, name of its option)`."""
    chain = parse_label(text)
    changed = tuple(Choice(choice.name, with_texts(choice.options, change)) for choice in chain)
    return text if changed == chain else label(changed)


def portable(text: str) -> str:
    """Rewrite a label for a suite file, with its absolute paths made relative."""
    return relabelled(text, relative)


class SharedOptions:
    """Rewrites labels and options for a results file, without their directories and credentials.

    Values that would become alike get numbers, and so stay apart.
    """

    def __init__(self) -> None:
        self._originals: dict[str, list[str]] = {}
        self._labels: dict[str, str] = {}

    def label(self, text: str) -> str:
        if text not in self._labels:
            self._labels[text] = relabelled(text, self._text)
        return self._labels[text]

    def options(self, options: Any) -> Any:
        return with_texts(options, self._text)

    def _text(self, text: str, name: str) -> str:
        short = _shortened(text, name)
        originals = self._originals.setdefault(f"{name}={short}", [])
        if text not in originals:
            originals.append(text)
        number = originals.index(text) + 1
        return short if number == 1 else f"{short} ({number})"


@lru_cache(maxsize=10_000)
def _shortened(text: str, option: str) -> str:
    """Hide the value of an option whose name marks it as a secret. Strip any other of directories and credentials."""
    if text and re.search(rf"(?i)(^|_){_SECRET}$", option):
        return HIDDEN
    return shareable(file_name(text))


class Quoting(str):
    """A remark that quotes a table's cells to its owner. `discreet` says the same without them."""

    discreet: str

    @classmethod
    def of(cls, before: str, quote: str, after: str) -> Self:
        """Join three pieces into a remark, whose discreet form leaves out the `quote`."""
        remark = cls(before + quote + after)
        remark.discreet = discreet(before) + after
        return remark


def discreet(remark: str) -> str:
    """Return a remark without any cells that it quotes."""
    return remark.discreet if isinstance(remark, Quoting) else remark

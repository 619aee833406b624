"""A directory that the user has named, in which dosebench chooses the files' names.

It knows its own files by a list of their digests, which it keeps beside them. Any other file is the user's, and so is
one that was edited in any way.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable

from dosebench.errors import InputError
from dosebench.files import PathLike, parse_json, read_text
from dosebench.outputs import Outputs, as_bytes, check_writable, make_directory

MAX_LIST_MB = 100


class OutputFolder:
    """The files of one kind of output in a directory, which is created if need be.

    Each `kind` has its own list, so several may share a directory. None of the `inputs` is ever replaced.
    """

    def __init__(self, directory: PathLike, kind: str, inputs: Iterable[PathLike] = ()) -> None:
        self.directory = make_directory(directory)
        self._list = self.directory / f".dosebench-{kind}.json"
        self._inputs = list(inputs)

    def check(self, names: Iterable[str]) -> None:
        """Refuse now, before any work, if one of these files could not be written."""
        check_writable(self._list)
        digests = self._digests()
        for name in names:
            self._refuse_if_taken(name, digests)

    def outputs(self, files: Iterable[tuple[str, str | bytes]], keep_earlier: bool = False) -> Outputs:
        """Yield for `write_all` these files, the removal of earlier ones that are not among them, and the new list."""
        before = self._digests()
        digests = dict(before) if keep_earlier else {}
        for name, content in files:
            self._refuse_if_taken(name, before)
            data = as_bytes(content)
            digests[name] = hashlib.sha256(data).hexdigest()
            yield self.directory / name, data

        for name in sorted(before.keys() - digests.keys()):
            if self._is_ours(name, before):
                yield check_writable(self.directory / name, self._inputs), None
        yield self._list, json.dumps(digests, indent=1) + "\n"

    def _refuse_if_taken(self, name: str, digests: dict[str, str]) -> None:
        """Raise if a file of this name exists, and is not one that dosebench may replace."""
        path = self.directory / name
        if not os.path.lexists(path):
            return
        check_writable(path, self._inputs)
        if self._is_ours(name, digests):
            return
        cause = "was changed after dosebench wrote it" if name in digests else "is yours, or from an earlier release"
        raise InputError(
            f"Nothing was written, because {path} {cause}, and would be lost. Move or delete it, or name another "
            "directory."
        )

    def _is_ours(self, name: str, digests: dict[str, str]) -> bool:
        """Tell whether a file is as dosebench wrote it. A link never is, nor a name that leads out of the directory."""
        path = self.directory / name
        with contextlib.suppress(OSError, ValueError):
            if path.is_file() and self.directory.resolve() in path.resolve().parents and not path.is_symlink():
                with path.open("rb") as file:
                    return hashlib.file_digest(file, "sha256").hexdigest() == digests.get(name)
        return False

    def _digests(self) -> dict[str, str]:
        """Read the list of digests by file name. Without a list that can be read, no file is ours."""
        with contextlib.suppress(InputError, ValueError):
            digests = parse_json(read_text(self._list, MAX_LIST_MB, "list of outputs"))
            if isinstance(digests, dict):
                return digests
        return {}

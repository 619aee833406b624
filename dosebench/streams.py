"""Standard output and error that may be closed, so that a reader who has left changes no result and no exit code."""

import errno
import io
import os
import sys
from typing import Any

_NO_READER = (errno.EPIPE, errno.EBADF, errno.EINVAL)  # the last is a broken pipe on Windows


class _Stream(io.FileIO):
    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            if self.fileno() == 1 and error.errno not in _NO_READER:  # results that a full disk has cut are a fault
                raise
            return len(content)


def fill_closed_descriptors() -> None:
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:  # the next file to be opened would get its number, and with it whatever is printed
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)


def tolerate_closed_streams() -> None:
    fill_closed_descriptors()
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        stream = getattr(sys, name)
        if stream is None or (stream is getattr(sys, f"__{name}__") and not stream.isatty()):
            raw = io.BufferedWriter(_Stream(descriptor, "w", closefd=False))
            encoding = getattr(stream, "encoding", None)
            setattr(sys, name, io.TextIOWrapper(raw, encoding, "backslashreplace", line_buffering=True))

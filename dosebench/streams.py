"""Standard output and error that may be closed, so that a reader who has left changes no result and no exit code."""

import errno
import io
import os
import sys
from typing import Any

_NO_READER = (errno.EPIPE, errno.EBADF, errno.EINVAL)  # the last is a broken pipe on Windows


class _Stream(io.FileIO):
    """A standard stream that drops what it cannot write. On standard output, it does so only if no reader is left."""

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError as error:
            if self.fileno() == 1 and error.errno not in _NO_READER:  # results that a full disk has cut are a fault
                raise
            return len(content)


def fill_closed_descriptors() -> None:
    """Open the null device in place of any of standard input, output and error that is closed."""
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:  # the next file to be opened would get its number, and with it whatever is printed
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)


def tolerate_closed_streams() -> None:
    """Replace standard output and error with streams that outlast their reader.

    A terminal stays as it is, and so does a stream that other code has put in place of Python's own.
    """
    fill_closed_descriptors()
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        stream = getattr(sys, name)
        if stream is None or (stream is getattr(sys, f"__{name}__") and not stream.isatty()):
            raw = io.BufferedWriter(_Stream(descriptor, "w", closefd=False))
            encoding = getattr(stream, "encoding", None)
            setattr(sys, name, io.TextIOWrapper(raw, encoding, "backslashreplace", line_buffering=True))

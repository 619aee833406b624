"""Results go to standard output. Everything else, plugins' prints included, goes to standard error."""

import contextlib
import io
import logging
import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterator

from dosebench.errors import InputError
from dosebench.files import PathLike
from dosebench.reports.table import printable


class Interrupted(Exception):
    """The user has interrupted the work, as with Ctrl-C. The message says how to resume."""


class StderrHandler(logging.Handler):
    """Print the log to standard error: a debug record in full with its traceback, and any other as one line."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.DEBUG:
            print(self.format(record), file=sys.stderr)
        else:
            prefix = "Warning: " if record.levelno >= logging.WARNING else ""
            say(prefix + record.getMessage())


def say(line: str) -> None:
    """Print one line to standard error."""
    print(printable(line), file=sys.stderr, flush=True)


def colour() -> bool:
    """Tell whether standard output is a terminal that wants colour."""
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def shell_words(words: list[str]) -> str:
    """Quote and join words, so that they can be pasted into this platform's shell."""
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def emit(text: str, format: str = "table") -> None:
    """Write a command's result to standard output.

    A table is for the console, and keeps to its code page. Any other format that is redirected is a UTF-8 file.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        is_for_console = format == "table" or sys.stdout.isatty()
        sys.stdout.reconfigure(encoding=None if is_for_console else "utf-8", errors="replace")
    has_plus_minus = bool("±".encode(sys.stdout.encoding or "utf-8", "ignore"))
    if not has_plus_minus:
        text = text.replace(" ± ", "+/-")

    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python fails again when it flushes at exit
        raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


@contextlib.contextmanager
def working(resume: str = "") -> Iterator[None]:
    """Send whatever plugins print, even from C, to standard error, and let SIGTERM act as Ctrl-C.

    An interrupt is raised as `Interrupted`, with `resume` as its message.
    """
    sys.stdout.flush()
    real_stdout = os.dup(1)
    os.dup2(2, 1)
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    earlier_handlers = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except BaseException:
        if interrupted:  # a library that is hit while it loads may turn the interrupt into another error
            raise Interrupted(resume) from None
        raise
    finally:
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
        sys.stdout.flush()
        os.dup2(real_stdout, 1)
        os.close(real_stdout)


def how_to_resume(store: PathLike | None) -> str:
    if store is None:
        return "With --no-cache nothing was stored; without it, the same command would resume."
    return f"Finished fits are stored in {store}: run the same command again to resume."

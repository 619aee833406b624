"""Progress on standard error: a live bar on a terminal, and an occasional plain line in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

LOG_SECONDS = 30


@contextmanager
def progress_bar(title: str, total: int, enabled: bool) -> Iterator[Callable[[], None]]:
    """Show progress, and yield the function to call after each finished job."""
    if not enabled:
        yield lambda: None
    elif sys.stderr.isatty() and not os.environ.get("NO_COLOR"):
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn(title),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("elapsed,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
        )
        console = Console(stderr=True)
        with progress.Progress(*columns, console=console, transient=True, speed_estimate_period=3600) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)
    else:
        yield _LogLines(title, total).advance


class _LogLines:
    """Prints a line of progress at most once in LOG_SECONDS."""

    def __init__(self, title: str, total: int) -> None:
        self.title = title
        self.total = total
        self.done = 0
        self.start = self.last = time.monotonic()

    def advance(self) -> None:
        self.done += 1
        now = time.monotonic()
        if now - self.last >= LOG_SECONDS:
            self.last = now
            seconds_each = (now - self.start) / self.done
            left = timedelta(seconds=round(seconds_each * (self.total - self.done)))
            print(f"{self.title}: {self.done}/{self.total}, about {left} left", file=sys.stderr, flush=True)
